"""The part of the attenuation that needs no training: subtract the beats, limit the band, and remove artefacts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from afsep.arrays import Floats
from afsep.attenuation.artefacts import remove_artefacts
from afsep.attenuation.beat_model import beat_model
from afsep.attenuation.posterior import cross_spectrum, fit
from afsep.attenuation.steady import Steady, steady_wave
from afsep.attenuation.waveforms import synthesise
from afsep.constants import FS, RATE, STEP
from afsep.ecg.filters import resample
from afsep.ecg.prepare import Ecg

BAND = (2.6, 28.0)  # Hz, at half amplitude: flutter's fundamental to the third harmonic of fast AF
ORDERS = (8, 12)  # of its two edges: the response of Butterworth filters of half these orders, run both ways
PADDING = 24  # samples, at least, in which a line joins the end to the start, because the FFT is circular
LEAST_KNOWN = 0.2  # the share of the samples that must lie outside the QRS for a spectrum to be taken from them


@dataclass(frozen=True, eq=False)
class Subtracted:
    """Each signal is (leads, samples) in mV at `RATE`."""

    beats: Floats  # the ventricular activity that was taken out
    wide: Floats  # what is left: f-waves and all noise
    narrow: Floats  # that within `BAND`
    cleaned: Floats  # that without the electrodes' artefacts
    bare: Floats  # the recording within `BAND`, with nothing subtracted and the QRS complexes bridged
    steady: Steady  # what repeats in that at a rate of flutter


def subtract_beats(ecg: Ecg) -> Subtracted:
    """The most probable stationary part of the leads, given `beat_model`. A single beat only has its QRS bridged."""
    x = resample(ecg.signals, FS, RATE)
    n, size = x.shape[1], _padded_size(x)
    known = np.flatnonzero(~ndimage.binary_dilation(ecg.qrs[::STEP]))
    known = known if len(known) > LEAST_KNOWN * n else np.arange(n)
    rest = _bridged(x, known, size)
    bare = _band_limited(rest)[:, :n]
    if len(ecg.beats) > 1:
        x, families = beat_model(ecg, x)
        rest = _bridged(x - synthesise(families, [family.coefficients for family in families], n), known, size)
        rest = fit(np.hstack([x, rest[:, n:]]), families, np.linalg.inv(cross_spectrum(rest)))
    narrow = _band_limited(rest)[:, :n]
    steady = steady_wave(bare, (ecg.qrs | ~ecg.valid)[::STEP], ecg.tq[::STEP])
    return Subtracted(x - rest[:, :n], rest[:, :n], narrow, remove_artefacts(narrow, ecg.leads), bare, steady)


def clean_up(x: Floats, leads: Sequence[str]) -> Floats:
    """The band filter and the removal of artefacts alone, for what another method leaves of the leads, at `RATE`."""
    n = x.shape[1]
    return remove_artefacts(_band_limited(_bridged(x, np.arange(n), _padded_size(x)))[:, :n], leads)


def _padded_size(x: Floats) -> int:
    return int(fft.next_fast_len(x.shape[1] + PADDING, real=True))


def _bridged(x: Floats, known: np.ndarray, size: int) -> Floats:
    """`size` samples of a circular signal, with straight lines between the `known` ones."""
    around = np.concatenate([known[-1:] - size, known, known[:1] + size])
    return np.array([np.interp(np.arange(size), around, row[around % size]) for row in x])


def _band_limited(x: Floats) -> Floats:
    f = fft.rfftfreq(x.shape[1], 1 / RATE)
    gain = (1 - 1 / (1 + (f / BAND[0]) ** ORDERS[0])) / (1 + (f / BAND[1]) ** ORDERS[1])
    return fft.irfft(fft.rfft(x) * gain, x.shape[1])
