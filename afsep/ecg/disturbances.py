"""Naming what disturbs a usable ECG: tremor, hum, heavy noise, or a lead that is much noisier than the others.

All are read from what is left between the QRS complexes once the average beat is gone. They are caveats on a result,
and no part of the finding. The limits were set on resting records; docs/results.md has hit and false-alarm rates.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from afsep.arrays import Floats, Mask
from afsep.constants import FS, RATE, STEP
from afsep.ecg.filters import bridge
from afsep.ecg.prepare import Ecg
from afsep.ecg.segments import covered
from afsep.ecg.statistics import median
from afsep.leads import CHEST_LEADS, LIMB_LEADS

LEAST_SECONDS = 1.5  # between the QRS complexes
LEAST_TWINS = 3  # beats of one shape, for their mean to stand for each
P_SAMPLES, T_SAMPLES = round(0.3 * FS), round(0.5 * FS)  # how far a beat reaches before and after its QRS
QRS_MARGIN = round(0.02 * FS)

NOISE_HZ = (20.0, 40.0)  # muscle and amplifier noise show here, and f-waves hardly do
NOISE_MV = 0.02  # RMS of the median lead; white noise of 75 µV at 500 Hz has as much
GAUSSIAN_MEDIAN = 0.6745  # of |x|, in standard deviations

WAVES_HZ = (3.0, 15.0)  # f-waves and tremor
BANDS_HZ = np.array([(1.0, 3.0), WAVES_HZ, NOISE_HZ])  # movement, those waves, and noise
LEAD_MV = np.array([0.1, 0.06, 0.02])  # RMS of a disturbed lead, in any one of them
LEAD_RATIO = np.array([5.0, 6.0, 4.0])  # and that over the median lead's; V1's f-waves seldom pass 4
RESIDUE_SHARE = 0.2  # and over that of its own P and T waves, of which the mean beats leave a part
SPILL = np.array([0.6, 0.0, 0.4])  # and over that of its own waves, since coarse ones spill into the other two bands
AWAY_FROM_ATRIA = {*LIMB_LEADS, "V3", "V4", "V5", "V6"}  # only another lead can have far larger f-waves than the rest
SHARED, BY_CHANCE = 0.1, 0.04  # the share of such waves' power that other leads predict; and more for each of those

SEARCHED_HZ, PEAK_WIDTH_HZ = (3.0, 12.0), 1.4  # for the limb leads' peak; a tremor wanders by about that width
SLOWEST_TREMOR_HZ = 3.3  # movement peaks at the lower edge of the search
TREMOR_MV = 0.02  # RMS of the peak in the strongest limb lead
TREMOR_SHARE, AROUND_HZ = 0.3, (2.0, 15.0)  # the peak's least share of that lead's power in this band
TREMOR_SPREAD = 0.1  # the standard deviation of the wave's weights in the chest leads, where that lead's is 1
LEAST_CHEST_LEADS = 3
HUM_HZ, LINE_BINS = (12.0, 45.0), 3  # a slower line cannot be told from flutter by its spectrum
HUM_MV, HUM_RATIO = 0.008, 25.0  # its RMS, and its power over that of the spectrum around it
EINTHOVEN = np.array([LIMB_LEADS[lead] for lead in ("I", "II", "III")])


class Disturbances(NamedTuple):
    tremor: bool = False
    noise: bool = False
    leads: tuple[int, ...] = ()  # rows of the expansion
    hum_hz: float = 0.0  # of a steady line above the atrial rates; 0 if there is none


def find_disturbances(ecg: Ecg, expansion: Floats) -> Disturbances:
    """`expansion` gives the leads to judge from the `Ecg`'s, and has a row of NaN for one to pass over."""
    rest, known = _between_beats(ecg)
    if known.sum() < LEAST_SECONDS * RATE:
        return Disturbances()
    residue = RESIDUE_SHARE * (expansion @ (ecg.signals[:, ::STEP] - rest)[:, known]).std(1, keepdims=True)
    rest = bridge(rest, ~known)
    rest -= np.linspace(rest[:, 0], rest[:, -1], len(known)).T  # so that the two ends meet
    size = fft.next_fast_len(len(known), real=True)
    frequencies, transform = fft.rfftfreq(size, 1 / RATE), fft.rfft(rest, size)
    spectra = transform * np.sqrt(2 / (size * known.sum()))  # squared and summed, a power in mV²

    # Noise lasts. The median over time passes over what is left of a few odd beats.
    noise = fft.irfft(transform * _within(frequencies, *NOISE_HZ), size)[:, np.flatnonzero(known)]
    noisy = _typical(median(abs(noise))) / GAUSSIAN_MEDIAN > NOISE_MV
    limits = np.maximum(LEAD_MV, LEAD_RATIO * _typical(_levels(frequencies, spectra)))
    levels = _levels(frequencies, expansion @ spectra)
    loud = levels > np.maximum(np.maximum(limits, residue), SPILL * levels[:, [1]])
    for row in np.flatnonzero(loud[:, 1]):
        own = int(abs(expansion[row]).argmax())
        loud[row, 1] = ecg.leads[own] in AWAY_FROM_ATRIA or not _shared(
            spectra[:, _within(frequencies, *WAVES_HZ)], own
        )
    disturbed = np.flatnonzero(loud.any(1))
    tremor = _has_tremor(ecg.leads, frequencies, spectra)
    return Disturbances(tremor, bool(noisy), tuple(disturbed.tolist()), _hum_hz(frequencies, spectra))


