"""LDA, QDA and the Gaussian SVM, on SC, spectral kurtosis and NMSE-TQ (thesis 5.4).

The thesis names no scaling. NMSE-TQ spans decades, so the three go in as normal scores.
"""

import numpy as np
import pandas as pd
from numpy.random import default_rng
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.svm import SVC

from afsep.arrays import Arrays, Floats, Mask
from afsep.classify.estimator import SourceClassifier, TooFewError, drawn, is_named
from afsep.classify.features import PUBLISHED
from afsep.classify.modelfile import Model
from afsep.classify.scaling import feature_matrix, fit_knots, normal_scores

MAX_SVM_SOURCES = 6000  # drawn at random: the fit's time grows with the square, and three features need no more


class _Published(SourceClassifier):
    def __init__(self, seed: int = 0) -> None:
        self.seed = seed

    def _arrays(self, x: Floats, y: Mask) -> Arrays:
        raise NotImplementedError

    def _train(self, sources: pd.DataFrame, y: Mask, weights: Floats | None) -> Model:
        names = PUBLISHED if is_named(sources) else tuple(sources)
        if min(y.sum(), (~y).sum()) < self._fewest(len(names)):
            raise TooFewError(f"too few sources: each class needs {self._fewest(len(names))} among the fitted patients")
        x = feature_matrix(sources, names)
        knots = fit_knots(x)
        rows = drawn(y, weights, MAX_SVM_SOURCES if self.kind == "svm" else 2 * len(y), default_rng(self.seed))
        arrays = self._arrays(normal_scores(x[rows], knots), y[rows])
        return Model(self.kind, arrays | {"knots": knots}, names, self.get_params())

    def _fewest(self, n_features: int) -> int:
        """The sources that a class needs."""
        return 2


class Lda(_Published):
    """Linear discriminant analysis."""

    kind = "lda"

    def _arrays(self, x: Floats, y: Mask) -> Arrays:
        lda = LinearDiscriminantAnalysis("lsqr", priors=[0.5, 0.5]).fit(x, y)
        return {"quadratic": np.zeros((x.shape[1],) * 2), "linear": lda.coef_[0], "bias": lda.intercept_}


class Qda(_Published):
    """Quadratic discriminant analysis."""

    kind = "qda"

    def _fewest(self, n_features: int) -> int:
        return n_features + 1  # or the class's covariance is singular

    def _arrays(self, x: Floats, y: Mask) -> Arrays:
        qda = QuadraticDiscriminantAnalysis(priors=[0.5, 0.5], reg_param=1e-3).fit(x, y)
        other, own = ((axes / sizes) @ axes.T for axes, sizes in zip(qda.rotations_, qda.scalings_, strict=True))
        return {
            "quadratic": (other - own) / 2,
            "linear": own @ qda.means_[1] - other @ qda.means_[0],
            "bias": qda.decision_function(np.zeros((1, x.shape[1]))),
        }


class Svm(_Published):
    """A support vector machine with the kernel exp(−`gamma` ‖x − v‖²), and `C` as the cost of a margin error."""

    kind = "svm"

    def __init__(self, C: float = 1.0, gamma: float = 1 / 3, seed: int = 0) -> None:
        self.C, self.gamma, self.seed = C, gamma, seed

    def _arrays(self, x: Floats, y: Mask) -> Arrays:
        svm = SVC(C=self.C, gamma=self.gamma, class_weight="balanced").fit(x, y)
        return {
            "vectors": svm.support_vectors_,
            "weights": svm.dual_coef_[0],
            "bias": svm.intercept_,
            "gamma": np.array([self.gamma], float),
        }
