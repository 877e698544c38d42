"""The default method: attenuate the ventricles, then split overlapping segments with CAGL."""

from afsep.btd import cagl
from afsep.ecg.prepare import FS, Ecg
from afsep.ecg.segments import overlapping
from afsep.separation.attenuation import RATE, attenuate
from afsep.separation.base import Options, Segment, Separation

SEGMENT_SECONDS = 2.5


def separate(ecg: Ecg, options: Options) -> Separation:
    x, step = attenuate(ecg).signals, round(FS / RATE)
    length = round((options.segment or SEGMENT_SECONDS) * RATE)
    segments = []
    for start, stop in overlapping(x.shape[1], length, length // 2):
        fit = cagl(x[:, start:stop], blocks=options.blocks, rank=options.rank or 24, gamma=options.gamma)
        segments.append(
            Segment(start * step, min(stop * step, ecg.n_samples), RATE, fit.sources, fit.mixing, fit.ranks)
        )
    return Separation(segments)
