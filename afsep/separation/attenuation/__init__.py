"""Ventricular attenuation: what is left of an ECG once its beats, and its electrodes' artefacts, are taken out."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, ndimage

from afsep.arrays import Floats
from afsep.constants import FS, RATE, STEP
from afsep.ecg.filters import band, resample
from afsep.ecg.prepare import Ecg
from afsep.separation.attenuation.artefacts import remove_artefacts
from afsep.separation.attenuation.beat_model import beat_model
from afsep.separation.attenuation.posterior import cross_spectrum, fit, learn

__all__ = ["Attenuated", "attenuate"]

BAND = (2.6, 28.0)  # Hz, at half amplitude: flutter's fundamental to the third harmonic of fast AF


@dataclass(frozen=True, eq=False)
class Attenuated:
    """Each is (leads, samples) in mV at `RATE`."""

    signals: Floats  # f-waves and steady noise, within `BAND`
    wide: Floats  # the same over all frequencies, and with the artefacts
    beats: Floats  # the ventricular activity that was taken out


@lru_cache(maxsize=2)
def attenuate(ecg: Ecg) -> Attenuated:
    """The most probable stationary part of the leads, given `beat_model`. A single beat is left as it is."""
    x = resample(ecg.signals, FS, RATE)
    n = x.shape[1]
    if len(ecg.beats) < 2:
        return Attenuated(band(x, RATE, *BAND), x, np.zeros_like(x))
    x = np.pad(x, ((0, 0), (0, fft.next_fast_len(n + 16, real=True) - n)))
    x, families = beat_model(ecg, x, n)

    # The first spectrum comes from what the templates leave outside the QRS complexes.
    rest, at = x - sum(family.signal() for family in families), np.arange(x.shape[1])
    known = np.flatnonzero(~ndimage.binary_dilation(ecg.qrs[::STEP]))
    known = known if len(known) > n // 5 else at[:n]
    rest = np.array([np.interp(at, known, row[known], period=len(at)) for row in rest])
    families[-1].coefficients[0] = -rest[:, n:].T

    precision = np.linalg.inv(cross_spectrum(rest))
    rest = fit(x, families, precision)
    learn(rest, families[:-1], precision)
    rest = fit(x, families, np.linalg.inv(cross_spectrum(rest)))

    # The padding now joins the end to the start smoothly, so a circular filter has no edges to ring at.
    f = fft.rfftfreq(len(at), 1 / RATE)
    gain = f**8 / (f**8 + BAND[0] ** 8) / (1 + (f / BAND[1]) ** 12)
    narrow = fft.irfft(fft.rfft(rest) * gain, len(at))[:, :n]
    return Attenuated(remove_artefacts(narrow, ecg.leads), rest[:, :n], (x - rest)[:, :n])
