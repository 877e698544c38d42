"""Adaptive singular value cancellation (thesis 3.5).

The window is the measured QRST complex: the published one, as long as the shortest RR interval, cuts the T wave.
"""

import numpy as np

from afsep.arrays import Floats
from afsep.ecg.prepare import Ecg
from afsep.separation.base import Options, Separation
from afsep.separation.cancellation.templates import Beats, cancel


def separate(ecg: Ecg, options: Options) -> Separation:
    return cancel(ecg, options, templates)


def templates(beats: Beats) -> Floats:
    """In each lead, the first principal component of the beats, scaled to each one's QRS (equation 3.17)."""
    result = np.empty_like(beats.cuts)
    for lead, x in enumerate(beats.cuts.transpose(1, 0, 2)):
        template = np.linalg.svd(x, full_matrices=False)[2][0]
        # From trough to peak rather than from Q to R, which in a lead such as V1 is no larger than an f-wave.
        low, high = beats.qrs.start + np.argsort(template[beats.qrs])[[0, -1]]
        result[:, lead] = np.outer((x[:, high] - x[:, low]) / max(template[high] - template[low], 1e-12), template)
    return result
