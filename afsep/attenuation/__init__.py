"""Ventricular attenuation: a model of the beats is subtracted, and a trained network corrects what that leaves."""

from dataclasses import dataclass

import numpy as np

from afsep.arrays import Floats
from afsep.attenuation.network import Network, correct, shipped_network
from afsep.attenuation.subtraction import Subtracted, clean_up, subtract_beats
from afsep.ecg.prepare import Ecg

__all__ = ["Attenuated", "Network", "attenuate", "clean_up", "shipped_network", "subtract_beats"]

MOST_GAIN = 2.5  # of an amplitude: where the estimate is smaller still, little of it is the waves


@dataclass(frozen=True, eq=False)
class Attenuated(Subtracted):
    estimate: Floats  # the network's, of the atrial waves
    gains: Floats  # for each lead, the true waves' RMS over the estimate's
    front_end: str  # the network's name

    def powers(self, expansion: Floats) -> Floats:
        """(2, leads): of the true waves and of the estimate, in leads that are `expansion` times the `Ecg`'s.

        What the estimate misses in one lead is taken to be independent of what it misses in another.
        """
        estimated, missed = (expansion @ self.estimate).var(1), (self.gains**2 - 1) * self.estimate.var(1)
        return np.array(
            [np.clip(estimated + expansion**2 @ missed, estimated / MOST_GAIN**2, estimated * MOST_GAIN**2), estimated]
        )


def attenuate(ecg: Ecg, network: Network | None = None) -> Attenuated:
    """With the shipped network, unless another is given."""
    network, subtracted = network or shipped_network(), subtract_beats(ecg)
    estimate, gains = correct(network, ecg, subtracted)
    return Attenuated(**vars(subtracted), estimate=estimate, gains=gains, front_end=network.name)
