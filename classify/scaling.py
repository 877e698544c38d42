"""Features as normal scores: by their place among the training values, so that no outlier can carry a model away."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr

from afsep.arrays import Floats
from afsep.errors import InputError

LEVELS = np.linspace(-3, 3, 49)


def feature_matrix(sources: pd.DataFrame, features: Sequence[str]) -> Floats:
    """(sources, features), all finite."""
    if not isinstance(sources, pd.DataFrame):
        raise InputError("give the sources as a DataFrame with named feature columns, such as a data set's `sources`")
    if absent := [name for name in features if name not in sources]:
        raise InputError(f"the sources lack the feature {absent[0]!r}; keep that column, or make the data set again")
    x = sources[list(features)].to_numpy(float)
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
    columns = []
    for column, quantiles in zip(x.T, knots, strict=True):
        values, tie = np.unique(quantiles, return_inverse=True)  # a common value takes the middle of its levels
        columns.append(np.interp(column, values, np.bincount(tie, LEVELS) / np.bincount(tie)))
    return np.column_stack(columns)
