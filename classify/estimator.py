"""What the classifiers share: the scikit-learn interface, and calibration on patients held out of the fit."""

from dataclasses import replace
from pkgutil import resolve_name
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import minimize
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from afsep.arrays import Floats, Ints, Mask
from afsep.classify.modelfile import KINDS, Model
from afsep.constants import THRESHOLD
from afsep.errors import InputError


class SourceClassifier(ClassifierMixin, BaseEstimator):
    """An estimator on a table with a row a source, such as `features.describe` or a data set gives.

    A subclass names its `kind`, stores its parameters (`seed` among them; all fit for JSON) and writes `_train`.
    After `fit`, `model_` is what `save_model` stores, and it makes every prediction.
    """

    kind: ClassVar[str]
    keeps_mixed: ClassVar[bool] = False  # whether `afsep train` gives it the mixed sources too, as atrial
    seed: int

    def _train(self, sources: pd.DataFrame, atrial: Mask) -> Model:
        """The uncalibrated model of these sources."""
        raise NotImplementedError

    def fit(self, X: pd.DataFrame, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """`y` is true, or 1, for atrial sources. `groups` are their patients; a fifth of these serve to calibrate."""
        atrial, fold = self._begin(X, y, groups)
        model = self._train(X[fold != 0], atrial[fold != 0])
        return self._finish(model, model.scores(X[fold == 0]), atrial[fold == 0])

    def _begin(self, X: pd.DataFrame, y: ArrayLike, groups: ArrayLike | None) -> tuple[Mask, Ints]:
        if np.shape(y) != (len(X),) or not np.isin(np.asarray(y), (0, 1)).all():
            raise InputError('y must be true or false for each source, such as sources["label"] == "atrial"')
        self.classes_ = np.array([0, 1]).astype(np.asarray(y).dtype)
        atrial = np.asarray(y).astype(bool)
        return atrial, deal(atrial, np.arange(len(X)) if groups is None else np.asarray(groups), 5, self.seed)

    def _finish(self, model: Model, held_scores: Floats, held_atrial: Mask) -> Self:
        self.model_ = replace(model, calibration=platt(held_scores, held_atrial))
        return self

    def predict_proba(self, X: pd.DataFrame) -> Floats:
        check_is_fitted(self, "model_")
        p = self.model_.probabilities(X)
        return np.column_stack([1 - p, p])

    def predict(self, X: pd.DataFrame) -> np.ndarray:
        selected = self.predict_proba(X)[:, 1] >= THRESHOLD
        return self.classes_[selected.astype(int)]


def make_estimator(kind: str, **parameters: Any) -> SourceClassifier:
    if kind not in KINDS:
        raise InputError(f"unknown model {kind!r}; choose one of {', '.join(KINDS)}")
    estimator: SourceClassifier = resolve_name(f"afsep.classify.{KINDS[kind].estimator}")(**parameters)
    return estimator


def deal(atrial: Mask, groups: np.ndarray, n_folds: int, seed: int) -> Ints:
    """A fold for each source, from 0: groups stay whole, and each fold gets both classes in like numbers."""
    if atrial.all() or not atrial.any():
        lacking = "that are not atrial" if atrial.any() else "labelled atrial"
        raise InputError(f"there is only one class: add sources {lacking}")
    codes = np.unique(groups, return_inverse=True)[1]
    counts = np.column_stack([np.bincount(codes, ~atrial), np.bincount(codes, atrial)])
    order = np.random.default_rng(seed).permutation(len(counts))
    order = order[np.argsort(~counts[order].all(1), kind="stable")]  # groups of one class fill in afterwards
    for n in range(min(n_folds, (counts > 0).sum(0).min()), 1, -1):
        held, fold = np.zeros((n, 2)), np.zeros(len(counts), int)
        for group in order:
            fold[group] = np.argmin(held @ (counts[group] / counts.sum(0) ** 2))
            held[fold[group]] += counts[group]
        if held.all():
            return fold[codes]
    raise InputError(
        "too few patients to fit, calibrate and test on different ones; add patients with sources of both classes "
        "(those linked by a mixture count as one)"
    )


def balanced(atrial: Mask) -> Floats:
    """Weights with mean 1 that give each class half of the total."""
    return 0.5 / np.where(atrial, atrial.mean(), 1 - atrial.mean())


def platt(scores: Floats, atrial: Mask) -> tuple[float, float]:
    """Slope and offset of Platt's sigmoid, with the classes weighted equally. The slope cannot turn the order round."""
    # Platt's softened targets keep the slope finite when the classes do not overlap.
    target = np.where(atrial, 1 - 1 / (atrial.sum() + 2), 1 / ((~atrial).sum() + 2))
    scale = float(np.median(np.abs(scores))) or 1.0
    design, weights = np.column_stack([scores / scale, np.ones(len(scores))]), balanced(atrial) / len(scores)

    def loss(line: Floats) -> tuple[float, Floats]:
        z = design @ line
        return weights @ (np.logaddexp(0, z) - target * z), (weights * (expit(z) - target)) @ design

    slope, offset = minimize(loss, [1.0, 0.0], jac=True, bounds=[(1e-6, None), (None, None)]).x
    return float(slope / scale), float(offset)
