"""How far each index can be trusted: 95% intervals from resampling a record's beats.

Neighbouring beats share their f-waves, so they are resampled in groups: a block bootstrap. Each function takes what the
groups hold and `counts` (draws, groups), and gives the index of each draw.
"""

import numpy as np
from scipy.special import stdtrit

from afsep.arrays import Floats, Ints
from afsep.constants import RATE
from afsep.measures.entropy import sample_entropy
from afsep.measures.harmonics import fundamental
from afsep.measures.spectra import WINDOW_SECONDS, on_a_bin, organisation, welch
from afsep.measures.sums import FREQUENCIES, slow

GROUP_SECONDS = WINDOW_SECONDS  # at least: one frame of the spectrum
LONGEST_GROUP_SECONDS = 10.0  # what is read of a group that spans a gap or a pause
MIN_GROUPS = 3  # with two, Student's t is 12.7 and the interval says nothing
MOST_GROUPS = 720  # about half an hour, evenly spread; a longer record gets the interval of that much
DRAWS = 200  # enough for a standard error
DIPOLE_AXES = 3  # the principal components that one fixed dipole can fill


def beat_groups(beats: Floats, episodes: Floats) -> Floats:
    """(start, stop) in seconds of runs of whole beats that fill the episodes."""
    groups: list[tuple[float, float]] = []
    for start, stop in episodes:
        edges = [start]
        for beat in beats[(beats > start) & (beats <= stop - GROUP_SECONDS)]:
            if beat - edges[-1] >= GROUP_SECONDS:
                edges.append(beat)
        groups += zip(edges, [*edges[1:], stop], strict=True)
    return np.reshape(groups[:: len(groups) // MOST_GROUPS + 1], (-1, 2))


def resample_groups(count: int) -> Floats:
    """How often each group is taken in each draw. Always the same, so that a record has one interval."""
    return np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), DRAWS).astype(float)


def half_width(draws: Floats, groups: int) -> float:
    """Student's t times the standard error, which the bootstrap underrates by √((n - 1) / n). NaN for few groups."""
    known = draws[np.isfinite(draws)]
    if groups < MIN_GROUPS or len(known) < len(draws) / 2:
        return np.nan
    return float(stdtrit(groups - 1, 0.975) * known.std() * np.sqrt(groups / (groups - 1)))


def wave_measures(lead: Floats, fs: float, groups: Floats, counts: Floats) -> dict[str, Floats]:
    """The organisation and sample entropy of one lead's f-waves. Its DF and amplitude come with their own intervals."""
    stops = np.minimum(groups[:, 1], groups[:, 0] + LONGEST_GROUP_SECONDS)
    parts = [slow(lead[None, a:b], fs)[0] for a, b in np.round(np.column_stack([groups[:, 0], stops]) * fs).astype(int)]
    power = counts @ np.array([welch(x, RATE)[1] for x in parts])
    return {
        "organisation": organisation(FREQUENCIES, power, on_a_bin(FREQUENCIES, fundamental(FREQUENCIES, power))),
        "sample_entropy": _mean(np.array([sample_entropy(x[np.isfinite(x)]) for x in parts]), counts),
    }


def median_rank(ranks: Ints, group_of: Ints, counts: Floats) -> Floats:
    """The median of the beats' ranks, each spread evenly over ±0.5: whole numbers would tie, and seem certain."""
    histograms = np.zeros((counts.shape[1], ranks.max(initial=0) + 1))
    np.add.at(histograms, (group_of, ranks), 1)
    drawn = counts @ histograms
    below, half = drawn.cumsum(1) - drawn, drawn.sum(1, keepdims=True) / 2
    passed = np.where(drawn > 0, np.clip((half - below) / np.maximum(drawn, 1), 0, 1), below < half)
    return np.where(half[:, 0] > 0, passed.sum(1) - 0.5, np.nan)


def nondipolar_share(products: Floats, counts: Floats) -> Floats:
    """The share of the energy beyond the first three principal components, from each group's X X'."""
    energies = np.maximum(np.linalg.eigvalsh(np.tensordot(counts, products, 1)), 0)
    total = energies.sum(-1)
    return energies[:, :-DIPOLE_AXES].sum(-1) / np.where(total > 0, total, np.nan)


def _mean(values: Floats, counts: Floats) -> Floats:
    taken = counts @ np.isfinite(values)
    return counts @ np.nan_to_num(values) / np.where(taken > 0, taken, np.nan)
