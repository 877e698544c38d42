"""Weighted average beat subtraction (thesis 3.3).

The published method leaves the T wave in. Here the plain average removes it, or little of the result would be atrial.
"""

import numpy as np
from scipy import ndimage

from afsep.arrays import Floats
from afsep.constants import FS
from afsep.ecg.prepare import Ecg
from afsep.separation.base import Options, Separation
from afsep.separation.cancellation.templates import Beats, atrial_power, cancel


def separate(ecg: Ecg, options: Options) -> Separation:
    return cancel(ecg, options, lambda beats: templates(beats, atrial_power(ecg, beats)))


def templates(beats: Beats, atrial: Floats) -> Floats:
    """Equation 3.9 comes to: the average, plus the share σ²ᵥ / (σ²ᵥ + σ²ₐ) of a beat's own departure from it."""
    departures = beats.cuts - beats.average
    variance = (departures**2).sum(0) / (len(departures) - 1)
    ventricular = np.zeros_like(variance)
    ventricular[:, beats.qrs] = np.maximum(variance - atrial[:, None], 0)[:, beats.qrs]
    ventricular = ndimage.gaussian_filter1d(ventricular, 0.004 * FS)  # a variance from a dozen beats is rough
    return beats.average + ventricular / (ventricular + atrial[:, None]) * departures
