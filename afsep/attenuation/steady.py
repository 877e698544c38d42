"""The steady wave of a piece: what repeats at a rate of flutter in the recording itself, before any beat is subtracted.

Flutter at a fixed ratio is the same in every beat, so a template takes it for a part of the beat. But it also repeats
within the beat, which no T wave does. A mean over neighbouring cycles that trusts the TQ intervals most therefore
carries the wave from where it lies bare to where it is covered. Any record has such a mean: the network and the
detector judge whether it is atrial.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from afsep.arrays import Floats, Mask
from afsep.constants import RATE

CYCLES = np.arange(0.16, 0.32, 0.001)  # seconds: 375 to 188 a minute
ECHOES = (1.0, 0.5, 0.5)  # how much the correlations one, two and three cycles apart count
ST_TRUST = (0.3, 0.02)  # of a sample under the T wave against one in TQ: in finding the cycle, and in the mean
SPREAD = 3.0  # cycles: the standard deviation of the mean's Gaussian window


@dataclass(frozen=True, eq=False)
class Steady:
    wave: Floats  # (leads, samples) in mV at `RATE`
    cycle: float  # seconds
    echoes: Floats  # (leads, 4): each lead's correlation with itself half a cycle, and one to three cycles, later


def steady_wave(x: Floats, qrs: Mask, tq: Mask) -> Steady:
    """`x` is the band-limited recording with its QRS complexes bridged, at `RATE`."""
    n = x.shape[1]
    size = fft.next_fast_len(n + round(3 * SPREAD * CYCLES[-1] * RATE), real=True)
    searched, trusted = (np.where(qrs, 0.0, np.where(tq, 1.0, trust)) for trust in ST_TRUST)
    echoes = _correlations(x, searched, size, np.outer([0.5, 1, 2, 3], CYCLES))
    repeats = np.tensordot(echoes[:, 1:], ECHOES, (1, 0))
    best = int((np.maximum(repeats, 0) ** 2).sum(0).argmax())

    # A sum over delays of whole cycles is a comb filter. It leaves out the sample itself, so chance does not repeat.
    steps = np.arange(1, 3 * SPREAD)
    teeth = np.maximum(1 - abs(np.arange(size) - steps[:, None] * CYCLES[best] * RATE), 0)
    comb = fft.rfft(np.exp(-0.5 * (steps / SPREAD) ** 2) @ teeth).real
    sums = fft.irfft(fft.rfft(np.vstack([x * trusted, trusted]), size) * comb, size)[:, :n]
    return Steady(sums[:-1] / (sums[-1] + ST_TRUST[1]), float(CYCLES[best]), echoes[:, :, best])


def _correlations(x: Floats, weights: Floats, size: int, seconds: Floats) -> Floats:
    """(leads, *seconds.shape): each lead's weighted correlation with itself so much later."""
    signals, squares, window = np.split(fft.rfft(np.vstack([x * weights, x**2 * weights, weights]), size), [len(x), -1])
    lags = np.arange(int(seconds.max() * RATE) + 3)
    products, powers = (fft.irfft(s, size)[:, lags] for s in (abs(signals) ** 2, (squares * window.conj()).real))
    # Where few pairs of samples lie so far apart, the correlation is drawn towards zero.
    ratio = products / (powers + 0.05 * powers[:, :1] + 1e-20)
    below = (seconds * RATE).astype(int)
    t, (a, b, c, d) = seconds * RATE - below, (ratio[:, below + k] for k in (-1, 0, 1, 2))
    return b + t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a))) / 2  # Catmull-Rom
