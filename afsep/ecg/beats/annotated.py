"""Beats that a user's annotations give, in place of the detected ones."""

import numpy as np

from afsep.arrays import Floats, Ints

SAME_BEAT_SECONDS = 0.12  # annotators mark a QRS anywhere within it, and some mark it once in each lead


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
