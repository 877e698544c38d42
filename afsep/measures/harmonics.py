"""The f-waves as a fundamental with harmonics: their DF, and how the power is spread around it."""

import numpy as np
from scipy.special import entr

from afsep.arrays import Floats, Mask
from afsep.measures.spectra import (
    ATRIAL_BAND,
    ORGANISATION_BAND,
    SC_BAND,
    between_bins,
    dominant_frequency,
    on_a_bin,
    power_at,
)

# A lower peak is the fundamental of the highest if it is in tune with it, has enough of its power, and stands clear.
IN_TUNE_HZ, LEAST_SHARE, LEAST_PROMINENCE = 0.1, 0.05, 4.0
VALLEYS = (0.7, 1.3, 1.5)  # times its frequency: where it must stand so far above the spectrum
OWN_WIDTH_HZ, WITNESS_WIDTH_HZ = 0.3, 1.0  # the standard deviations of the Gaussians that smooth the two spectra
WITNESS_FLOOR = 0.1  # of its highest value, so that a witness cannot outvote a clear peak
NEAR_HZ = 0.5  # from the median of the power to the peak that is reported
DECAY_HARMONICS = 2  # above the fundamental; the next would often lie beyond the f-waves' band


def fundamental(frequencies: Floats, power: Floats, witness: Floats | None = None) -> Floats:
    """The DF that results report: the `main_peak` or, if that is a harmonic, the rate that it belongs to.

    A spiky wave, as of flutter in V1, can have more power in its second or third harmonic than in its first. The
    fundamental may then show only in `witness`, a spectrum of the same waves: that of all leads, or of all the time.
    """
    df = highest = main_peak(frequencies, power, witness)
    spectra = [power] if witness is None else [power, np.broadcast_to(witness, power.shape)]
    for harmonic in (2, 3):
        lower = highest / harmonic
        if (possible := lower >= ATRIAL_BAND[0]).any():
            shown = np.any([_shows_fundamental(frequencies, each, lower, highest) for each in spectra], axis=0)
            df = np.where(possible & shown, lower, df)
    return df


def main_peak(frequencies: Floats, power: Floats, witness: Floats | None = None) -> Floats:
    """The peak at the median of the squared spectrum at 3-12 Hz, weighted by the `witness`. NaN if there is no power.

    A clear peak holds that median. Among several like ones, chance decides which is highest, but not which is central.
    """
    inside = (frequencies >= ATRIAL_BAND[0]) & (frequencies <= ATRIAL_BAND[1])
    hz = frequencies[inside]

    def smoothed(spectrum: Floats, width: float) -> Floats:
        level = spectrum @ np.exp(-0.5 * ((frequencies[:, None] - hz) / width) ** 2)
        return level / (level.max(-1, keepdims=True) + 1e-300)

    weights = smoothed(power, OWN_WIDTH_HZ) ** 2
    if witness is not None:
        weights = weights * (smoothed(np.nan_to_num(witness), WITNESS_WIDTH_HZ) + WITNESS_FLOOR)
    summed = weights.cumsum(-1)
    near = abs(frequencies - hz[(summed < summed[..., -1:] / 2).sum(-1), None]) <= NEAR_HZ
    return np.clip(between_bins(frequencies, power, dominant_frequency(frequencies, power * near)), *ATRIAL_BAND)


def _shows_fundamental(frequencies: Floats, power: Floats, lower: Floats, highest: Floats) -> Mask:
    step = frequencies[1]
    offsets = step * np.arange(-2, 3)  # if the highest of these bins is on a slope, it is out of tune
    heights = power_at(frequencies, power, np.add.outer(offsets, lower))
    peak = between_bins(frequencies, power, on_a_bin(frequencies, lower) + offsets[heights.argmax(0)])
    valley = power_at(frequencies, power, np.multiply.outer(VALLEYS, lower)).max(0)
    least = np.maximum(LEAST_SHARE * power_at(frequencies, power, highest), LEAST_PROMINENCE * valley)
    return (abs(peak - lower) <= IN_TUNE_HZ) & (heights.max(0) > least)


def harmonic_decay(frequencies: Floats, frames: Floats, df: Floats) -> Floats:
    """γ of the model b_i = b_0 exp(-γ i) for the magnitude of harmonic i, fitted to the logarithms.

    `frames` are periodograms (leads, frames, frequencies). As in Stridh and Sörnmo's spectral profile, each is read at
    its own fundamental, since a rate that wanders would smear the harmonics more than the fundamental.
    """
    near = (frequencies >= SC_BAND[0] * df[:, None, None]) & (frequencies <= SC_BAND[1] * df[:, None, None])
    own = between_bins(frequencies, frames, dominant_frequency(frequencies, frames * near, (0, np.inf)))
    i = np.arange(DECAY_HARMONICS + 1)
    magnitudes = np.sqrt(np.where(own > 0, power_at(frequencies, frames, np.multiply.outer(i + 1, own)), 0)).sum(-1)
    logs = np.log(np.where(magnitudes > 0, magnitudes, np.nan))
    return i @ (logs[0] - logs) / (i @ i)


def spectral_entropy(frequencies: Floats, power: Floats) -> Floats:
    """Shannon's entropy of the spectrum at 2.5-25 Hz, taken as a distribution, over that of a flat one."""
    inside = power[..., (frequencies >= ORGANISATION_BAND[0]) & (frequencies <= ORGANISATION_BAND[1])]
    total = inside.sum(-1, keepdims=True)
    return entr(inside / np.where(total > 0, total, np.nan)).sum(-1) / np.log(inside.shape[-1])
