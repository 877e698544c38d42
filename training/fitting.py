"""Fit a classifier on some patients, and test it on the others."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from afsep.arrays import Floats, Mask
from afsep.classify.estimator import SourceClassifier
from afsep.classify.features import FEATURES_VERSION
from afsep.classify.modelfile import Model, save_model
from afsep.classify.patients import patient_groups
from afsep.constants import THRESHOLD
from afsep.errors import InputError
from afsep.training import plots
from afsep.training.datasets.labels import NOT_ATRIAL
from afsep.training.datasets.store import Dataset
from afsep.training.importance import importance
from afsep.training.metrics import decided, measure
from afsep.training.splits import hold_out, of_patients
from afsep.training.tracking import Run, dataset_input, track
from afsep.version import __version__


def usable(dataset: Dataset) -> pd.DataFrame:
    """The sources to learn from: no mixed ones, and none with a reference label if there are exact labels."""
    if dataset.features_version > FEATURES_VERSION:
        raise InputError("the data set has the features of a newer afsep; upgrade afsep, or make the data set again")
    sources = dataset.sources
    if (nameless := sources["patient"] == "").any():
        raise InputError(f"source {sources['source'][nameless].iloc[0]} has no patient; every split is by patient")
    kept = decided(sources)
    if (sources["origin"] == "exact").any():
        kept = kept & (sources["origin"] != "reference").to_numpy()
    if not kept.any():
        raise InputError("the data set has no labels; state the records' rhythm, or label sources with `afsep label`")
    return sources[kept]


def with_mixed(estimator: SourceClassifier, rows: pd.DataFrame, sources: pd.DataFrame) -> pd.DataFrame:
    """The `rows` and, for an estimator that keeps mixed sources, those of the same patients and kinds of label."""
    if not estimator.keeps_mixed:
        return rows
    mixed = sources[(sources["label"] == "mixed") & sources["origin"].isin(rows["origin"])]
    # A short source is mixed from a low share. Where the beats were not attenuated, the rest of it is a whole QRS.
    costly = (mixed["origin"] == "exact") & (mixed["share"] < NOT_ATRIAL) & (mixed["method"] != "auto")
    mixed = mixed.assign(label=mixed["label"].mask(costly, "ventricular"))
    patients = {*rows["patient"], *rows["atrial_patient"], ""}
    return pd.concat([rows, mixed[mixed["patient"].isin(patients) & mixed["atrial_patient"].isin(patients)]])


def fit(estimator: SourceClassifier, sources: pd.DataFrame) -> Model:
    """Scale, fit and calibrate a copy of the estimator on these sources alone."""
    wanted = sources["label"].isin(["atrial", "mixed"])
    model: Model = clone(estimator).fit(sources, wanted, groups=patient_groups(sources)).model_
    return model


def databases(sources: pd.DataFrame) -> dict[str, Mask]:
    """The sources that each database has a part in."""
    members = sources["database"].str.get_dummies("+")
    return {name: members[name].to_numpy(bool) for name in members}


def assess(estimator: SourceClassifier, dataset: Dataset, seed: int = 0, leave_out: str | None = None) -> Model:
    """A model of four fifths of the patients, or of all outside the database `leave_out`, with its test in `about`."""
    return _assess(estimator, dataset, seed, leave_out)[0]


def train(
    dataset: Dataset,
    estimator: SourceClassifier,
    out: str | os.PathLike[str],
    seed: int = 0,
    parent: Run | None = None,
    *,
    leave_out: str | None = None,
    about: dict[str, Any] | None = None,
    folder: str | os.PathLike[str] | None = None,
    register: str | None = None,
    logged: Callable[[str], None] = lambda uri: None,
) -> Model:
    """`assess`, save the model with `about` added to its own, and log both in MLflow.

    `folder` is where the data set was read from. `register` names the registered model of which this becomes a
    version, and `logged` is called with the model's URI.
    """
    _parts(dataset, seed, leave_out)  # a data set that cannot be split is refused before there is a run
    params = {"model": estimator.kind, "dataset_sha256": dataset.fingerprint(), "leave_out": leave_out}
    params |= estimator.get_params() | {"split_seed": seed}
    data = parent.dataset if parent and parent.dataset else dataset_input(dataset, folder)
    with track(f"train {estimator.kind}", params, parent=parent, dataset=data) as run:
        model, test, probabilities = _assess(estimator, dataset, seed, leave_out)
        counted = test["source"].isin(usable(dataset)["source"]).to_numpy()
        counted = counted if counted.any() else decided(test)
        relied_on = importance(model, test[counted], seed)
        model = replace(model, about=model.about | {"importance": relied_on.to_dict("list")} | (about or {}))
        save_model(model, out)
        for origin, figures in model.about["scores"].items():
            run.metrics({f"{origin}/{name}": value for name, value in figures.items()})
        atrial, curves = (test["label"] == "atrial").to_numpy()[counted], {model.kind: probabilities[counted]}
        run.figure(plots.roc(atrial, curves), "roc.png")
        run.figure(plots.calibration(atrial, curves), "calibration.png")
        run.figure(plots.importance(relied_on, model.kind), "importance.png")
        run.file(out)
        logged(run.model(model, register))
    return model


def _parts(dataset: Dataset, seed: int, leave_out: str | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sources to fit, and every source, whatever its label, that shares no patient with them."""
    sources, rows = dataset.sources, usable(dataset)
    if leave_out is None:
        fitted = rows[~hold_out(rows, seed)]
        return fitted, sources[~of_patients(sources, fitted)]
    known = databases(sources)
    if leave_out not in known:
        raise InputError(f"the data set has no database {leave_out!r}; it has {', '.join(known)}")
    test = sources[sources["database"] == leave_out]
    fitted = rows[~of_patients(rows, test) & ~databases(rows).get(leave_out, np.zeros(len(rows), bool))]
    if not len(fitted) or not decided(test).any():
        raise InputError(
            f"leaving out {leave_out!r} leaves nothing to fit, or nothing to test; choose another database"
        )
    return fitted, test


def _assess(
    estimator: SourceClassifier, dataset: Dataset, seed: int, leave_out: str | None
) -> tuple[Model, pd.DataFrame, Floats]:
    fitted, test = _parts(dataset, seed, leave_out)
    fitted = with_mixed(estimator, fitted, dataset.sources)
    model = fit(estimator, fitted)
    probabilities = model.probabilities(test)
    origins = {name: (test["origin"] == name).to_numpy() for name in sorted(set(test["origin"][decided(test)]))}
    about = {
        "afsep": __version__,
        "dataset_sha256": dataset.fingerprint(),
        "seed": seed,
        "left_out": leave_out,
        "fitted": {
            "sources": len(fitted),
            "patients": len({*fitted["patient"], *fitted["atrial_patient"]} - {""}),
            **{column: fitted[column].value_counts().to_dict() for column in ("method", "origin", "label")},
        },
        "scores": {
            name: measure(test, probabilities, probabilities >= THRESHOLD, mask) for name, mask in origins.items()
        },
    }
    return replace(model, about=about), test, probabilities
