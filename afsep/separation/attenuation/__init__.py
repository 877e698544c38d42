"""Ventricular attenuation: a model of the beats is subtracted, and a trained network corrects what that leaves."""

from dataclasses import dataclass
from functools import lru_cache

from afsep.arrays import Floats
from afsep.ecg.prepare import Ecg
from afsep.separation.attenuation.network import correct
from afsep.separation.attenuation.subtraction import Subtracted, clean_up, subtract_beats

__all__ = ["Attenuated", "attenuate", "clean_up", "subtract_beats"]

# The network shrinks whatever it doubts. A share of what it took out goes back in, for the classifier to judge.
SECOND_CHANCE = 0.2
# Even that share of a tremor would drown the f-waves, so its RMS is held to a share of the estimate's, or to a floor.
MOST_RETURNED, RETURNED_FLOOR_MV = 0.25, 0.0007


@dataclass(frozen=True, eq=False)
class Attenuated(Subtracted):
    estimate: Floats  # the network's, of the f-waves
    signals: Floats  # what is decomposed


@lru_cache(maxsize=2)
def attenuate(ecg: Ecg) -> Attenuated:
    subtracted = subtract_beats(ecg)
    estimate = correct(ecg, subtracted)
    removed = subtracted.cleaned - estimate
    most = max(MOST_RETURNED * estimate.std(), RETURNED_FLOOR_MV) / (removed.std() + 1e-30)
    share = min(SECOND_CHANCE, most) if len(ecg.beats) > 1 else 0.0  # of one beat, `cleaned` still holds the T wave
    signals = estimate + share * removed
    return Attenuated(**vars(subtracted), estimate=estimate, signals=signals)
