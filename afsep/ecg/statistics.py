"""Quantiles of short, finite signals. NumPy's own routine spends most of its time on cases that these never are."""

import numpy as np

from afsep.arrays import Floats


def quantile(x: np.ndarray, share: float) -> Floats:
    """As `np.quantile` along the last axis."""
    position = share * (x.shape[-1] - 1)
    below = int(position)
    parted = np.partition(x, below).T
    lower = parted[below]
    upper = parted[below + 1 :].min(0) if position > below else lower
    return (lower + (position - below) * (upper - lower)).T


def median(x: np.ndarray) -> Floats:
    return quantile(x, 0.5)


def known_median(x: np.ndarray) -> Floats:
    """As `np.nanmedian` along the first axis, which is slow, and warns where all values are NaN."""
    ordered, count = np.sort(x, axis=0), (~np.isnan(x)).sum(0, keepdims=True)
    return (np.take_along_axis(ordered, (count - 1) // 2, 0)[0] + np.take_along_axis(ordered, count // 2, 0)[0]) / 2
