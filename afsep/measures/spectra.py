"""Power spectra, and what is read from them. Lengths are fixed in seconds, so results do not depend on the rate."""

import numpy as np
from scipy import fft

from afsep.arrays import Floats
from afsep.ecg.segments import overlapping

WINDOW_SECONDS, FFT_SECONDS = 2.048, 4.096  # the thesis's 2048 and 4096 samples at about 1 kHz
FRAME_OVERLAP = 0.45  # at least; spreading the frames evenly brings it near to the thesis's half
ATRIAL_BAND = (3.0, 12.0)  # Hz (Bonizzi et al.); the thesis stops at 9 Hz
SPECTRUM_BAND = (0.5, 45.0)  # Hz: all that a cleaned signal holds
SC_BAND = (0.82, 1.17)  # times the DF (thesis equation 5.1)
# The organisation index has no single definition. Ours: peaks of ±0.5 Hz, about the window's main lobe, in this band.
ORGANISATION_BAND, PEAK_HALF_WIDTH, HARMONICS = (2.5, 25.0), 0.5, 4
KURTOSIS_BINS = 2048  # the positive frequencies of the thesis's transform; those above our Nyquist rate count as zero


def frames(x: Floats, length: int) -> Floats:
    """(..., frames, samples): evenly spread over the whole signal, each sharing about half with the next."""
    spans = overlapping(x.shape[-1], length, max(int(length * FRAME_OVERLAP), 1))
    return np.stack([x[..., start:stop] for start, stop in spans], axis=-2)


def periodograms(x: Floats, fs: float) -> tuple[Floats, Floats]:
    """Frequencies, and the power density (..., frames, frequencies) of Hamming frames; NaN for one with a gap."""
    parts = frames(x, round(WINDOW_SECONDS * fs))
    window, size = np.hamming(parts.shape[-1]), round(FFT_SECONDS * fs)
    spectra = fft.rfft((parts - parts.mean(-1, keepdims=True)) * window, size)
    return fft.rfftfreq(size, 1 / fs), (spectra.real**2 + spectra.imag**2) * (2 / (fs * window @ window))


def welch(x: Floats, fs: float) -> tuple[Floats, Floats]:
    """Frequencies, and Welch's power density along the last axis. Gaps count as silence."""
    frequencies, power = periodograms(x if np.isfinite(x).all() else np.nan_to_num(x), fs)
    return frequencies, power.mean(-2)


def dominant_frequency(frequencies: Floats, power: Floats, band: tuple[float, float] = ATRIAL_BAND) -> Floats:
    """The bin of highest power within the band; NaN if there is none. Stored models read DF on this grid."""
    inside = (frequencies >= band[0]) & (frequencies <= band[1])
    return np.where(power[..., inside].sum(-1) > 0, frequencies[inside][power[..., inside].argmax(-1)], np.nan)


def interpolated_df(frequencies: Floats, power: Floats) -> Floats:
    """The highest peak of the atrial band, read between the bins."""
    return np.clip(between_bins(frequencies, power, dominant_frequency(frequencies, power)), *ATRIAL_BAND)


def between_bins(frequencies: Floats, power: Floats, peak: Floats) -> Floats:
    """The top of a parabola through the log power at the frequency `peak` and in the two neighbouring bins.

    A Hamming window's main lobe is nearly Gaussian, for which that is exact. A bin on a slope stays as it is.
    """
    step = frequencies[1]
    below, at, above = np.log(power_at(frequencies, power, np.add.outer([-step, 0, step], peak)) + 1e-300)
    bend = np.where((at >= np.maximum(below, above)) & (2 * at > below + above), 2 * at - below - above, np.inf)
    return peak + step * (above - below) / (2 * bend)


def on_a_bin(frequencies: Floats, hz: Floats) -> Floats:
    """The frequency of the nearest bin. SC and organisation sum whole bins, so they start from one."""
    return np.floor(hz / frequencies[1] + 0.5) * frequencies[1]


def power_at(frequencies: Floats, power: Floats, hz: Floats) -> Floats:
    """Each spectrum's power in the bin nearest to its own `hz`, which may have more axes in front."""
    bins = np.fmin(np.fmax(hz / frequencies[1] + 0.5, 0), len(frequencies) - 1).astype(int)
    return np.take(power, bins + len(frequencies) * np.arange(power[..., 0].size).reshape(power.shape[:-1]))


def power_share(frequencies: Floats, power: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """The share of the power between two frequencies, which may differ from row to row."""
    inside = (frequencies >= np.asarray(low)[..., None]) & (frequencies <= np.asarray(high)[..., None])
    return (power * inside).sum(-1) / np.maximum(power.sum(-1), 1e-300)


def concentration(frequencies: Floats, power: Floats, df: Floats) -> Floats:
    """Spectral concentration (thesis equation 5.1): the share of the power from 0.82 to 1.17 times the DF."""
    return power_share(frequencies, power, SC_BAND[0] * df, SC_BAND[1] * df)


def organisation(frequencies: Floats, power: Floats, df: Floats) -> Floats:
    """Organisation index: the share of the 2.5-25 Hz power within 0.5 Hz of the DF or its next three harmonics."""
    inside = power * ((frequencies >= ORGANISATION_BAND[0]) & (frequencies <= ORGANISATION_BAND[1]))
    peaks = np.multiply.outer(np.arange(1, HARMONICS + 1), df)
    return power_share(frequencies, inside, peaks - PEAK_HALF_WIDTH, peaks + PEAK_HALF_WIDTH).sum(0)


def spectral_kurtosis(x: Floats, fs: float) -> Floats:
    """Kurtosis of the Fourier transform (thesis equation 5.2), with the 4096 bins that it has at 1 kHz."""
    parts = frames(x, round(FFT_SECONDS * fs))
    spectra = fft.rfft(parts - parts.mean(-1, keepdims=True), round(FFT_SECONDS * fs))
    real, imaginary = spectra.real**2, spectra.imag**2
    power = real + imaginary
    scale = np.maximum(power.sum(-1, keepdims=True) / KURTOSIS_BINS, 1e-300)  # so that E|S|² = 1
    fourth, second = (terms.sum(-1) / KURTOSIS_BINS for terms in ((power / scale) ** 2, (real - imaginary) / scale))
    return (fourth - 2 - second**2).mean(-1)
