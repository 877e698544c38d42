"""Zero-phase filters and resampling along the last axis."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy import ndimage, signal

from afsep.arrays import Floats, Mask
from afsep.ecg.segments import runs


def clean_band(x: Floats, fs: float) -> Floats:
    """Forward-backward Chebyshev II band-pass of about 0.5-40 Hz. Needs `fs` above 104 Hz."""
    low, high = _chebyshev(fs)
    return _both_ways(high, _both_ways(low, x, fs, "odd"), fs, "even")


def band(x: Floats, fs: float, low: float, high: float, order: int = 3, padtype: str = "even") -> Floats:
    """Forward-backward Butterworth band-pass."""
    return _both_ways(_butterworth(fs, low, min(high, 0.49 * fs), order), x, fs, padtype)


def remove_mains(x: Floats, fs: float) -> Floats:
    """Notch out 50 and 60 Hz, by subtracting the hum as measured over the surrounding second.

    Unlike a recursive notch, this has no transient at the ends of the record.
    """
    n, window = x.shape[-1], signal.windows.hann(2 * round(fs / 2) + 1)
    support = signal.fftconvolve(np.ones(n), window, "same")
    for frequency in (50, 60):
        carrier = np.exp(2j * np.pi * frequency * np.arange(n) / fs)
        hum = signal.fftconvolve((x - x.mean(-1, keepdims=True)) * carrier.conj(), window[None], "same", axes=-1)
        x = x - 2 * (hum / support * carrier).real
    return x


def remove_spikes(x: Floats, fs: float) -> tuple[Floats, int]:
    """Bridge pacing spikes: excursions of a few milliseconds, steeper than any QRS. Also gives their number."""
    step = max(1, round(0.002 * fs))
    # A row at a time, for SciPy's running median is only fast in one dimension.
    narrow, excess = (abs(x - [ndimage.median_filter(row, k * step + 1, mode="nearest") for row in x]) for k in (4, 6))
    swing = ndimage.maximum_filter1d(x, 16 * step + 1) - ndimage.minimum_filter1d(x, 16 * step + 1)
    floor = np.maximum(0.1, 12 * np.quantile(excess, 0.9, axis=1, keepdims=True))
    # A notch in a small QRS is as narrow as a filtered spike, but other leads are then in full swing.
    stands_out = (narrow > 0.6 * swing) | (excess > 0.5 * swing.max(0))
    spikes = ndimage.binary_dilation(((excess > floor) & stands_out).any(0), iterations=3 * step)
    if not spikes.any() or spikes.mean() > 0.2:
        return x, 0
    repaired, straight = x.copy(), bridge(x, spikes)
    natural = excess[:, ~spikes].max(1)
    for start, stop in runs(spikes):
        # Only in the leads that show it: elsewhere the line would cut through whatever wave is passing.
        struck = excess[:, start:stop].max(1) > np.minimum(0.25 * swing[:, start:stop].max(1), natural)
        repaired[struck, start:stop] = straight[struck, start:stop]
    return repaired, len(runs(spikes))


def bridge(x: Floats, holes: Mask) -> Floats:
    """Straight lines across `holes`, in every row."""
    at = np.arange(x.shape[-1])
    return np.array([np.interp(at, at[~holes], row[~holes]) for row in x])


def resample(x: Floats, fs: float, to: float, n_samples: int | None = None) -> Floats:
    """Polyphase resampling that keeps the time of the first sample; cut or extended to `n_samples` if given."""
    ratio = Fraction(max(fs, to) / min(fs, to)).limit_denominator(2000) ** (1 if to > fs else -1)
    if ratio != 1:
        up, down = ratio.numerator, ratio.denominator
        level = x.mean(-1, keepdims=True)  # the filter's ripple would turn an offset into a tone
        x = signal.resample_poly(x - level, up, down, axis=-1, window=_taps(max(up, down)), padtype="edge") + level
    if n_samples is None:
        return x
    return np.take(x, np.arange(n_samples), axis=-1, mode="clip")


def _both_ways(sos: Floats, x: Floats, fs: float, padtype: str) -> Floats:
    return signal.sosfiltfilt(sos, x, padtype=padtype, padlen=min(round(2 * fs), x.shape[-1] - 1))


@lru_cache(maxsize=16)
def _chebyshev(fs: float) -> tuple[Floats, Floats]:
    # A type II design is given by its stop-band edges; these put the two passes' corners at 0.5 and 40 Hz.
    return signal.cheby2(6, 30, 52, "low", fs=fs, output="sos"), signal.cheby2(2, 30, 0.1, "high", fs=fs, output="sos")


@lru_cache(maxsize=64)
def _butterworth(fs: float, low: float, high: float, order: int) -> Floats:
    return signal.butter(order, [low, high], "band", fs=fs, output="sos")


@lru_cache(maxsize=8)
def _taps(factor: int) -> Floats:
    return signal.firwin(28 * factor + 1, 1 / factor, window=("kaiser", 7.0))
