"""Principal component analysis across the leads (thesis 3.7.1)."""

import numpy as np

from afsep.ecg.prepare import Ecg
from afsep.separation.base import Options, Separation
from afsep.separation.matrix.whitening import rotate


def separate(ecg: Ecg, options: Options) -> Separation:
    return rotate(ecg, lambda white: np.eye(len(white.z)))
