"""SciPy's filter designs, remembered and laid out for the kernels.

A recursive filter is a cascade of second-order sections, a row (b0, b1, b2, 1, a1, a2) each.
"""

from functools import lru_cache

import numpy as np
from scipy import signal

from afsep.arrays import Floats

SINC_LOBES = 14  # of the resampling filter, on each side; with the Kaiser window, about 70 dB from 1.16 of its cutoff
KAISER_BETA = 7.0
_UNIT_SECTION = (1.0, 0.0, 0.0, 1.0, 0.0, 0.0)


@lru_cache(maxsize=64)
def butterworth_band(order: int, low: float, high: float, fs: float) -> Floats:
    """A band-pass with its -3 dB points at `low` and `high` Hz."""
    return _paired(signal.butter(order, [low, high], "bandpass", fs=fs, output="sos"))


@lru_cache(maxsize=16)
def chebyshev2(order: int, attenuation_db: float, edge: float, fs: float, *, high_pass: bool = False) -> Floats:
    """A type II low-pass or high-pass whose stop band begins at `edge` Hz."""
    kind = "highpass" if high_pass else "lowpass"
    return _paired(signal.cheby2(order, attenuation_db, edge, kind, fs=fs, output="sos"))


@lru_cache(maxsize=16)
def resampling_phases(up: int, down: int) -> Floats:
    """A Kaiser-windowed sinc that cuts at the lower Nyquist frequency, as (up, taps): a row for each fractional delay.

    Row p weighs the samples around one that lies p / up of a sample before the output; that one is at (taps - 1) // 2.
    """
    factor = max(up, down)
    half = SINC_LOBES * factor
    taps = signal.firwin(2 * half + 1, 1 / factor, window=("kaiser", KAISER_BETA))
    reach = half // up
    at = half + up * np.arange(-reach, reach + 2) - np.arange(up)[:, None]
    return np.where((at >= 0) & (at <= 2 * half), taps.take(at, mode="clip"), 0) * up


def _paired(sections: Floats) -> Floats:
    """The kernel takes two sections at a time."""
    return np.vstack([sections, *[_UNIT_SECTION] * (len(sections) % 2)])
