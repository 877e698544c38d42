"""From the confidences of a record's pieces to its episodes of fibrillation."""

import numpy as np

from afsep.arrays import Floats
from afsep.constants import THRESHOLD

SHORTEST_SECONDS = 30.0  # the usual least length of an AF episode; more than one piece, so a stray piece makes none
BRIDGED_SECONDS = 20.0  # a shorter break, such as one piece that is missed or unusable, does not end an episode


def find_episodes(starts: Floats, stops: Floats, confidences: Floats) -> Floats:
    """The (start, stop) of each episode of a record in which fibrillation was found. All times are in seconds.

    The pieces are in order and do not overlap. If no episode is long enough, as in a short record, the longest stays.
    """
    lengths, fibrillating = stops - starts, np.flatnonzero(confidences >= THRESHOLD)
    breaks = starts[fibrillating[1:]] - stops[fibrillating[:-1]] > BRIDGED_SECONDS
    groups = np.split(fibrillating, 1 + np.flatnonzero(breaks))
    least = min(SHORTEST_SECONDS, max(lengths[group].sum() for group in groups))

    def reach(inner: int, outer: int) -> float:
        """How far an episode goes on beyond its last piece. A confidence is a mean over time, so it tells a share."""
        if not 0 <= outer < len(starts) or stops[min(inner, outer)] < starts[max(inner, outer)]:
            return 0.0
        return float(confidences[outer] * lengths[outer] - (1 - confidences[inner]) * lengths[inner])

    return np.array(
        [
            (starts[group[0]] - reach(group[0], group[0] - 1), stops[group[-1]] + reach(group[-1], group[-1] + 1))
            for group in groups
            if lengths[group].sum() >= least
        ]
    )
