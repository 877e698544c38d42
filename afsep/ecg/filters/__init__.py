"""Zero-phase filters and resampling along the last axis."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy import fft, ndimage

from afsep.arrays import Floats, Ints, Mask
from afsep.ecg.filters import design, kernels
from afsep.ecg.segments import covered, find_peaks, runs, windows
from afsep.ecg.statistics import median, quantile

MAINS = (50, 60)  # Hz
SPIKES_FS = 240  # Hz: at a lower rate, a pacing spike is as wide as a QRS, and only its flat spectrum tells it from one
FLAT_HZ = np.arange(4, 33, 4)  # the power is compared at these frequencies, which every recorder passes
FLATNESS = 0.5  # the least of those powers over the largest. Real QRS complexes reach 0.4, and most spikes have 0.8
LEAST_FLAT = 3  # peaks in a piece, since one odd beat may be flat by chance
PAD_SECONDS = 2.0  # reflected at each end, for a recursive filter's transient to die in


def clean_band(x: Floats, fs: float) -> Floats:
    """Forward-backward Chebyshev II band-pass of about 0.5-40 Hz. Needs `fs` above 104 Hz."""
    # A type II design is given by its stop-band edges; these put the two passes' corners at 0.5 and 40 Hz.
    low, high = design.chebyshev2(6, 30, 52, fs), design.chebyshev2(2, 30, 0.1, fs, high_pass=True)
    return _both_ways(high, _both_ways(low, x, fs, "odd"), fs, "even")


def band(x: Floats, fs: float, low: float, high: float, order: int = 3, padtype: str = "even") -> Floats:
    """Forward-backward Butterworth band-pass. The ends are mirrored ("even"), or mirrored and inverted ("odd")."""
    if not 0 < low < (high := min(high, 0.49 * fs)):
        raise ValueError(f"there is no band from {low} to {high} Hz at {fs} Hz")
    return _both_ways(design.butterworth_band(order, low, high, fs), x, fs, padtype)


def smooth(x: Floats, sigma: float) -> Floats:
    """Each row under a Gaussian of `sigma` samples, cut at three of them. The ends are mirrored."""
    half = np.exp(-0.5 * (np.arange(int(3 * sigma + 0.5) + 1) / sigma) ** 2)
    return kernels.symmetric_fir(np.pad(x, ((0, 0), (len(half) - 1,) * 2), "symmetric"), half / (2 * half.sum() - 1))


def remove_mains(x: Floats, fs: float) -> Floats:
    """Notch out 50 and 60 Hz, by subtracting the hum as measured over the surrounding second.

    Unlike a recursive notch, this has no transient at the ends of the record.
    """
    n = x.shape[-1]
    size, responses, support = _hum_filters(n, fs)
    for response in responses:
        x = x - fft.irfft(fft.rfft(x - x.mean(-1, keepdims=True), size) * response, size)[..., :n] / support
    return x


def remove_spikes(x: Floats, fs: float) -> tuple[Floats, int]:
    """Bridge pacing spikes: excursions of a few milliseconds, steeper than any QRS. Also gives their number."""
    if fs < SPIKES_FS:
        spikes = covered(_flat_peaks(x, fs)[:, None] + [-round(0.03 * fs), round(0.03 * fs) + 1], x.shape[1])
        return (bridge(x, spikes), len(runs(spikes))) if spikes.any() else (x, 0)
    step = max(1, round(0.002 * fs))
    excess = _off_median(x, 6 * step + 1)
    large = excess > np.maximum(0.1, 12 * quantile(excess, 0.9))[:, None]
    if not len(at := np.flatnonzero(large.any(0))):
        return x, 0

    def swing(samples: Ints) -> Floats:
        return np.ptp(windows(x, samples, 8 * step, 8 * step + 1), axis=2).T

    narrow, around = abs(x[:, at] - median(windows(x, at, 2 * step, 2 * step + 1)).T), swing(at)
    # A notch in a small QRS is as narrow as a filtered spike, but other leads are then in full swing.
    stands_out = (narrow > 0.6 * around) | (excess[:, at] > 0.5 * around.max(0))
    at = at[(large[:, at] & stands_out).any(0)]
    spikes = covered(at[:, None] + [-3 * step, 3 * step + 1], x.shape[1])
    if not spikes.any() or spikes.mean() > 0.2:
        return x, 0
    repaired, straight = x.copy(), bridge(x, spikes)
    natural = excess[:, ~spikes].max(1)
    for start, stop in runs(spikes):
        # Only in the leads that show it: elsewhere the line would cut through whatever wave is passing.
        struck = excess[:, start:stop].max(1) > np.minimum(0.25 * swing(np.arange(start, stop)).max(1), natural)
        repaired[struck, start:stop] = straight[struck, start:stop]
    return repaired, len(runs(spikes))


def bridge(x: Floats, holes: Mask) -> Floats:
    """Straight lines across `holes`, in every row."""
    at = np.arange(x.shape[-1])
    return np.array([np.interp(at, at[~holes], row[~holes]) for row in x])


def resample(x: Floats, fs: float, to: float, n_samples: int | None = None) -> Floats:
    """Polyphase resampling that keeps the time of the first sample; cut or extended to `n_samples` if given."""
    up, down = _ratio(fs, to)
    if up != down:
        rows, phases = _rows(x), design.resampling_phases(up, down)
        level = rows.mean(1, keepdims=True)  # the filter's ripple would turn an offset into a tone
        reach = phases.shape[1] // 2
        extended = rows.take(np.arange(1 - reach, rows.shape[1] + reach), axis=1, mode="clip") - level
        length = -(-rows.shape[1] * up // down)
        x = (kernels.polyphase(extended, phases, down, length) + level).reshape(*x.shape[:-1], length)
    if n_samples is None:
        return x
    return np.take(x, np.arange(n_samples), axis=-1, mode="clip")


def _rows(x: Floats) -> Floats:
    """As the one kind of array that the kernels are compiled for."""
    return np.require(x, float, ["C", "W", "E"]).reshape(-1, x.shape[-1])


def _both_ways(sections: Floats, x: Floats, fs: float, padtype: str) -> Floats:
    pad = min(round(PAD_SECONDS * fs), x.shape[-1] - 1)
    return kernels.forward_backward(sections, _rows(x), pad, {"even": False, "odd": True}[padtype]).reshape(x.shape)


def _flat_peaks(x: Floats, fs: float) -> Ints:
    """The sharp peaks that have the spectrum of an impulse, over the 160 ms around them."""
    bend, reach = np.pad(np.linalg.norm(np.diff(x, 2), axis=0), 1), round(0.08 * fs)
    at = find_peaks(bend, max(0.1, 6 * float(quantile(bend, 0.75))), reach)
    cuts = windows(x, at, reach, reach + 1)
    cuts -= np.linspace(cuts[..., :2].mean(-1), cuts[..., -2:].mean(-1), 2 * reach + 1, axis=-1)
    power = (abs(cuts @ np.exp(2j * np.pi / fs * np.outer(np.arange(2 * reach + 1), FLAT_HZ))) ** 2).sum(1)
    flat = at[power.min(1) > FLATNESS * power.max(1)]
    return flat if len(flat) >= LEAST_FLAT else flat[:0]


def _off_median(x: Floats, size: int) -> Floats:
    """How far each sample lies from the running median, which SciPy is only quick at in one dimension."""
    extended = x.take(np.arange(-size, x.shape[1] + size), axis=1, mode="clip")
    return abs(x - ndimage.median_filter(extended.ravel(), size).reshape(extended.shape)[:, size:-size])


@lru_cache(maxsize=32)
def _ratio(fs: float, to: float) -> tuple[int, int]:
    ratio = Fraction(max(fs, to) / min(fs, to)).limit_denominator(2000) ** (1 if to > fs else -1)
    return ratio.numerator, ratio.denominator


@lru_cache(maxsize=4)
def _hum_filters(n: int, fs: float) -> tuple[int, Floats, Floats]:
    """An FFT size; the response of a Hann window on each mains frequency; and the window's sum within `n` samples."""
    reach = round(fs / 2)
    size = fft.next_fast_len(max(n, reach + 1) + reach, real=True)
    lag = np.minimum(np.arange(size), size - np.arange(size))
    window = np.cos(np.pi / 2 * lag / reach) ** 2 * (lag < reach)
    responses = fft.rfft(2 * window * np.cos(2 * np.pi * np.outer(MAINS, lag) / fs)).real
    return size, responses, fft.irfft(fft.rfft(np.ones(n), size) * fft.rfft(window), size)[:n]
