"""What a model relies on: how its answers change when one input at a time is taken from it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from afsep.classify.cnn.network import columns_of, is_sized
from afsep.classify.cnn.windows import lacking_parts
from afsep.classify.modelfile import Model
from afsep.evaluation.scores import auc

MOST_SOURCES = 500  # of each class


def importance(model: Model, sources: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
    """A row a `feature`, the most relied on first: the mean `probability_change` and the `auc_lost` without it.

    A feature is shuffled among the labelled `sources` (Breiman's permutation importance), whose patients the model
    must not have seen. The CNN loses a band of the spectrum, or one of its further inputs, instead.
    """
    sources = sources.sample(frac=1, random_state=seed)
    sources = sources.groupby((sources["label"] == "atrial").to_numpy()).head(MOST_SOURCES)
    atrial, whole = sources["label"] == "atrial", model.probabilities(sources)

    rows, full = [], auc(whole, atrial)
    features = list(model.features)
    parts = lacking_parts(sources, is_sized(model), columns_of(model))
    for name, spoilt in _shuffled(sources[features], seed) if features else parts:
        probabilities = model.probabilities(spoilt)
        rows.append((name, np.abs(probabilities - whole).mean(), full - auc(probabilities, atrial)))
    table = pd.DataFrame(rows, columns=["feature", "probability_change", "auc_lost"])
    return table.sort_values("probability_change", ascending=False, ignore_index=True).round(4)


def _shuffled(features: pd.DataFrame, seed: int) -> Iterator[tuple[str, pd.DataFrame]]:
    rng = np.random.default_rng(seed)
    for name in features:
        spoilt = features.copy()
        spoilt[name] = rng.permutation(features[name].to_numpy())
        yield name, spoilt
