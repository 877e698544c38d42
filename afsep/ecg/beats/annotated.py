"""Beats that a user's annotations give, in place of the detected ones."""

import numpy as np

from afsep.arrays import Floats, Ints
from afsep.constants import SAME_BEAT_SECONDS


def with_annotated(detected: Ints, annotated: Floats, n_samples: int, fs: float) -> tuple[Ints, bool]:
    """The annotated beats, and whether any was detected between them that they lack. Times are in samples.

    A mark moves to the detected beat beside it, so that all lie alike in their QRS. Before the first mark and after the
    last, the detected beats stand: databases leave the beats at a record's ends unmarked.
    """
    reach, beats, between = SAME_BEAT_SECONDS * fs, annotated.round(), np.zeros(0, bool)
    if len(detected):
        distances = abs(annotated[:, None] - detected)
        beats = np.where(distances.min(1) <= reach, detected[distances.argmin(1)], beats)
        unmarked = detected[distances.min(0) > reach]
        between = (unmarked > annotated[0]) & (unmarked < annotated[-1])
        beats = np.sort(np.append(beats, unmarked[~between]))
    inside = beats[(beats >= 0) & (beats < n_samples)].astype(int)
    return inside[np.diff(inside, prepend=-fs) > reach], bool(between.any())


def agreement(detected: Ints, annotated: Floats, fs: float) -> tuple[float, float]:
    """The share of the annotated beats that lie on a detected one, and that of the detected ones that are annotated.

    Fast beats must agree more closely, so that marks of another record reach at most a half by chance.
    """
    interval = min(float(np.median(np.diff(beats))) for beats in (detected, annotated) if len(beats) > 1)
    near = abs(annotated[:, None] - detected) <= min(SAME_BEAT_SECONDS * fs, interval / 4)
    return float(near.any(1).mean()) if len(annotated) else 1.0, float(near.any(0).mean())
