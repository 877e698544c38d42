"""Average beat subtraction (thesis 3.2)."""

import numpy as np

from afsep.ecg.prepare import Ecg
from afsep.separation.base import Options, Separation
from afsep.separation.cancellation.templates import cancel


def separate(ecg: Ecg, options: Options) -> Separation:
    # The shifts of equation 3.1 are in `ecg.positions` already, found on all leads at once.
    return cancel(ecg, options, lambda beats: np.broadcast_to(beats.average, beats.cuts.shape))
