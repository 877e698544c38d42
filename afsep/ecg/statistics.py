"""Quantiles and peaks of short, finite signals, without the cost of NumPy's and SciPy's general routines."""

import numpy as np

from afsep.arrays import Floats, Ints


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


def find_peaks(x: Floats, height: float, distance: int = 1) -> Ints:
    """The local maxima of at least `height`; of two closer than `distance` samples, the higher.

    A flat top counts at its middle, and the two ends never do.
    """
    moves = np.flatnonzero(x[1:] != x[:-1])
    rising = (x[1:] > x[:-1])[moves]
    tops = np.flatnonzero(rising[:-1] & ~rising[1:])
    peaks = (moves[tops] + 1 + moves[tops + 1]) // 2
    peaks = peaks[x[peaks] >= height]
    shadowed, kept = np.zeros(len(x), bool), []
    for peak in peaks[np.argsort(x[peaks])[::-1]].tolist():
        if not shadowed[peak]:
            shadowed[max(peak - distance + 1, 0) : peak + distance] = True
            kept.append(peak)
    return np.array(sorted(kept), int)
