"""What a comparison takes in: estimators to fit in every fold, and frozen selectors to score as they are."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from afsep.arrays import Mask
from afsep.classify.estimator import SourceClassifier
from afsep.classify.features import FEATURES
from afsep.classify.selectors import OwnSelector, Selector
from afsep.errors import InputError
from afsep.plugins import Plugin, PluginError
from afsep.training.answers import fit
from afsep.training.exposure import may_have_seen


@dataclass(frozen=True, eq=False)
class OwnEstimator:
    """A user's scikit-learn estimator, or pipeline."""

    plugin: Plugin

    def __post_init__(self) -> None:
        target = self.plugin.target
        if isinstance(target, type) or not (hasattr(target, "fit") and hasattr(target, "predict_proba")):
            raise InputError(f"{self.plugin.name} is not an estimator object with fit and predict_proba")

    def fit(self, sources: pd.DataFrame) -> Selector:
        """A clone learns from the features. If it cannot, it gets the waveforms too, which a plain one would refuse."""
        table, failures = as_extracted(sources), []
        for columns in ([name for name in table if name in FEATURES], list(table)):
            try:
                with self.plugin.running("estimator"):
                    fitted: Any = clone(self.plugin.target, safe=False)
                    fitted.fit(table[columns], (sources["label"] == "atrial").to_numpy())
                return OwnSelector(Plugin(self.plugin.name, fitted))
            except PluginError as error:
                failures.append(str(error))
        raise PluginError("; and with the waveforms, ".join(dict.fromkeys(failures)))


Estimator = SourceClassifier | OwnEstimator


def fitted_on(estimator: Estimator, sources: pd.DataFrame) -> Selector:
    return OwnEstimator.fit(estimator, sources) if isinstance(estimator, OwnEstimator) else fit(estimator, sources)


def probabilities_of(selector: Selector, sources: pd.DataFrame) -> np.ndarray:
    return selector.probabilities(as_extracted(sources) if isinstance(selector, OwnSelector) else sources)


def as_extracted(sources: pd.DataFrame) -> pd.DataFrame:
    """The columns that a selector gets in an extraction. A data set's others give its labels away."""
    return sources[[name for name in ("segment", "signal", "fs", *FEATURES) if name in sources]]


def seen_before(entrant: Estimator | Selector, sources: pd.DataFrame) -> Mask:
    """The sources whose patients it may know before the comparison begins."""
    if not isinstance(entrant, Estimator):
        return may_have_seen(entrant, sources)
    start = getattr(entrant, "start", None)
    return np.zeros(len(sources), bool) if start is None else may_have_seen(start, sources)
