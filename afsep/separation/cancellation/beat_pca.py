"""PCA across the beats of each lead: the leading components are ventricular, and each beat loses its part of them.

The number of ventricular components is left to the user in the literature. Here it comes from the TQ level.
"""

import numpy as np

from afsep.arrays import Floats
from afsep.ecg.prepare import Ecg
from afsep.separation.base import Options, Separation
from afsep.separation.cancellation.templates import Beats, atrial_power, cancel

MOST = 3


def separate(ecg: Ecg, options: Options) -> Separation:
    return cancel(ecg, options, lambda beats: templates(beats, atrial_power(ecg, beats)))


def templates(beats: Beats, atrial: Floats) -> Floats:
    """Each beat's projection on the first component, and on any of the next that f-waves could not have made."""
    scores, sizes, shapes = np.linalg.svd(beats.cuts.transpose(1, 0, 2), full_matrices=False)
    power = (sizes[:, :, None] * shapes) ** 2 / len(beats.cuts)  # (leads, components, samples)
    # One component holds less than all the atrial power, so one that holds more, in the QRS or overall, is not atrial.
    ventricular = np.maximum(power[:, :, beats.qrs].mean(2), power.mean(2)) > atrial[:, None]
    ventricular[:, 0], ventricular[:, MOST:] = True, False
    return np.einsum("kbc,kc,kct->bkt", scores, sizes * ventricular, shapes)
