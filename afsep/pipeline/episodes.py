"""From the confidences of a record's pieces to its episodes of fibrillation and flutter."""

from itertools import pairwise
from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from afsep.arrays import Floats, Ints
from afsep.constants import THRESHOLD
from afsep.errors import InputError
from afsep.pipeline.intervals import overlaps

SHORTEST_SECONDS = MIN_EPISODE = 30.0  # seconds: the clinical convention for the least length of an episode
BRIDGED_SECONDS = 20.0  # a shorter break, such as one piece that is missed or unusable, does not end an episode
STEADY_PIECES = 5  # about a minute: AF and flutter turn into each other only where most of so many pieces say so


class Episodes(NamedTuple):
    limits: Ints  # (start, stop) sample indices, in order. Two of unlike rhythms may touch.
    rhythms: list[str]  # "af" or "flutter"

    def of(self, rhythm: str) -> Ints:
        return self.limits[np.array([own == rhythm for own in self.rhythms], bool)]


def check_min_episode(seconds: object) -> float:
    if isinstance(seconds, bool) or not isinstance(seconds, Real) or not 0 <= float(seconds) < np.inf:
        raise InputError(f"min_episode must be the least length of an episode in seconds, such as 30; not {seconds!r}")
    return float(seconds)


def find_episodes(starts: Floats, stops: Floats, confidences: Floats, shortest: float = SHORTEST_SECONDS) -> Floats:
    """The (start, stop) of each episode of a record in which fibrillation was found. All times are in seconds.

    The pieces are in order and do not overlap. If no episode is long enough, as in a short record, the longest stays.
    """
    lengths, fibrillating = stops - starts, np.flatnonzero(confidences >= THRESHOLD)
    breaks = starts[fibrillating[1:]] - stops[fibrillating[:-1]] > BRIDGED_SECONDS
    groups = np.split(fibrillating, 1 + np.flatnonzero(breaks))
    least = min(shortest, max(lengths[group].sum() for group in groups))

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


def with_rhythms(found: Ints, pieces: Ints, confidences: Floats, flutter: Floats) -> Episodes:
    """The times `found`, cut where the rhythm changes. `flutter` is its share of each piece's confidence."""
    limits, rhythms = [], []
    for start, stop in found.tolist():
        inside = np.flatnonzero(overlaps(pieces, np.array([[start, stop]])) > 0)
        inside = inside[confidences[inside] >= min(THRESHOLD, confidences[inside].max())]
        shares = np.full(len(inside), flutter[inside].mean())
        if len(inside) > STEADY_PIECES:
            shares = ndimage.uniform_filter1d(ndimage.median_filter(flutter[inside], STEADY_PIECES), STEADY_PIECES)
        flutters = shares > THRESHOLD
        firsts = np.flatnonzero(np.diff(flutters, prepend=~flutters[0]))
        limits += list(pairwise([start, *pieces[inside[firsts[1:]], 0].tolist(), stop]))
        rhythms += ["flutter" if flutters[first] else "af" for first in firsts]
    return Episodes(np.array(limits, int).reshape(-1, 2), rhythms)
