"""Ventricular attenuation: what is left of an ECG once its beats are taken out."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from afsep.arrays import Floats
from afsep.ecg.filters import band, resample
from afsep.ecg.prepare import FS, Ecg

RATE = 100.0  # Hz


@dataclass(frozen=True, eq=False)
class Attenuated:
    signals: Floats  # (leads, samples) in mV at `RATE`


@lru_cache(maxsize=2)
def attenuate(ecg: Ecg) -> Attenuated:
    x = resample(ecg.signals, FS, RATE)
    if len(ecg.beats) >= 3:
        lags = np.arange(x.shape[1])[:, None] - np.arange(-28, 56)
        design = np.hstack(
            [
                sum(np.sinc(lags - at) * np.exp(-(((lags - at) / 6) ** 2)) for at in ecg.positions[ecg.shapes == k] / 5)
                for k in np.unique(ecg.shapes)
            ]
        )
        x = x - (design @ np.linalg.solve(design.T @ design + 1e-3 * np.eye(design.shape[1]), design.T @ x.T)).T
    return Attenuated(band(x, RATE, 2.5, 30))
