"""What the BTD methods share: the rate, the cuts, and fitting segments alone or coupled."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from afsep.arrays import Floats, Mask
from afsep.btd import Decomposition, coupled_btd
from afsep.btd.gauss_newton.fixed_rank import StructureName
from afsep.btd.lasso.penalised import PUBLISHED_GAMMAS, sweep_to
from afsep.constants import FS, RATE, STEP
from afsep.ecg.filters import band, resample
from afsep.ecg.prepare import Ecg
from afsep.ecg.segments import overlapping
from afsep.errors import InputError
from afsep.separation.base import Options, Segment, Separation

COUPLED = 2  # consecutive segments share their lead weights, as in thesis 7.3.2; an odd one out joins a pair
BAND = (2.5, 45.0)  # Hz. The papers keep 0.5 Hz, but wander and T waves then swamp the f-waves.
SHORTEST_SECONDS, LONGEST_SECONDS = 0.25, 2.0  # of a beat's segment: 240 and 30 beats a minute
LEAST_QUIET_SECONDS = 0.1  # for a power to be read from: half a cycle of the f-waves
EVEN_OVERLAP = 3  # segments of one length share a third of it, over which they are cross-faded
SAMPLES_PER_RANK = 3  # at least, for a default L: a block of full rank would fit anything
TOL = 1e-2  # of Gauss-Newton: from the algebraic start, later iterations gain next to nothing
PUBLISHED_RUNS: dict[str, Any] = {"start": "random", "restarts": 9, "tol": 1e-9, "max_iter": 1000}  # thesis 7.3.2

Spans = list[tuple[int, int]]  # at `RATE`
Solver = Callable[[list[Floats]], Decomposition]  # of one segment, or of several coupled ones


def without_slow_waves(x: Floats) -> Floats:
    """Signals at `RATE`, in `BAND`."""
    return band(x, RATE, *BAND, order=2)


def in_band(x: Floats, options: Options) -> Floats:
    """What a method keeps of signals at `RATE`: as published, all that cleaning left."""
    return x if options.published else without_slow_waves(x)


def downsampled(ecg: Ecg) -> Floats:
    return resample(ecg.signals, FS, RATE)


def quiet(ecg: Ecg) -> Mask:
    """The TQ samples at `RATE`; at a heart rate that leaves next to none, those outside the QRS complexes."""
    masks = (mask[::STEP] for mask in (ecg.tq, ecg.valid & ~ecg.qrs))
    return next((mask for mask in masks if mask.sum() >= LEAST_QUIET_SECONDS * RATE), ecg.valid[::STEP])


def even_spans(ecg: Ecg, seconds: float) -> Spans:
    length = round(seconds * RATE)
    return overlapping(-(-ecg.n_samples // STEP), length, length // EVEN_OVERLAP)


def hankel_spans(ecg: Ecg, options: Options) -> Spans:
    """The user's segments, or else one a beat, from R peak to R peak. A lone beat stays whole; a long pause is split.

    Halved, the QRS falls in the corners of the Hankel matrix, where its rank and its weight are least. As published,
    the cut is before the QRS.
    """
    if options.segment:
        return even_spans(ecg, options.segment)
    n_samples, edges = -(-ecg.n_samples // STEP), [0]
    shortest, longest = round(SHORTEST_SECONDS * RATE), round(LONGEST_SECONDS * RATE)
    cuts = ecg.limits[:, 0] if options.published else ecg.beats
    for cut in cuts // STEP if len(ecg.beats) > 1 else ():
        if edges[-1] + shortest <= cut <= n_samples - shortest:
            edges.append(int(cut))
    return [
        (start + first, start + last)
        for start, stop in pairwise([*edges, n_samples])
        for first, last in overlapping(stop - start, longest, shortest)
    ]


def gauss_newton(
    structure: StructureName,
    blocks: int,
    rank: int,
    options: Options,
    tol: float = TOL,
    published: dict[str, Any] = PUBLISHED_RUNS,
) -> Solver:
    """A BTD of the user's R and L, or else of these, with L kept to what the shortest segment can hold.

    It stops at `tol`; or, if the options ask for the paper's algorithm, it runs with the keywords `published`.
    """

    def solve(parts: list[Floats]) -> Decomposition:
        shortest = min(part.shape[1] for part in parts)
        wanted = options.rank or min(rank, shortest // SAMPLES_PER_RANK)
        ranks = [min(wanted, shortest // 2)] * (options.blocks or blocks)
        runs = published if options.published else {"tol": tol}
        return coupled_btd(
            parts, ranks, structure=structure, seed=options.seed, published=bool(options.published), **runs
        )

    return solve


def group_lasso(options: Options) -> dict[str, Any]:
    """The keywords of a group-lasso solver. As published, the user's γ is where the sweep ends."""
    if not options.published:
        return {"blocks": options.blocks, "rank": options.rank, "gamma": options.gamma}
    sweep = sweep_to(options.gamma or PUBLISHED_GAMMAS[-1])
    return {"blocks": options.blocks, "rank": options.rank, "gamma": sweep, "seed": options.seed, "published": True}


def decompose(ecg: Ecg, x: Floats, spans: Spans, solver: Solver, options: Options, coupled: bool = False) -> Separation:
    """The blocks of each span of `x`, which is at `RATE`, as candidate sources."""
    if coupled and len(spans) < 2:
        raise InputError("a coupled method needs two segments; set a shorter segment, or use the uncoupled method")
    segments = []
    for group in np.array_split(np.array(spans), max(len(spans) // COUPLED, 1) if coupled else len(spans)):
        fit = solver([x[:, start:stop] for start, stop in group])
        segments += as_segments(ecg, fit, group.tolist(), RATE)
    if (options.rank or 0) > min(stop - start for start, stop in spans) // 2:
        return Separation(segments, notes=(f"Some segments are too short for rank {options.rank}: theirs is lower.",))
    return Separation(segments)


def as_segments(ecg: Ecg, fit: Decomposition, spans: Spans, rate: float) -> list[Segment]:
    """A fit of the spans, which are at `rate`, as a `Segment` each."""
    step, segments = round(FS / rate), []
    parts = np.split(fit.sources, np.cumsum(np.diff(spans))[:-1], axis=1)
    for (start, stop), sources, factors in zip(spans, parts, fit.factors, strict=True):
        ranks = np.array([a.shape[1] for a, _ in factors], int)
        live = ranks > 0  # a coupled block may be silent in one segment
        first, last = start * step, min(stop * step, ecg.n_samples)
        segments.append(Segment(first, last, rate, sources[live], fit.mixing[:, live], tuple(ranks[live].tolist())))
    return segments
