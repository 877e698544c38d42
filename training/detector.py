"""Fit the rhythm detector to the pieces of some patients, and test it on the others."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from afsep.arrays import Floats
from afsep.classify.detector import SECOND, rhythms
from afsep.classify.ensemble import Ensemble
from afsep.classify.features.piece_features import PIECE_FEATURES
from afsep.classify.modelfile import DETECTOR, Model, save_model
from afsep.classify.patients import patient_groups
from afsep.classify.scaling import feature_matrix
from afsep.constants import THRESHOLD
from afsep.errors import InputError
from afsep.io.atomic import atomic_file
from afsep.training.datasets.store import Dataset
from afsep.training.exposure import exposure
from afsep.training.fitting import log_loss
from afsep.training.plan import Plan
from afsep.training.splits import patients_of
from afsep.training.tracking import dataset_input, track
from afsep.version import __version__

# About the share of the shipped pieces in AF or flutter. In cross-validation, even odds find 88% of the handheld AF
# instead of 84%, but a third more in other rhythms.
PRIOR = 0.4
FLUTTER_PRIOR = 0.25  # of the records with atrial waves; about the share among the public resting ECGs
FEWEST_FLUTTERS = 3  # groups of patients, for flutter to be told from AF
FIGURES = {
    "auc": "AUC",
    "af_found": "AF found",
    "flutter_found": "Flutter found",
    "cleared": "Other rhythms cleared",
    "flutter_called_flutter": "Flutter called flutter",
    "af_called_flutter": "AF called flutter",
}


def fit_detector(pieces: pd.DataFrame, seed: int = 0) -> Model:
    """Two ensembles: whether the atria fibrillate or flutter, and then which. Both are calibrated by patient."""
    features = [name for name in PIECE_FEATURES if name in pieces]
    estimator = Ensemble(features, hidden=(64, 32), alpha=0.3, epochs=30, trees=150, seed=seed, prior=PRIOR)
    atrial = pieces["rhythm"] != "none"
    if atrial.all() or not atrial.any():
        raise InputError("a detector needs records in AF or flutter and records in other rhythms; add the missing kind")
    first = estimator.fit(pieces, atrial, groups=patient_groups(pieces)).model_
    first = replace(first, kind=DETECTOR, settings=first.settings | {"features": None})
    known = pieces[pieces["rhythm"].isin(["af", "flutter"])]
    flutter, groups = (known["rhythm"] == "flutter").to_numpy(), patient_groups(known)
    if min(len(set(groups[flutter])), len(set(groups[~flutter]))) < FEWEST_FLUTTERS:
        return first
    second = estimator.set_params(prior=FLUTTER_PRIOR).fit(known, flutter, groups=groups).model_
    arrays = second.arrays | {"calibration": np.array(second.calibration)}
    return replace(first, arrays=first.arrays | {SECOND + name: array for name, array in arrays.items()})


def detector_scores(detector: Model, pieces: pd.DataFrame) -> dict[str, dict[str, float]]:
    """The `FIGURES` for the pieces of each origin; NaN where a rhythm is absent."""
    scores = {}
    for origin, own in pieces.groupby("origin", sort=False):
        af, flutter = rhythms(detector, feature_matrix(own, detector.features)).T
        scores[str(origin)] = _figures(own["rhythm"].to_numpy(), af, flutter) | {"patients": len(patients_of(own))}
    return scores


def train_detector(
    dataset: Dataset,
    out: str | os.PathLike[str],
    plan: Plan,
    *,
    folder: str | os.PathLike[str] | None = None,
    register: str | None = None,
    logged: Callable[[str], None] = lambda uri: None,
) -> Model:
    """Fit, test and save a detector, and log it in MLflow. The keywords are those of `fitting.train`."""
    fitted, test = split_pieces(dataset, plan)
    params = {
        "model": DETECTOR,
        "dataset_sha256": dataset.fingerprint(),
        "leave_out": plan.leave_out,
        "seed": plan.seed,
    }
    with atomic_file(out) as draft, track("train detector", params, dataset=dataset_input(dataset, folder)) as run:
        model = fit_detector(fitted, plan.seed)
        counts = {column: fitted[column].value_counts().to_dict() for column in ("origin", "rhythm")}
        about: dict[str, Any] = {"afsep": __version__, "dataset_sha256": params["dataset_sha256"], "seed": plan.seed}
        about["fitted"] = {"pieces": len(fitted), "patients": len(patients_of(fitted)), **counts}
        about["seen"] = [exposure(dataset.pieces, fitted, plan)]
        about["scores"] = detector_scores(model, test)
        save_model(model := replace(model, about=model.about | about, front_end=dataset.front_end), draft)
        log_loss(run, model)
        run.metrics({f"{origin}/{name}": x for origin, row in about["scores"].items() for name, x in row.items()})
        run.file(draft)
        logged(run.model(model, register))
    return model


def split_pieces(dataset: Dataset, plan: Plan) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The pieces to fit, and those of the test patients."""
    pieces = dataset.pieces
    if not len(pieces):
        raise InputError("the data set has no pieces of known rhythm; state the records' rhythms, and make it again")
    apart, test = plan.sides(pieces)
    return pieces[~apart], pieces[test]


def _figures(rhythm: np.ndarray, af: Floats, flutter: Floats) -> dict[str, float]:
    found, atrial = af + flutter >= THRESHOLD, rhythm != "none"

    def share(said: np.ndarray, of: str) -> float:
        return float(said[rhythm == of].mean()) if (rhythm == of).any() else np.nan

    return {
        "pieces": len(rhythm),
        "auc": float(roc_auc_score(atrial, af + flutter)) if 0 < atrial.sum() < len(atrial) else np.nan,
        "af_found": share(found, "af"),
        "flutter_found": share(found, "flutter"),
        "cleared": share(~found, "none"),
        "flutter_called_flutter": share(found & (flutter > af), "flutter"),
        "af_called_flutter": share(found & (flutter > af), "af"),
    }
