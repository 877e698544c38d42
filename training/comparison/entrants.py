"""What a comparison takes in: estimators to fit in every fold, and frozen selectors to score as they are."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from afsep.arrays import Floats, Mask
from afsep.classify.estimator import SourceClassifier
from afsep.classify.features import FEATURES
from afsep.classify.selectors import OwnSelector, Selector, keeping
from afsep.errors import InputError
from afsep.plugins import Plugin, PluginError
from afsep.training.answers import can_decide, examples, fit
from afsep.training.datasets.choices import is_attenuated
from afsep.training.exposure import may_have_seen


@dataclass(frozen=True, eq=False)
class OwnEstimator:
    """A user's scikit-learn estimator, or pipeline."""

    plugin: Plugin

    def __post_init__(self) -> None:
        target = self.plugin.target
        if isinstance(target, type) or not (hasattr(target, "fit") and hasattr(target, "predict_proba")):
            raise InputError(f"{self.plugin.name} is not an estimator object with fit and predict_proba")

    def fit(self, sources: pd.DataFrame, y: Mask, costs: Floats | None) -> OwnSelector:
        """A clone learns from the features. If it cannot, it gets the waveforms too, which a plain one would refuse.

        The `costs` are its `sample_weight`. If it takes none, as a pipeline does not, rows are drawn by their cost.
        """
        table, weights, failures = as_extracted(sources), {}, []
        if costs is not None and has_fit_parameter(self.plugin.target, "sample_weight"):
            weights = {"sample_weight": costs / costs.mean()}
        elif costs is not None:
            rows = np.random.default_rng(0).choice(len(y), len(y), p=costs / costs.sum())
            table, y = table.iloc[rows], y[rows]
        for columns in ([name for name in table if name in FEATURES], list(table)):
            try:
                with self.plugin.running("estimator"):
                    fitted: Any = clone(self.plugin.target, safe=False)
                    fitted.fit(table[columns], y, **weights)
                return OwnSelector(Plugin(self.plugin.name, fitted))
            except PluginError as error:
                failures.append(str(error))
        raise PluginError("; and with the waveforms, ".join(dict.fromkeys(failures)))


Estimator = SourceClassifier | OwnEstimator


def fitted_on(estimator: Estimator, sources: pd.DataFrame) -> tuple[Selector, Selector | None]:
    """The selector, and for a user's estimator a second clone that has learned what to keep, if it could."""
    if not isinstance(estimator, OwnEstimator):
        return fit(estimator, sources), None
    choices, keep, costs = examples(sources, "keep")
    keeper = estimator.fit(choices, keep, costs) if len(set(keep)) == 2 else None
    return estimator.fit(*examples(sources, "atrial")), keeper


def answers_of(selector: Selector, keeper: Selector | None, sources: pd.DataFrame) -> Floats:
    """(2, sources): the probability of being mostly atrial, and `keeping`, which is NaN if features are lacking."""
    table = as_extracted(sources) if isinstance(selector, OwnSelector) else sources
    first, attenuated = selector.probabilities(table), is_attenuated(sources)
    if keeper:
        return np.array([first, np.where(attenuated, keeper.probabilities(table), first)])
    known = can_decide(selector, table)
    return np.array([first, keeping(selector, table, first, attenuated) if known else np.nan * first])


def as_extracted(sources: pd.DataFrame) -> pd.DataFrame:
    """The columns that a selector gets in an extraction. A data set's others give its labels away."""
    return sources[[name for name in ("segment", "signal", "fs", *FEATURES) if name in sources]]


def seen_before(entrant: Estimator | Selector, sources: pd.DataFrame) -> Mask:
    """The sources whose patients it may know before the comparison begins."""
    if not isinstance(entrant, Estimator):
        return may_have_seen(entrant, sources)
    start = getattr(entrant, "start", None)
    return np.zeros(len(sources), bool) if start is None else may_have_seen(start, sources)
