"""Quantiles of short, finite signals, without the cost of NumPy's general routine."""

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
