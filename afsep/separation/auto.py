"""The default method: attenuate the ventricles, then split overlapping segments with coupled CAGL.

The segments share their lead weights, which seconds of signal fix far better than one segment does. Each keeps its own
poles, ranks and probabilities, so a block can be taken in one segment and left out in a disturbed one.
"""

import numpy as np

from afsep.arrays import Floats
from afsep.btd import coupled_cagl
from afsep.ecg.prepare import FS, Ecg
from afsep.ecg.segments import overlapping
from afsep.separation.attenuation import RATE, attenuate
from afsep.separation.base import Options, Segment, Separation

SEGMENT_SECONDS = 2.5
RANK = 40
NOISE_SHARE = 0.15  # of the RMS; pruning much more costs the weaker atrial sources


def separate(ecg: Ecg, options: Options) -> Separation:
    attenuated, step = attenuate(ecg), round(FS / RATE)
    x, noise = (attenuated.signals, _noise(attenuated.signals)) if len(ecg.beats) > 1 else (attenuated.wide, None)
    length = round((options.segment or SEGMENT_SECONDS) * RATE)
    spans = [(a, b) for a, b in overlapping(x.shape[1], length, length // 2) if ecg.valid[a * step : b * step].any()]
    fit = coupled_cagl(
        [x[:, start:stop] for start, stop in spans],
        blocks=options.blocks,
        rank=options.rank or RANK,
        gamma=options.gamma,
        noise=noise,
    )
    segments = []
    for (start, stop), sources, blocks in zip(spans, np.split(fit.sources, len(spans), 1), fit.factors, strict=True):
        alive = [r for r, (a, _) in enumerate(blocks) if a.size]
        ranks = tuple(blocks[r][0].shape[1] for r in alive)
        stop = min(stop * step, ecg.n_samples)
        segments.append(Segment(start * step, stop, RATE, sources[alive], fit.mixing[:, alive], ranks))
    return Separation(segments)


def _noise(x: Floats) -> float:
    """The weakest spatial component bounds the noise. CAGL's own estimate would read the filtered-out band."""
    return float(min(NOISE_SHARE * x.std(), np.linalg.svd(x, compute_uv=False)[-1] / np.sqrt(x.shape[1])))
