"""The choice of sources that comes closest to the truth: what a perfect selector would have got from a method."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from afsep.arrays import Floats, Mask
from afsep.constants import FS
from afsep.ecg.pieces import Frame
from afsep.ecg.prepare import Ecg
from afsep.evaluation.scores import in_band, without_ends
from afsep.pipeline.assembly import Piece
from afsep.separation.base import Separation, by_segment

TOGETHER = 12  # sources whose subsets are all tried at once

Cost = Callable[[Floats, Floats], Floats]  # of an estimate's energy, and of its inner product with the truth


def best_choices(ecg: Ecg, separation: Separation, truth: Floats, selected: Mask) -> tuple[Mask, Mask]:
    """The sources that give the least NMSE, and those that give the highest correlation in V1.

    `truth` is shaped like `ecg.signals`. The search is exhaustive for one segment of up to `TOGETHER` sources.
    Otherwise it starts from the `selected` ones and ends where no such run of neighbours can be chosen better.
    """
    if not len(selected):
        return selected, selected
    scored = without_ends(ecg.valid, FS)
    signals, truth = in_band(_as_joined(ecg, separation), FS)[:, scored], in_band(truth, FS)[:, scored]
    weights, v1 = np.hstack([segment.mixing for segment in separation.segments]), [ecg.reference]
    products, with_truth = signals @ signals.T, truth @ signals.T

    def search(leads: slice | list[int], cost: Cost) -> Mask:
        on = weights[leads]
        return _search(on.T @ on * products, (on * with_truth[leads]).sum(0), cost, selected)

    return (
        search(slice(None), lambda energy, overlap: energy - 2 * overlap),
        search(v1, lambda energy, overlap: -overlap / np.sqrt(np.maximum(energy, 1e-30))),
    )


def _as_joined(ecg: Ecg, separation: Separation) -> Floats:
    """Each source as it enters the result, tapered and at `FS`: joined as ever, but each on a lead of its own."""
    own = np.eye(sum(len(segment.sources) for segment in separation.segments))
    mixings = by_segment(own, separation.segments)
    segments = [replace(segment, mixing=mixing) for segment, mixing in zip(separation.segments, mixings, strict=True)]
    frame = Frame(0, ecg.n_samples, FS, own, np.zeros((0, 2), int))
    return Piece(frame, Separation(segments)).atrial(np.ones(len(own), bool))


def _search(gram: Floats, overlaps: Floats, cost: Cost, start: Mask) -> Mask:
    chosen, size = start.astype(float), min(len(start), TOGETHER)
    subsets = (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(float)
    firsts = [*range(0, len(start) - size, TOGETHER // 2), len(start) - size]
    for _ in range(20):
        before = chosen.copy()
        for free in (slice(first, first + size) for first in firsts):
            chosen[free] = 0
            energy = chosen @ gram @ chosen + ((subsets @ gram[free, free] + 2 * gram[free] @ chosen) * subsets).sum(1)
            chosen[free] = subsets[cost(energy, chosen @ overlaps + subsets @ overlaps[free]).argmin()]
        if (chosen == before).all():
            break
    return chosen > 0
