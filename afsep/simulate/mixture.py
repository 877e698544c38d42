"""A 12-lead ECG that is the sum of three known parts."""

from dataclasses import dataclass

import numpy as np

from afsep.arrays import Floats, Ints, Mask
from afsep.leads import LIMB_LEADS, STANDARD_LEADS
from afsep.recording import Recording

_TWELVE = np.block([[np.array(list(LIMB_LEADS.values())), np.zeros((6, 6))], [np.zeros((6, 2)), np.eye(6)]])


@dataclass(frozen=True, eq=False)
class Mixture:
    """Each part is (12, samples) in mV, in the standard lead order.

    `atrial` holds f-waves or flutter waves alone: in sinus rhythm it is zero, and the P waves count as `ventricular`.
    """

    atrial: Floats
    ventricular: Floats
    noise: Floats
    fs: float
    beats: Ints
    ectopic: Mask  # for each beat

    @property
    def recording(self) -> Recording:
        return Recording(self.atrial + self.ventricular + self.noise, self.fs, STANDARD_LEADS)


def twelve_leads(independent: Floats) -> Floats:
    """The 12 standard leads from I, II and V1 to V6."""
    return _TWELVE @ independent


def from_electrodes(potentials: Floats) -> Floats:
    """I, II and V1 to V6 from the potentials at the right arm, left arm, left leg and six chest electrodes."""
    return np.vstack([potentials[1:3] - potentials[0], potentials[3:] - potentials[:3].mean(0)])
