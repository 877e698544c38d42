"""The default method: after the ventricular attenuation, split overlapping segments with coupled CAGL.

The segments share their lead weights, which seconds of signal fix far better than one segment does. Each keeps its own
poles, ranks and probabilities, so a block can be taken in one segment and left out in a disturbed one.
"""

import numpy as np

from afsep.arrays import Floats
from afsep.btd import coupled_cagl
from afsep.constants import RATE, STEP
from afsep.ecg.prepare import Ecg
from afsep.ecg.segments import overlapping
from afsep.separation.base import Options, Separation
from afsep.separation.tensor.tensors import as_segments

SEGMENT_SECONDS = 2.5
RANK = 40
NOISE_SHARE = 0.15  # of the RMS; pruning much more costs the weaker atrial sources
TOL = 2e-2  # iterating on to the solver's own tolerance changes the f-waves' NMSE by 0.02 dB


def separate(ecg: Ecg, options: Options) -> Separation:
    x = np.ascontiguousarray(ecg.signals[:, ::STEP])  # attenuated leads hold nothing that could alias
    length = round((options.segment or SEGMENT_SECONDS) * RATE)
    spans = [(a, b) for a, b in overlapping(x.shape[1], length, length // 2) if ecg.valid[a * STEP : b * STEP].any()]
    fit = coupled_cagl(
        [x[:, start:stop] for start, stop in spans],
        blocks=options.blocks,
        rank=options.rank or RANK,
        gamma=options.gamma,
        noise=_noise(x),
        tol=TOL,
    )
    return Separation(as_segments(ecg, fit, spans, RATE))


def _noise(x: Floats) -> float:
    """The weakest spatial component bounds the noise. CAGL's own estimate would read the filtered-out band."""
    return float(min(NOISE_SHARE * x.std(), np.linalg.svd(x, compute_uv=False)[-1] / np.sqrt(x.shape[1])))
