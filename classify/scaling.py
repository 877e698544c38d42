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
    lowest = np.maximum.accumulate(np.where(np.diff(knots, prepend=-np.inf) > 0, LEVELS, -np.inf), axis=1)
    highest = np.minimum.accumulate(np.where(np.diff(knots, append=np.inf) > 0, LEVELS, np.inf)[:, ::-1], axis=1)
    levels = (lowest + highest[:, ::-1]) / 2
    return np.column_stack([np.interp(*each) for each in zip(x.T, knots, levels, strict=True)])
