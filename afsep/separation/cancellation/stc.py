"""Spatio-temporal QRST cancellation, with AF reduction (thesis 3.4).

It is run on all the independent leads. On one lead there is nothing to rotate: the shift and the gain remain.
"""

import numpy as np
from scipy import fft

from afsep.arrays import Floats, Ints
from afsep.constants import FS
from afsep.ecg.filters import band
from afsep.ecg.prepare import Ecg
from afsep.measures.spectra import ATRIAL_BAND
from afsep.separation.base import Options, Separation
from afsep.separation.cancellation.templates import Beats, cancel

SHIFTS = np.linspace(-0.003, 0.003, 13) * FS  # τ; the beats come aligned to well within this
ALTERNATIONS = 24


def separate(ecg: Ecg, options: Options) -> Separation:
    def templates(beats: Beats) -> Floats:
        return align(beats.cuts - beats.cut(tq_fibrillation(beats.remainder, ecg.tq_intervals)), beats.average)

    return cancel(ecg, options, templates)


def align(y: Floats, average: Floats) -> Floats:
    """For each beat of `y`, the average shifted, scaled and rotated to fit it best: J X̄ D Q of equation 3.14."""
    from scipy.interpolate import CubicSpline

    at = np.arange(average.shape[1])
    shifted = CubicSpline(at, average.T)(np.clip(at + SHIFTS[:, None], 0, at[-1]))  # (τ, samples, leads)
    cross = shifted.transpose(0, 2, 1) @ y.transpose(0, 2, 1)[:, None]  # X̄ᵀ Jᵀ Y: (beats, τ, leads, leads)
    energy = (shifted**2).sum(1) + 1e-30
    gains = np.ones(cross.shape[:3])
    for _ in range(ALTERNATIONS):
        u, _, vt = np.linalg.svd(gains[..., None] * cross)
        rotation = u @ vt  # Procrustes
        gains = (cross * rotation).sum(-1) / energy
    beat, best = np.arange(len(y)), (gains**2 * energy).sum(-1).argmax(1)
    return (shifted[best] * gains[beat, best, None] @ rotation[beat, best]).transpose(0, 2, 1)


def tq_fibrillation(x: Floats, tq_intervals: Ints) -> Floats:
    """X̃ of equation 3.13: the cycle on either side of each QT interval is repeated into it, fading as it goes."""
    x = band(x, FS, 2.5, 40)
    result = np.zeros_like(x)
    for start, stop in tq_intervals:
        result[:, start:stop] = x[:, start:stop]
    period = _cycle_length(result)
    whole = [(start, stop) for start, stop in tq_intervals if stop - start >= period]
    starts, stops = tq_intervals.T
    for start, stop in whole:
        after = np.arange(stop, starts[starts >= stop].min(initial=x.shape[1]))
        before = np.arange(stops[stops <= start].max(initial=0), start)[::-1]
        for gap, cycle in ((after, x[:, stop - period : stop]), (before, x[:, start : start + period][:, ::-1])):
            steps = np.arange(len(gap))
            result[:, gap] += cycle[:, steps % period] * np.maximum(1 - steps / min(len(gap) + 1, 0.5 * FS), 0)
    return result


def _cycle_length(x: Floats) -> int:
    """The lag, among those of atrial cycles, at which the leads repeat best."""
    correlation = fft.irfft(abs(fft.rfft(x, 2 * x.shape[1])) ** 2)[:, : x.shape[1]]
    shortest, longest = round(FS / ATRIAL_BAND[1]), round(FS / ATRIAL_BAND[0])
    return shortest + int((correlation / (correlation[:, :1] + 1e-30)).sum(0)[shortest:longest].argmax())
