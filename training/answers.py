"""A selector's two answers: whether a source is mostly atrial, and whether the f-waves are better with it.

Erasing a real wave is the worst error. So the second answer drops sources only as far as patients who were held out of
its fit bear that out, and with little data it keeps everything.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import clone

from afsep.arrays import Floats, Mask
from afsep.classify.estimator import SourceClassifier, TooFewError
from afsep.classify.modelfile import Model
from afsep.classify.patients import patient_groups
from afsep.evaluation.bootstrap import MIN_PATIENTS
from afsep.training.datasets.choices import is_attenuated, waveform_gains

MARGINS = (0, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4, 5)  # log-odds that may be added in favour of keeping
CONFIDENCE = 0.975  # of the bounds on what dropping saves and on what it erases
CLEAN_LOSS_DB = 0.1  # the most that clean mixtures may lose on average
KEEP_ALL = (0.0, 5.0)  # a calibration under which no score matters


def decided(sources: pd.DataFrame) -> Mask:
    """True for the sources that the first answer counts: those that are clearly atrial or clearly not."""
    return sources["label"].isin(["atrial", "ventricular", "noise"]).to_numpy()


def chosen(sources: pd.DataFrame) -> Mask:
    """True for the sources that the second answer counts: attenuated ones, with a `keep` that matters."""
    if "keep" not in sources:
        return np.zeros(len(sources), bool)
    return (sources["keep"].notna() & (sources["cost"] > 0)).to_numpy() & is_attenuated(sources)


def fit(estimator: SourceClassifier, sources: pd.DataFrame) -> Model:
    """Scale, fit and calibrate copies of the estimator on these rows of a data set alone, one for each answer.

    If no row has a `keep`, the model has the first answer alone.
    """
    labelled, choices = sources[decided(sources)], sources[chosen(sources)]
    model: Model = clone(estimator).fit(labelled, labelled["label"] == "atrial").model_
    if choices.empty:
        return model
    keep = replace(model, calibration=KEEP_ALL, about={})
    with suppress(TooFewError):
        fitted = clone(estimator).fit(choices, choices["keep"] == 1, sample_weight=choices["cost"])
        keep = _cautious(fitted.model_, choices, fitted.held_out_scores_)
    return replace(model, keep=keep)


def _cautious(keep: Model, sources: pd.DataFrame, scores: Floats) -> Model:
    """With the least margin at which dropping surely pays on the held-out patients, and spares clean mixtures."""
    held = np.isfinite(scores) & ~sources["source"].duplicated().to_numpy()  # a plan may repeat people's rows
    sources, (slope, offset) = sources[held], keep.calibration
    groups, savings = patient_groups(sources), sources["cost"] * (1 - 2 * sources["keep"])
    for margin in MARGINS:
        kept = slope * scores[held] + offset + margin >= 0
        if _lower_bound(np.bincount(groups, savings * ~kept)) > 0 and _spares_clean(sources, kept):
            return replace(keep, calibration=(slope, offset + margin))
    return replace(keep, calibration=KEEP_ALL)


def _spares_clean(sources: pd.DataFrame, kept: Mask) -> bool:
    clean = waveform_gains(sources, kept).query("not disturbed")["gain_db"].to_numpy()
    return not len(clean) or _lower_bound(clean) >= -CLEAN_LOSS_DB


def _lower_bound(values: Floats) -> float:
    """Student's, of the mean."""
    if len(values) < MIN_PATIENTS:
        return -np.inf
    return float(values.mean() - stats.t.ppf(CONFIDENCE, len(values) - 1) * stats.sem(values))
