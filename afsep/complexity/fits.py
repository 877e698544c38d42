"""The CAGL fits behind the complexity index (Abdalah et al., Computing in Cardiology 2020; thesis section 8.3).

A sum of L exponentials has a Hankel matrix of rank L, so the rank of the atrial block counts the f-waves' poles.
"""

import numpy as np

from afsep.arrays import Floats, Ints
from afsep.btd import Decomposition, cagl
from afsep.btd.lasso.penalised import sweep_to
from afsep.constants import FS, STEP
from afsep.ecg.prepare import Ecg

BLOCKS, RANK = 6, 40  # the paper's section 2.4, as is the sweep
GAMMA = 5e-3
SWEEP = np.linspace(8e-4, GAMMA, 50).tolist()
BEAT_SECONDS = 1.06  # the mean length of the paper's beats
LONGEST_SECONDS = 2.0  # of a beat: the rank grows with the length, and the paper's longest beat lasts 1.42 s


def whole_beats(ecg: Ecg) -> Ints:
    """(start, stop, TQ length) in samples of each beat, from its QRS onset to the next, that has a TQ and no gap."""
    beats = []
    for tq_start, tq_stop in ecg.tq_intervals:
        onsets = ecg.limits[ecg.limits[:, 0] < tq_start, 0]
        if len(onsets):
            start = max(onsets.max(), 0)
            stop = min(tq_stop, start + round(LONGEST_SECONDS * FS))
            if stop > tq_start and ecg.valid[start:stop].all():
                beats.append((start, stop, tq_stop - tq_start))
    return np.array(beats, int).reshape(-1, 3)


def equal_windows(ecg: Ecg) -> Ints:
    """(start, stop) in samples of `BEAT_SECONDS` from each QRS onset, where that much follows without a gap.

    One length for all, or the index would follow the heart rate.
    """
    length = round(BEAT_SECONDS * FS)
    starts = np.maximum(ecg.limits[:, 0], 0) // STEP * STEP
    windows = [(start, start + length) for start in starts if ecg.valid[start : start + length].sum() == length]
    return np.array(windows, int).reshape(-1, 2)


def published_fit(signals: Floats, gamma: float, seed: int) -> Decomposition:
    """Table 8.1 of the thesis on six random blocks of rank 40, through 50 values of γ; the last solution is kept."""
    return cagl(signals, blocks=BLOCKS, rank=RANK, gamma=sweep_to(gamma, SWEEP), seed=seed, published=True)


def lead_rank(lead: Floats, gamma: float) -> int | None:
    """The rank of one lead's f-waves, as a single block at the sweep's last γ.

    The lead is a fixed projection, so no selector has to choose a block; docs/complexity.md compares the two.
    γ is not taken from the noise, as it is in extraction: the rank would then grow as the record gets cleaner.
    """
    return next(iter(cagl(lead, rank=RANK, gamma=gamma).ranks), None)