def _between_beats(ecg: Ecg) -> tuple[Floats, Mask]:
    """The leads at `RATE` less their mean beats, and where that leaves no ventricular activity."""
    at, beats = np.arange(0, ecg.n_samples, STEP), ecg.beats
    borders = np.maximum(beats[1:] - P_SAMPLES, np.minimum(ecg.limits[:-1, 2], beats[1:] - QRS_MARGIN))
    owner = np.searchsorted(np.sort(borders), at)
    rest, known = ecg.signals[:, at], ecg.tq[at]
    for shape in np.flatnonzero(np.bincount(ecg.shapes) >= LEAST_TWINS):
        around = beats[ecg.shapes == shape, None] + np.arange(-P_SAMPLES, T_SAMPLES)
        mean, own = np.take(ecg.signals, around, axis=1, mode="clip").mean(1), ecg.shapes[owner] == shape
        rest[:, own] -= np.take(mean, (at - beats[owner] + P_SAMPLES)[own], axis=1, mode="clip")
        known |= own
    known &= (ecg.valid & ~covered(ecg.limits[:, :2] + [-QRS_MARGIN, QRS_MARGIN], ecg.n_samples))[at]
    known &= (at > beats[0]) & (at < beats[-1]) | ecg.tq[at]  # an unseen beat may lie just beyond either end
    return rest, known


def _shared(spectra: np.ndarray, row: int) -> bool:
    """Whether the other leads show this one's waves too. Those of the atria reach them, and an electrode's do not."""
    own, others = spectra[row], np.delete(spectra, row, axis=0).T
    predicted = others @ np.linalg.lstsq(others, own)[0]
    return bool(np.vdot(predicted, predicted).real > (SHARED + BY_CHANCE * others.shape[1]) * np.vdot(own, own).real)


def _typical(levels: Floats) -> Floats:
    """The median lead's; of two, the quieter's."""
    return np.sort(levels, axis=0)[(len(levels) - 1) // 2]


def _levels(frequencies: Floats, spectra: np.ndarray) -> Floats:
    """(leads, bands): RMS in mV."""
    return np.sqrt(abs(spectra) ** 2 @ _within(frequencies, BANDS_HZ[:, :1], BANDS_HZ[:, 1:]).T)


def _hum_hz(frequencies: Floats, spectra: np.ndarray) -> float:
    """The frequency of a line that stands far above its surroundings, and is no harmonic of a stronger wave."""
    power = ndimage.uniform_filter1d(abs(spectra) ** 2, LINE_BINS, mode="constant") * LINE_BINS
    row, at = np.unravel_index((power * _within(frequencies, *HUM_HZ)).argmax(), power.shape)
    hz, line = frequencies[at], power[row, at]
    around = median(power[row, _within(frequencies, hz - 3, hz + 3)])
    below = np.interp(hz / np.arange(2, 7), frequencies, power[row] * (frequencies > SLOWEST_TREMOR_HZ)).max()
    return float(hz) if line > max(HUM_MV**2, HUM_RATIO * around, below) else 0.0


def _has_tremor(leads: tuple[str, ...], frequencies: Floats, spectra: np.ndarray) -> bool:
    """Whether the limb leads hold a steady wave that is the same in all chest leads.

    A limb electrode reaches those only through Wilson's central terminal. Atrial waves differ among them.
    """
    limbs, chest = (spectra[[lead in kind for lead in leads]] for kind in (LIMB_LEADS, CHEST_LEADS))
    if not len(limbs) or len(chest) < LEAST_CHEST_LEADS:
        return False
    if len(limbs) == 2:  # the third side of Einthoven's triangle: without it, one limb counts for less
        limbs = EINTHOVEN @ np.linalg.solve([LIMB_LEADS[lead] for lead in leads if lead in LIMB_LEADS], limbs)
    centres = frequencies[_within(frequencies, *SEARCHED_HZ)]
    near = abs(centres[:, None] - frequencies) <= PEAK_WIDTH_HZ / 2
    powers = abs(limbs) ** 2 @ near.T
    row, peak = np.unravel_index(powers.argmax(), powers.shape)
    power, around = powers[row, peak], (abs(limbs[row, _within(frequencies, *AROUND_HZ)]) ** 2).sum()
    if centres[peak] < SLOWEST_TREMOR_HZ or power < max(TREMOR_MV**2, TREMOR_SHARE * around):
        return False
    weights = chest[:, near[peak]] @ limbs[row, near[peak]].conj() / power
    return bool(weights.std() < TREMOR_SPREAD)


def _within(frequencies: Floats, low: float | Floats, high: float | Floats) -> Mask:
    return (frequencies >= low) & (frequencies < high)
