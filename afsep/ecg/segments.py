"""Cutting a signal into overlapping segments, and joining them again without seams."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from afsep.arrays import Floats, Ints, Mask


def overlapping(n_samples: int, length: int, overlap: int) -> list[tuple[int, int]]:
    """The fewest evenly spread (start, stop) of one `length` that cover the signal and share at least `overlap`."""
    if n_samples <= length:
        return [(0, n_samples)]
    count = -(-(n_samples - overlap) // (length - overlap))
    step = (n_samples - length) / (count - 1)
    return [(start, start + length) for start in (round(number * step) for number in range(count))]


def join(parts: Iterable[tuple[int, Floats]], n_samples: int) -> Floats:
    """Average (start, signals) parts, each weighted most at its middle. NaN where no part reaches."""
    total, weight = np.zeros((1, n_samples)), np.zeros(n_samples)
    for start, part in parts:
        if len(total) != len(part):
            total = np.zeros((len(part), n_samples))
        n, taper = part.shape[1], _hann(part.shape[1])
        total[:, start : start + n] += part * taper
        weight[start : start + n] += taper
    return total / np.where(weight > 0, weight, np.nan)


@lru_cache(maxsize=8)
def _hann(n: int) -> Floats:
    return np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 2


def runs(mask: Mask) -> Ints:
    """The (start, stop) of each run of True, as an (n, 2) array."""
    closed = np.zeros(len(mask) + 2, bool)
    closed[1:-1] = mask
    return (closed[1:] != closed[:-1]).nonzero()[0].reshape(-1, 2)


def covered(intervals: Iterable[Iterable[int]], n_samples: int) -> Mask:
    """True inside the (start, stop) intervals, which may reach past either end."""
    mask = np.zeros(n_samples, bool)
    for start, stop in intervals.tolist() if isinstance(intervals, np.ndarray) else intervals:
        mask[max(start, 0) : max(stop, 0)] = True
    return mask


def windows(x: Floats, centres: Ints, before: int, after: int) -> Floats:
    """(windows, leads, before + after) around each centre; the edge value stands in beyond the ends."""
    return np.take(x, centres[:, None] + np.arange(-before, after), axis=1, mode="clip").transpose(1, 0, 2)


def find_peaks(x: Floats, height: float, distance: int) -> Ints:
    """The local maxima of at least `height`; of two closer than `distance` samples, the higher.

    A flat top counts at its middle, and the two ends never do. That is SciPy's `find_peaks`, without its slow import.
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
