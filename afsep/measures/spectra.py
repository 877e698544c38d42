"""Power spectra, and what is read from them. Lengths are fixed in seconds, so results do not depend on the rate."""

import numpy as np
from scipy import fft

from afsep.arrays import Floats
from afsep.ecg.segments import overlapping

WINDOW_SECONDS, FFT_SECONDS = 2.048, 4.096  # the thesis's 2048 and 4096 samples at about 1 kHz
ATRIAL_BAND = (3.0, 12.0)  # Hz


def frames(x: Floats, length: int) -> Floats:
    """(..., frames, samples): evenly spread over the whole signal, each sharing about half with the next."""
    return np.stack([x[..., a:b] for a, b in overlapping(x.shape[-1], length, max(length * 9 // 20, 1))], axis=-2)


def periodograms(x: Floats, fs: float) -> tuple[Floats, Floats]:
    """Frequencies, and the power density (..., frames, frequencies) of Hamming frames; NaN for one with a gap."""
    parts = frames(x, round(WINDOW_SECONDS * fs))
    window, size = np.hamming(parts.shape[-1]), round(FFT_SECONDS * fs)
    spectra = fft.rfft((parts - parts.mean(-1, keepdims=True)) * window, size)
    return fft.rfftfreq(size, 1 / fs), abs(spectra) ** 2 * (2 / (fs * window @ window))


def welch(x: Floats, fs: float) -> tuple[Floats, Floats]:
    """Frequencies, and Welch's power density along the last axis. Gaps count as silence."""
    frequencies, power = periodograms(np.nan_to_num(x), fs)
    return frequencies, power.mean(-2)


def dominant_frequency(frequencies: Floats, power: Floats, band: tuple[float, float] = ATRIAL_BAND) -> Floats:
    """Where the power is highest within the band; NaN if there is none."""
    inside = (frequencies >= band[0]) & (frequencies <= band[1])
    return np.where(power[..., inside].sum(-1) > 0, frequencies[inside][power[..., inside].argmax(-1)], np.nan)


def power_share(frequencies: Floats, power: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """The share of the power between two frequencies, which may differ from row to row."""
    inside = (frequencies >= np.asarray(low)[..., None]) & (frequencies <= np.asarray(high)[..., None])
    return (power * inside).sum(-1) / np.maximum(power.sum(-1), 1e-300)


def concentration(frequencies: Floats, power: Floats, df: Floats) -> Floats:
    """Spectral concentration (thesis equation 5.1): the share of the power from 0.82 to 1.17 times the DF."""
    return power_share(frequencies, power, 0.82 * df, 1.17 * df)


def organisation(frequencies: Floats, power: Floats, df: Floats) -> Floats:
    """Organisation index: the share of the 2.5-25 Hz power within 0.5 Hz of the DF or its next three harmonics."""
    inside = power * ((frequencies >= 2.5) & (frequencies <= 25))
    return np.sum([power_share(frequencies, inside, n * df - 0.5, n * df + 0.5) for n in range(1, 5)], axis=0)


def spectral_kurtosis(x: Floats, fs: float) -> Floats:
    """Kurtosis of the Fourier transform (thesis equation 5.2), with the 4096 bins that it has at 1 kHz."""
    parts = frames(x, round(FFT_SECONDS * fs))
    spectra = fft.rfft(parts - parts.mean(-1, keepdims=True), round(FFT_SECONDS * fs))
    spectra /= np.maximum(np.sqrt((abs(spectra) ** 2).sum(-1, keepdims=True) / 2048), 1e-150)  # E|S|² = 1
    return ((abs(spectra) ** 4).sum(-1) / 2048 - 2 - ((spectra**2).real.sum(-1) / 2048) ** 2).mean(-1)
