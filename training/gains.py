"""How much of a source to keep, learned from what that does to the waveform of known mixtures.

By `labels.best_gains`, a gain g adds `stake` (g - `best_gain`)² to the relative error. So least squares, weighted by
the stakes, trains for the waveform's error itself.
"""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor

from afsep.classify.modelfile import GAIN, Model
from afsep.classify.scaling import feature_matrix, normal_scores

MEMBERS, HIDDEN, ALPHA, EPOCHS, BATCH = 5, (64, 32), 0.2, 12, 256
MOST_STAKE, BEST_GAINS = 5.0, (-2, 4)  # limits, so that no few sources decide the fit
LEAST_SOURCES = 2000  # from fewer, the gains would do more harm than good


def with_gains(model: Model, sources: pd.DataFrame, seed: int = 0) -> Model:
    """A `default` selector, with networks that give each source its gain, if enough of these have a `best_gain`."""
    known = sources[sources["best_gain"].notna()] if "best_gain" in sources else sources[:0]
    if len(known) < LEAST_SOURCES:
        return model
    x = normal_scores(feature_matrix(known, model.features), model.arrays["knots"]).astype(np.float32)
    weights = known["stake"].clip(upper=MOST_STAKE).to_numpy(np.float32)
    changes = known["best_gain"].clip(*BEST_GAINS).to_numpy(np.float32) - 1  # weight decay then draws towards 1
    networks = [
        MLPRegressor(
            hidden_layer_sizes=HIDDEN, alpha=ALPHA, max_iter=EPOCHS, batch_size=BATCH, random_state=(seed + n) % 2**32
        )
        for n in range(MEMBERS)
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the number of epochs is the regulariser
        for network in networks:
            network.fit(x, changes, sample_weight=weights / weights.mean())
    arrays = {}
    for layer in range(len(HIDDEN) + 1):
        arrays[f"{GAIN}weights{layer}"] = np.stack([network.coefs_[layer] for network in networks])
        arrays[f"{GAIN}bias{layer}"] = np.stack([network.intercepts_[layer] for network in networks])
    return replace(model, arrays=model.arrays | arrays)
