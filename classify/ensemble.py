"""The `default` classifier: small neural networks and boosted trees on all the features, averaged."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import logit
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from afsep.arrays import Floats, Ints, Mask
from afsep.classify.estimator import SourceClassifier, balanced, is_named, platt
from afsep.classify.features import FEATURES, PUBLISHED, interference_features
from afsep.classify.modelfile import Model
from afsep.classify.scaling import feature_matrix, fit_knots, normal_scores
from afsep.classify.trees import fit_trees

BATCH, MIN_STEPS, MOST_STEPS = 256, 400, 5000  # a small data set gets more epochs, and a large one fewer
MANY_SOURCES = 30_000
# Log-odds in favour of keeping. On validation patients this halved the loss on clean mixtures, for 0.2 dB of the gain.
CAUTION = 0.5


class Ensemble(SourceClassifier):
    """Each of five members leaves out its own fifth of the patients, and those scores calibrate the mean of all five.

    A member is a network and a number of boosted `trees`. Networks alone stray on disturbances unlike those they have
    seen, where trees keep to what they know. `features` defaults to those that the table has; `alpha` is the weight
    decay; `prior` is the share of atrial sources that the probabilities assume.
    """

    kind = "default"

    def __init__(
        self,
        features: Sequence[str] | None = None,
        hidden: Sequence[int] = (96, 48),
        alpha: float = 0.5,
        epochs: int = 25,
        seed: int = 0,
        trees: int = 100,
        prior: float = 0.5,
    ) -> None:
        self.trees, self.prior = trees, prior
        self.features, self.hidden, self.alpha, self.epochs, self.seed = features, hidden, alpha, epochs, seed

    def _calibrated(self, sources: pd.DataFrame, y: Mask, fold: Ints, weights: Floats | None) -> tuple[Model, Floats]:
        # An older data set lacks the newer features. The answer that people's labels teach, which has no weights, does
        # without those of interference, so that a model can be tested and fine-tuned on such a data set.
        usable = [name for name in FEATURES if weights is not None or name not in interference_features.NAMES]
        known = [name for name in usable if name in PUBLISHED or name in sources] if is_named(sources) else sources
        names = tuple(known if self.features is None or not len(self.features) else self.features)
        x = feature_matrix(sources, names)
        knots = fit_knots(x)
        x, members, losses, held = normal_scores(x, knots), [], [], np.zeros(len(x))
        shares = balanced(y) if weights is None else weights
        for n in range(fold.max() + 1):
            rows, own = _thinned(shares * (fold != n), self.seed + n)
            member, loss = self._member(x[rows], y[rows], own, n)
            members.append(member)
            losses.append(loss)
            alone = Model(self.kind, {key: array[None] for key, array in members[-1].items()} | {"knots": knots}, names)
            held[fold == n] = alone.scores(sources[fold == n])
        arrays = {key: np.stack([member[key] for member in members]) for key in members[0]}
        slope, offset = platt(held, y, weights)
        calibration = (slope, offset + float(logit(self.prior)) + CAUTION * (weights is not None))
        about = {"loss": [float(np.mean(epoch)) for epoch in zip(*losses, strict=False)]}
        return Model(self.kind, arrays | {"knots": knots}, names, self.get_params(), calibration, about=about), held

    def _member(self, x: Floats, y: Mask, weights: Floats, number: int) -> tuple[dict[str, np.ndarray], list[float]]:
        """Its arrays, and its network's loss in each epoch."""
        batches = -(-len(x) // BATCH)
        epochs = max(min(self.epochs, MOST_STEPS // batches), MIN_STEPS // batches, 1)
        x, weights, seed = x.astype(np.float32), weights.astype(np.float32), (self.seed + number) % 2**32
        network = MLPClassifier(
            tuple(self.hidden),
            alpha=self.alpha,
            batch_size=min(BATCH, len(x)),
            max_iter=epochs,
            n_iter_no_change=epochs,
            random_state=seed,
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the number of epochs is the regulariser
            network.fit(x, y, sample_weight=weights)
        trees = fit_trees(x, y, weights, self.trees, seed) if self.trees else {}
        layers = {
            f"{name}{layer}": array
            for name, arrays in (("weights", network.coefs_), ("bias", network.intercepts_))
            for layer, array in enumerate(arrays)
        }
        return trees | layers, network.loss_curve_


def _thinned(weights: Floats, seed: int) -> tuple[Mask, Floats]:
    """The rows to fit, and their weights. Most sources cost next to nothing, so of many, a few stand for the others."""
    least = weights[weights > 0].mean() / 2 if np.count_nonzero(weights) > MANY_SOURCES else 0.0
    rows = weights > least * np.random.default_rng(seed).random(len(weights))
    own = np.maximum(weights[rows], least)
    return rows, own / own.mean() if least else own
