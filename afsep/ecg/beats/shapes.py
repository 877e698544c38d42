"""Grouping beats by QRS shape, and aligning each group to a fraction of a sample."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from afsep.arrays import Floats, Ints
from afsep.ecg.filters import band
from afsep.ecg.segments import windows
from afsep.ecg.statistics import median

SAME_SHAPE = 0.88  # correlation over all leads
SAME_SIZE = 1.7  # a factor either way
LOW_EDGES = (4.0, 10.0, 16.0)  # Hz, of the bands in which shapes may be compared
MOST_BACKGROUND = 0.06  # the median power of the whole signal, over that around a beat


def group_beats(x: Floats, fs: float, beats: Ints) -> tuple[Floats, Ints]:
    """Aligned beat positions in (fractional) samples, and a shape number for each; 0 is the commonest."""
    half, reach = round(0.09 * fs), round(0.05 * fs)
    sharp = _in_clearest_band(x, fs, beats, half)
    cuts = windows(sharp, beats, half + reach, half + reach)
    shifted = sliding_window_view(cuts, 2 * half, axis=2)
    # A beat cut by either end of the signal is compared on the part that is there.
    inside = windows(np.pad(np.ones((1, x.shape[1] - 2)), ((0, 0), (1, 1))), beats, half + reach, half + reach)
    present = sliding_window_view(inside[:, 0], 2 * half, axis=1)
    seen = cuts * inside
    energy = np.einsum("bst,bst->bs", sliding_window_view((cuts**2).sum(1), 2 * half, axis=1), present)

    def match(template: Floats, rows: Ints) -> Floats:
        cross = np.einsum("bkst,kt->bs", sliding_window_view(seen[rows], 2 * half, axis=2), template)
        return cross / np.sqrt(energy[rows] * (present[rows] @ (template**2).sum(0)) + 1e-30)

    shapes, positions = np.full(len(beats), -1), beats.astype(float)
    flat = shifted[:, :, reach].reshape(len(beats), -1)
    flat = flat / (np.linalg.norm(flat, axis=1, keepdims=True) + 1e-30)
    while (free := np.flatnonzero(shapes < 0)).size:
        support = (np.clip(flat[free] @ flat[free].T, 0, 1) ** 4).sum(1)
        seed = free[np.argmax(support > support.max() - 1e-9)]  # two beats always tie, and rounding must not decide
        template = shifted[seed, :, reach]
        for _ in range(2):
            fit = match(template, free)
            sizes = np.sqrt(energy[free, reach] / (present[free, reach] @ (template**2).sum(0) + 1e-30) + 1e-30)
            alike = (fit.max(1) > SAME_SHAPE) & (abs(np.log(sizes)) < np.log(SAME_SIZE))
            alike |= free == seed
            members, lags = free[alike], fit[alike].argmax(1)
            template = shifted[members, :, lags].mean(0)
        positions[members] += [_peak(row) - reach for row in match(template, members)]
        shapes[members] = shapes.max() + 1
    return np.clip(positions, 0, x.shape[1] - 1), by_frequency(shapes)


def _in_clearest_band(x: Floats, fs: float, beats: Ints, half: int) -> Floats:
    """Shapes differ most in the lowest band, but coarse atrial waves there would give each beat a shape of its own."""
    tried = []
    for low in LOW_EDGES:
        sharp = band(x, fs, low, 40.0, order=2)
        background = (median(abs(sharp[:, ::4])) ** 2).sum() / median(
            (windows(sharp, beats, half, half) ** 2).mean(2).sum(1)
        )
        if background < MOST_BACKGROUND:
            return sharp
        tried.append((background, sharp))
    return min(tried, key=lambda each: each[0])[1]


def by_frequency(shapes: Ints) -> Ints:
    """The same groups, numbered from the commonest."""
    return np.argsort(np.argsort(-np.bincount(shapes), kind="stable"))[shapes]


def _peak(row: Floats) -> float:
    """Where a parabola through the largest value and its neighbours peaks."""
    i = int(row.argmax())
    if not 0 < i < len(row) - 1 or (curve := row[i - 1] - 2 * row[i] + row[i + 1]) >= 0:
        return float(i)
    return float(i + 0.5 * (row[i - 1] - row[i + 1]) / curve)
