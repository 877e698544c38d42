"""A selector's two answers: whether a source is mostly atrial, and whether the f-waves are better with it.

Erasing a real wave is the worst error. So the second answer counts only as far as patients who were held out of its fit
bear it out. With little data a new model keeps every source, and a fine-tuned one decides as its start did.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.base import clone

from afsep.arrays import Floats, Mask
from afsep.classify.estimator import SourceClassifier, TooFewError, lower_bound
from afsep.classify.modelfile import Model
from afsep.classify.patients import patient_groups
from afsep.constants import THRESHOLD
from afsep.evaluation.bootstrap import MIN_PATIENTS
from afsep.training.datasets.choices import is_attenuated, waveform_gains

MARGINS = (0, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4, 5)  # log-odds that may be added in favour of keeping
CLEAN_LOSS_DB = 0.1  # the most that clean mixtures may lose on average
UNSEEN_LOSS_DB = 1.0  # of one imagined mixture more: a few unharmed ones do not show that harm is rare
KEEP_ALL = (0.0, 5.0)  # a calibration under which no score matters


def decided(sources: pd.DataFrame) -> Mask:
    """True for the sources that the first answer counts: those that are clearly atrial or clearly not."""
    return sources["label"].isin(["atrial", "ventricular", "noise"]).to_numpy()


def chosen(sources: pd.DataFrame) -> Mask:
    """True for the sources that the second answer counts: attenuated ones, with a `keep` that matters."""
    if "keep" not in sources:
        return np.zeros(len(sources), bool)
    return (sources["keep"].notna() & (sources["cost"] > 0)).to_numpy() & is_attenuated(sources)


def examples(sources: pd.DataFrame, question: str) -> tuple[pd.DataFrame, Mask, Floats | None]:
    """The rows that teach the answer "atrial" or "keep", with the right answer for each and the cost of a wrong one."""
    if question == "atrial":
        return (rows := sources[decided(sources)]), (rows["label"] == "atrial").to_numpy(), None
    keep, cost = (rows := sources[chosen(sources)]).reindex(columns=["keep", "cost"]).to_numpy(float).T
    return rows, keep == 1, cost


def can_decide(selector: object, sources: pd.DataFrame) -> bool:
    """False if the data set is older than a feature that the selector's second answer reads."""
    return not (isinstance(selector, Model) and selector.keep) or set(selector.keep.features) <= set(sources)


def fit(estimator: SourceClassifier, sources: pd.DataFrame) -> Model:
    """Scale, fit and calibrate copies of the estimator on these rows of a data set alone, one for each answer.

    If no row has a `keep`, a new model has the first answer alone. `about["learned_keep"]` is False after a fallback.
    """
    model: Model = clone(estimator).fit(*examples(sources, "atrial")[:2]).model_
    (choices, keep, cost), learned = examples(sources, "keep"), None
    if len(choices) and can_decide(model, choices):
        if "fine_tuned" not in model.about:
            model = replace(model, keep=replace(model, calibration=KEEP_ALL, about={}))
        with suppress(TooFewError):
            fitted = clone(estimator).fit(choices, keep, sample_weight=cost)
            learned = _borne_out(fitted.model_, model, choices, fitted.held_out_scores_)
    about = {name: value for name, value in model.about.items() if name != "gain_db" or (model.keep and not learned)}
    return replace(model, keep=learned or model.keep, about=about | {"learned_keep": learned is not None})


def _borne_out(keep: Model, fallback: Model, sources: pd.DataFrame, scores: Floats) -> Model | None:
    """`keep` with the least margin at which it surely costs less than the `fallback`, and spares clean mixtures.

    `scores` are from fits without each source's patients, or NaN.
    """
    held = np.isfinite(scores) & ~sources["source"].duplicated().to_numpy()  # a plan may repeat people's rows
    if len(np.unique(groups := patient_groups(sources)[held])) < MIN_PATIENTS:
        return None
    sources, (slope, offset) = sources[held], keep.calibration
    before = (fallback.keep or fallback).probabilities(sources) >= THRESHOLD
    worth = sources["cost"] * (2 * sources["keep"] - 1)  # of keeping each source
    for margin in MARGINS:
        kept = slope * scores[held] + offset + margin >= 0
        savings = (worth * (1.0 * kept - before)).groupby(groups).sum().to_numpy()
        if lower_bound(savings) > 0 and _spares_clean(sources, kept):
            return replace(keep, calibration=(slope, offset + margin))
    return None


def _spares_clean(sources: pd.DataFrame, kept: Mask) -> bool:
    """People's labels lead: what they ask to drop counts as no loss, and needs no mixtures to bear it out."""
    theirs = (sources["origin"] == "person").to_numpy()
    clean = waveform_gains(sources[~theirs], kept[~theirs]).query("not disturbed")["gain_db"].to_numpy()
    if len(clean) < MIN_PATIENTS:
        return bool(theirs.any())
    return bool(lower_bound(clean if theirs.any() else np.append(clean, -UNSEEN_LOSS_DB)) >= -CLEAN_LOSS_DB)
