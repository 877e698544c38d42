"""Ventricular attenuation: what is left of an ECG once its beats, and its electrodes' artefacts, are taken out."""

from dataclasses import dataclass
from functools import lru_cache

from afsep.arrays import Floats
from afsep.ecg.prepare import Ecg
from afsep.separation.attenuation.subtraction import Subtracted, clean_up, subtract_beats

__all__ = ["Attenuated", "attenuate", "clean_up"]


@dataclass(frozen=True, eq=False)
class Attenuated(Subtracted):
    signals: Floats  # the estimate of the f-waves, which goes to the decomposition


@lru_cache(maxsize=2)
def attenuate(ecg: Ecg) -> Attenuated:
    subtracted = subtract_beats(ecg)
    return Attenuated(**vars(subtracted), signals=subtracted.cleaned)
