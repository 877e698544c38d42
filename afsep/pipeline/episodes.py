"""The rhythm over time: the likeliest path through neither, AF and flutter, given what the detector said.

The path takes one step from each beat to the next, and a step counts by its length. So an episode begins and ends at
a beat, but how regular the beats are has no say. docs/episodes.md tells how the constants were chosen.
"""

from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from afsep.arrays import Floats, Ints, Mask
from afsep.constants import THRESHOLD
from afsep.errors import InputError
from afsep.pipeline.intervals import length, locate, overlaps, union

MIN_EPISODE = 30.0  # seconds: the clinical convention for the least length of an episode
RHYTHMS = ("none", "af", "flutter")  # the path's states
# A step scores the detector's log odds times its seconds, and these are in the same unit.
CHANGE_COST = 3.0
FLUTTER_WEIGHT = 0.06  # the odds of flutter against AF count less, as the two turn into each other less abruptly
BLEND_SECONDS = 1.7  # on either side of the border of two looks, the odds go from those of one to the other's
UNSEEN_ODDS = -2 * CHANGE_COST / 20  # where there is no signal; so an episode goes on through 20 s of it


class Episodes(NamedTuple):
    limits: Ints  # (start, stop) sample indices, in order. Two of unlike rhythms may touch.
    rhythms: list[str]  # "af" or "flutter"

    def of(self, rhythm: str) -> Ints:
        return self.limits[np.array([own == rhythm for own in self.rhythms], bool)]

    def where(self, kept: Mask) -> "Episodes":
        return Episodes(self.limits[kept], [rhythm for rhythm, keep in zip(self.rhythms, kept, strict=True) if keep])


class Looks(NamedTuple):
    """What the detector said of each stretch of a record."""

    limits: Ints  # (start, stop) sample indices, in order and without overlap
    confidences: Floats  # of AF or flutter
    flutter: Floats  # the share of each confidence that is for flutter

    def confidence(self, times: Ints) -> float:
        """Over these (start, stop): that of the mean log odds."""
        weights = overlaps(self.limits, times)
        return float(expit(np.average(log_odds(self.confidences), weights=weights))) if weights.any() else np.nan


def log_odds(probabilities: Floats) -> Floats:
    return logit(np.clip(probabilities, 1e-6, 1 - 1e-6))


def check_min_episode(seconds: object) -> float:
    if isinstance(seconds, bool) or not isinstance(seconds, Real) or not 0 <= float(seconds) < np.inf:
        raise InputError(f"min_episode must be the least length of an episode in seconds, such as 30; not {seconds!r}")
    return float(seconds)


def find_runs(looks: Looks, beats: Ints, fs: float, within: Ints | None = None) -> Episodes:
    """The runs of AF and of flutter, however short. If the times `within` are given, the path only names them."""
    seen = union(looks.limits)
    cuts = np.union1d(beats.clip(seen[0, 0], seen[-1, 1]), seen if within is None else np.vstack([seen, within]))
    middles = (cuts[1:] + cuts[:-1]) / 2
    knots = (looks.limits + np.minimum(np.diff(looks.limits) / 2, BLEND_SECONDS * fs) * [1, -1]).ravel()
    odds = log_odds(looks.confidences), FLUTTER_WEIGHT * looks.confidences * log_odds(looks.flutter)
    atrial, flutter = (np.interp(middles, knots, own.repeat(2)) for own in odds)
    atrial[locate(middles, seen) < 0] = UNSEEN_ODDS
    # The likelier of the two rhythms has the odds of both, so a piece that is split between them is still found.
    scores = np.array([-atrial, np.minimum(-flutter, 0), np.minimum(flutter, 0)]).T
    if within is not None:
        inside = locate(middles, within) >= 0
        scores[inside, 0] = scores[~inside, 1:] = -np.inf
    states = likeliest_path(scores * np.diff(cuts)[:, None] / fs, CHANGE_COST)
    firsts = np.flatnonzero(np.diff(states, prepend=-1))
    limits = np.column_stack([cuts[firsts], np.append(cuts[firsts[1:]], cuts[-1])])
    return Episodes(limits, [RHYTHMS[state] for state in states[firsts]]).where(states[firsts] > 0)


def likeliest_path(scores: Floats, cost: float) -> Ints:
    """Viterbi's algorithm: the states with the highest sum of `scores` (steps, states), less `cost` for each change."""
    best, stay = np.zeros(scores.shape[1]), np.arange(scores.shape[1])
    before = np.empty(scores.shape, int)
    for step, score in enumerate(scores):
        leader = best.argmax()
        before[step] = np.where(best >= best[leader] - cost, stay, leader)
        best = np.maximum(best, best[leader] - cost) + score
    states = [best.argmax()]
    for choices in before[:0:-1]:
        states.append(choices[states[-1]])
    return np.array(states[::-1])


def long_enough(runs: Episodes, seen: Ints, least: float) -> Mask:
    """Which runs are episodes: those of at least `least` samples, where AF and flutter that touch count together.

    A short record, such as a resting ECG, cannot show how long a run lasts. So a run also counts if it takes half of
    the time that was `seen`, and goes on to the beginning or the end of that.
    """
    whole = union(runs.limits)
    cut_off = (whole[:, 0] <= seen[0, 0]) | (whole[:, 1] >= seen[-1, 1])
    long = (np.diff(whole).ravel() >= least) | (cut_off & (2 * overlaps(whole, seen) >= length(seen)))
    return long[locate(runs.limits.mean(1), whole)]


def record_confidence(looks: Looks, episodes: Ints) -> float:
    """That of the surest episode or, if there is none, of the whole record."""
    if not len(episodes):
        return looks.confidence(looks.limits)
    return max(THRESHOLD, *(looks.confidence(episode) for episode in union(episodes)[:, None]))
