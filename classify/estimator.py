"""What the classifiers share: the scikit-learn interface, and calibration on patients held out of the fit."""

import warnings
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import minimize
from scipy.special import expit, stdtrit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data

from afsep.arrays import Floats, Ints, Mask
from afsep.classify.modelfile import FRONT_END, KINDS, Model
from afsep.classify.patients import patient_groups
from afsep.constants import THRESHOLD
from afsep.errors import InputError

CALIBRATION_FOLDS, CONFIDENCE = 5, 0.975


class UngroupedWarning(UserWarning):
    """A classifier was not told whose sources it had, so it calibrated on patients that it was fitted on."""


class TooFewError(InputError):
    """A class has too few sources or patients to be learned."""


class SourceClassifier(ClassifierMixin, BaseEstimator):
    """An estimator on a table with a row a source, such as `features.describe` or a data set gives.

    A table's columns are read by name. Of a plain array, as a `Pipeline` passes on, every column is read.
    A subclass names its `kind`, stores its parameters (`seed` among them; all fit for JSON) and writes `_train`.
    """

    kind: ClassVar[str]
    seed: int
    __metadata_request__fit: ClassVar = {"groups": True}

    def _train(self, sources: pd.DataFrame, y: Mask, weights: Floats | None) -> Model:
        """The uncalibrated model of these sources. `weights` have a mean near 1; None balances the classes."""
        raise NotImplementedError

    def _calibrated(self, sources: pd.DataFrame, y: Mask, fold: Ints, weights: Floats | None) -> tuple[Model, Floats]:
        """Train on all folds of patients but the first, and calibrate on that. Also gives `held_out_scores_`."""
        held, scores = fold == 0, np.full(len(y), np.nan)
        theirs, others = (None, None) if weights is None else (weights[held], weights[~held])
        model = self._train(sources[~held], y[~held], others)
        scores[held] = model.scores(sources[held])
        return replace(model, calibration=platt(scores[held], y[held], theirs)), scores

    def fit(
        self,
        X: pd.DataFrame | ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """`y` is true, or 1, for the sources to select. A fifth of the patients serve to calibrate.

        `groups` are the sources' patients. They default to the `patient_groups` of a table that names its patients,
        because `GridSearchCV` and its kin keep their own `groups` to themselves.
        `sample_weight` is what a wrong decision on each source costs, and a probability of 0.5 then marks the decision
        of least expected cost. Without it, the two classes count equally.
        Afterwards `held_out_scores_` has each source's score from a fit without its patients, or else NaN.
        """
        labels: np.ndarray = validate_data(self, y=y)
        sources, classes = self._table(X, reset=True), np.unique(labels)
        check_consistent_length(sources, labels, groups)
        check_classification_targets(labels)
        if len(classes) > 2:
            raise InputError('Only binary classification is supported. Give y as sources["label"] == "atrial"')
        self.classes_, chosen = classes, labels == (classes[1] if len(classes) == 2 else True)
        weights = None if sample_weight is None else _checked_weights(sample_weight, len(chosen))
        rows = np.ones(len(chosen), bool) if weights is None else weights > 0
        if groups is None and "patient" in sources:
            groups = patient_groups(sources)
        patients = np.arange(len(chosen)) if groups is None else np.asarray(groups)
        fold = deal(chosen[rows], patients[rows], CALIBRATION_FOLDS, self.seed)
        if groups is None:
            advice = "calibrating by source, not by patient; keep the column 'patient' in X, or give `groups` to fit"
            warnings.warn(advice, UngroupedWarning, stacklevel=2)
        if weights is not None:
            sources, weights = sources[rows], weights[rows] / weights[rows].mean()
        self.held_out_scores_ = np.full(len(chosen), np.nan)
        model, self.held_out_scores_[rows] = self._calibrated(sources, chosen[rows], fold, weights)
        self._model = replace(model, front_end=getattr(X, "attrs", {}).get(FRONT_END))
        return self

    @property
    def model_(self) -> Model:
        """The fitted selector, which `save_model` stores."""
        check_is_fitted(self)
        if self.classes_.tolist() != [0, 1]:
            raise AttributeError("model_ must know which class is atrial; fit with y true for the atrial sources")
        if not all(isinstance(name, str) for name in self._model.features):
            raise AttributeError("model_ must know its features' names; fit on a DataFrame")
        return self._model

    def predict_proba(self, X: pd.DataFrame | ArrayLike) -> Floats:
        check_is_fitted(self)
        p = self._model.probabilities(self._table(X, reset=False))
        return np.column_stack([1 - p, p])

    def predict(self, X: pd.DataFrame | ArrayLike) -> np.ndarray:
        selected = self.predict_proba(X)[:, 1] >= THRESHOLD
        return self.classes_[selected.astype(int)]

    def _table(self, X: pd.DataFrame | ArrayLike, reset: bool) -> pd.DataFrame:
        """`X` as a table. An array's columns take the names seen in `fit`, or else numbers."""
        if is_named(X) and reset:
            return validate_data(self, X, skip_check_array=True)
        if is_named(X) and hasattr(self, "feature_names_in_"):
            return X
        x = validate_data(self, X, reset=reset)
        return pd.DataFrame(x, columns=getattr(self, "feature_names_in_", None))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


def _checked_weights(given: ArrayLike, count: int) -> Floats:
    weights = np.asarray(given, float)
    if weights.shape != (count,) or not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError("sample_weight must hold a number from 0 for each source; leave out those without a `cost`")
    if not weights.any():
        raise InputError("every sample_weight is zero, so there is nothing to learn")
    return weights


def is_named(X: object) -> bool:
    return isinstance(X, pd.DataFrame) and all(isinstance(name, str) for name in X.columns)


def make_estimator(kind: str, **parameters: Any) -> SourceClassifier:
    if kind not in KINDS:
        raise InputError(f"unknown model {kind!r}; choose one of {', '.join(KINDS)}")
    estimator: SourceClassifier = resolve_name(f"afsep.classify.{KINDS[kind].estimator}")(**parameters)
    return estimator


def deal(atrial: Mask, groups: np.ndarray, n_folds: int, seed: int) -> Ints:
    """A fold for each source, from 0: groups stay whole, and each fold gets both classes in like numbers."""
    if atrial.all() or not atrial.any():
        lacking = "that are not atrial" if atrial.any() else "labelled atrial"
        raise TooFewError(f"there is only one class: add sources {lacking}")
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
    raise TooFewError(
        "too few patients to fit, calibrate and test on different ones; add patients with sources of both classes "
        "(those linked by a mixture count as one)"
    )


def balanced(atrial: Mask) -> Floats:
    """Weights with mean 1 that give each class half of the total."""
    return 0.5 / np.where(atrial, atrial.mean(), 1 - atrial.mean())


def drawn(y: Mask, weights: Floats | None, most: int, rng: np.random.Generator) -> Ints:
    """At most `most` rows, up to half from each class. With `weights`, a row comes as often as its weight asks.

    Only the calibration then weighs the one class against the other.
    """

    def of(rows: Ints) -> Ints:
        if weights is None:
            return rng.permutation(rows)[: most // 2]
        count, ends = min(len(rows), most // 2), np.cumsum(weights[rows])
        return rows[np.searchsorted(ends, (np.arange(count) + rng.random()) / count * ends[-1])]

    return np.concatenate([of(np.flatnonzero(side)) for side in (y, ~y) if side.any()])


def lower_bound(values: Floats) -> Floats:
    """Student's lower bound, with `CONFIDENCE`, of the mean of independent values on the first axis."""
    error = values.std(0, ddof=1) / np.sqrt(len(values))
    return values.mean(0) - stdtrit(len(values) - 1, CONFIDENCE) * error


def platt(scores: Floats, y: Mask, weights: Floats | None = None) -> tuple[float, float]:
    """Slope and offset of Platt's sigmoid; without `weights`, for equal classes. The slope cannot turn the order."""
    # Platt's softened targets keep the slope finite when the classes do not overlap.
    target = np.where(y, 1 - 1 / (y.sum() + 2), 1 / ((~y).sum() + 2))
    scale = float(np.median(np.abs(scores))) or 1.0
    design = np.column_stack([scores / scale, np.ones(len(scores))])
    shares = balanced(y) / len(y) if weights is None else weights / weights.sum()

    def loss(line: Floats) -> tuple[float, Floats]:
        z = design @ line
        return shares @ (np.logaddexp(0, z) - target * z), (shares * (expit(z) - target)) @ design

    slope, offset = minimize(loss, [1.0, 0.0], jac=True, bounds=[(1e-6, None), (None, None)]).x
    return float(slope / scale), float(offset)
