"""The `default` classifier: small neural networks on all the features, averaged."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from afsep.arrays import Floats, Ints, Mask
from afsep.classify.estimator import SourceClassifier, balanced, is_named, platt
from afsep.classify.features import FEATURES, PUBLISHED
from afsep.classify.modelfile import Model
from afsep.classify.scaling import feature_matrix, fit_knots, normal_scores

BATCH, MIN_STEPS = 256, 400  # a small data set gets more epochs


class Ensemble(SourceClassifier):
    """Each of five networks leaves out its own fifth of the patients, and those scores calibrate the mean of all five.

    `features` defaults to all that the table has; `alpha` is the weight decay.
    """

    kind = "default"
    # Leaving out a half-atrial source loses as much as keeping it adds, and to lose f-waves is the worse error.
    keeps_mixed = True

    def __init__(
        self,
        features: Sequence[str] | None = None,
        hidden: Sequence[int] = (96, 48),
        alpha: float = 0.5,
        epochs: int = 25,
        seed: int = 0,
    ) -> None:
        self.features, self.hidden, self.alpha, self.epochs, self.seed = features, hidden, alpha, epochs, seed

    def _calibrated(self, sources: pd.DataFrame, atrial: Mask, fold: Ints) -> Model:
        # An older data set lacks the newer features.
        known = [name for name in FEATURES if name in PUBLISHED or name in sources] if is_named(sources) else sources
        names = tuple(known if self.features is None or not len(self.features) else self.features)
        x = feature_matrix(sources, names)
        knots = fit_knots(x)
        x, members, held = normal_scores(x, knots), [], np.zeros(len(x))
        for n in range(fold.max() + 1):
            members.append(self._member(x[fold != n], atrial[fold != n], n))
            alone = Model(self.kind, {key: array[None] for key, array in members[-1].items()} | {"knots": knots}, names)
            held[fold == n] = alone.scores(sources[fold == n])
        arrays = {key: np.stack([member[key] for member in members]) for key in members[0]}
        return Model(self.kind, arrays | {"knots": knots}, names, self.get_params(), platt(held, atrial))

    def _member(self, x: Floats, atrial: Mask, number: int) -> dict[str, np.ndarray]:
        batches = -(-len(x) // BATCH)
        epochs = max(self.epochs, MIN_STEPS // batches)
        network = MLPClassifier(
            tuple(self.hidden),
            alpha=self.alpha,
            batch_size=min(BATCH, len(x)),
            max_iter=epochs,
            n_iter_no_change=epochs,
            random_state=(self.seed + number) % 2**32,
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the number of epochs is the regulariser
            network.fit(x.astype(np.float32), atrial, sample_weight=balanced(atrial).astype(np.float32))
        return {
            f"{name}{layer}": array
            for name, arrays in (("weights", network.coefs_), ("bias", network.intercepts_))
            for layer, array in enumerate(arrays)
        }
