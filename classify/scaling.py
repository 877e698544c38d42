"""Features as normal scores: by their place among the training values, so that no outlier can carry a model away."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr

from afsep.arrays import Floats
from afsep.compiled import compiled
from afsep.errors import InputError

LEVELS = np.linspace(-3, 3, 49)


def feature_matrix(sources: pd.DataFrame, features: Sequence[str]) -> Floats:
    """(sources, features), all finite."""
    if not isinstance(sources, pd.DataFrame):
        raise InputError("give the sources as a DataFrame with named feature columns, such as a data set's `sources`")
    places = {name: place for place, name in enumerate(sources.columns.tolist())}
    if absent := [name for name in features if name not in places]:
        raise InputError(f"the sources lack the feature {absent[0]!r}; keep that column, or make the data set again")
    x = sources.take([places[name] for name in features], axis=1).to_numpy(float)
    if (bad := ~np.isfinite(x)).any():
        row, column = np.argwhere(bad)[0]
        which = f"source {sources['source'].iloc[row]}" if "source" in sources else f"row {row}"
        raise InputError(
            f"{bad.any(1).sum()} of the sources have NaN or infinite features, such as {features[column]} of {which}; "
            "leave them out or give their records, or use the cnn, which needs only the signal"
        )
    return x


def fit_knots(x: Floats) -> Floats:
    """(features, levels): each feature's quantiles at the `LEVELS` of a normal distribution."""
    return np.quantile(x, ndtr(LEVELS), axis=0).T


def normal_scores(x: Floats, knots: Floats) -> Floats:
    """Each column by its own row of `knots`. A value that fills several of them takes the middle of their levels."""
    return _normal_scores(np.ascontiguousarray(x, float), np.ascontiguousarray(knots, float), LEVELS)


@compiled
def _normal_scores(x: Floats, knots: Floats, levels: Floats) -> Floats:
    scores, middles, last = np.empty(x.shape), np.empty(len(levels)), len(levels) - 1
    for column in range(x.shape[1]):
        own, first = knots[column], 0
        for k in range(len(levels)):
            if k == last or own[k + 1] > own[k]:
                middles[first : k + 1], first = (levels[first] + levels[k]) / 2, k + 1
        for row in range(len(x)):
            k = np.searchsorted(own, x[row, column], "right") - 1
            scores[row, column] = middles[max(k, 0)]
            if 0 <= k < last:
                scores[row, column] += (middles[k + 1] - middles[k]) * (x[row, column] - own[k]) / (own[k + 1] - own[k])
    return scores
