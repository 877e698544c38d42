"""The extraction of a record: each piece through the stages, then all of them put together."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from afsep.arrays import Floats, Mask
from afsep.classify.confidence import piece_confidence
from afsep.classify.registry import fetch
from afsep.classify.selectors import Selector, load_selector
from afsep.constants import FS, THRESHOLD
from afsep.ecg.disturbances import find_disturbances
from afsep.ecg.pieces import Excerpt, Frame, excerpts, prepared
from afsep.ecg.prepare import Ecg
from afsep.errors import InputError
from afsep.io import open_record
from afsep.io.calibration import blank_pulses
from afsep.measures.electrogram import channel_df
from afsep.measures.indices import INDICES
from afsep.pipeline import caveats
from afsep.pipeline.assembly import OverlapAdd, Piece
from afsep.pipeline.conclusion import Marks, conclude
from afsep.pipeline.result import Result, Source
from afsep.pipeline.stages import Candidates, decompose, outcomes, without_refusals
from afsep.recording import Record, Recording
from afsep.separation import check_method
from afsep.separation.base import Options

KEPT_SECONDS = 7200.0  # a longer record keeps the sources of only so much of it, evenly spread


@dataclass(frozen=True, eq=False)
class _Analysed:
    piece: Piece
    atrial: Floats
    sources: list[Source]
    marks: Marks


Outcomes = tuple[int, list[_Analysed | InputError]]  # where an excerpt ends, and what came of its pieces
Map = Callable[[Callable[[Excerpt], Outcomes], Iterable[Excerpt]], Iterable[Outcomes]]


def as_record(recording_or_path: Recording | str | os.PathLike[str]) -> Record:
    if isinstance(recording_or_path, str | os.PathLike):
        return open_record(recording_or_path)
    if not isinstance(recording_or_path, Recording):
        raise InputError("give a file's path or a Recording; wrap an array as afsep.Recording(signals, fs, leads)")
    return blank_pulses(recording_or_path)


def run(
    record: Record,
    method: str,
    selector: str | os.PathLike[str],
    options: Options,
    progress: Callable[[float], None] = lambda share: None,
    map_pieces: Map = map,
) -> Result:
    """`afsep.extract` on an open record.

    `progress` is called with the share that is done, after each piece. `map_pieces` may spread the pieces over
    processes, if it keeps their order: a piece's analysis depends on its own samples alone.
    """
    seconds = max(check_method(method, options).piece_seconds, 2 * (options.segment or 0))
    selector = fetch(selector)
    settings = {"method": method, "selector": str(os.fspath(selector)), "seed": int(options.seed), **options.given()}
    if isinstance(options.electrogram_df, str):
        options = replace(options, electrogram_df=channel_df(record, options.electrogram_df))
    work = partial(_analyse_excerpt, method, load_selector(selector), options)

    def analysed() -> Iterator[_Analysed | InputError]:
        for stop, items in map_pieces(work, excerpts(record, seconds)):
            yield from items
            progress(stop / record.n_samples)

    atrial = OverlapAdd(len(record.leads), record.n_samples)
    keep_every = int(record.n_samples / record.fs / KEPT_SECONDS) + 1
    marks: list[Marks] = []
    kept: list[Piece] = []
    sources: list[Source] = []
    with threadpool_limits(1):  # the matrices are small: threads only cost time, and make rounding vary
        for item in without_refusals(analysed()):
            atrial.add(item.piece.frame.start, item.atrial)
            if len(marks) % keep_every == 0:
                sources += item.sources
            if keep_every == 1 and item.piece.separation.residual is None:
                kept.append(item.piece)
            marks.append(item.marks)
        return conclude(record, atrial.finish(), marks, sources, kept if keep_every == 1 else None, settings)


def _analyse_excerpt(method: str, selector: Selector, options: Options, excerpt: Excerpt) -> Outcomes:
    stage = partial(_analyse, method, selector, options, excerpt.leads)
    return excerpt.start + excerpt.signals.shape[1], list(outcomes(prepared(excerpt), stage))


def _analyse(
    method: str, selector: Selector, options: Options, leads: tuple[str, ...], frame: Frame, ecg: Ecg
) -> _Analysed:
    candidates = decompose(method, options, frame, ecg)
    probabilities, selected = candidates.select(selector)
    sources = _sources(candidates, probabilities, selected)
    notes = list(map(caveats.Caveat, (*ecg.notes, *candidates.piece.separation.notes)))
    disturbances = find_disturbances(ecg, frame.expansion)
    notes += caveats.of_piece(ecg, disturbances, selector.kind != "rule")
    if (probabilities[selected] < THRESHOLD).any():
        notes.append(caveats.ONLY_LIKELIEST)

    # Whether a record fibrillates does not depend on how its f-waves are drawn, and a rule always picks a source.
    default = candidates if method == "auto" and not options.given() else decompose("auto", Options(), frame, ecg)
    if default is not candidates or selector.kind != "default":
        probabilities, _ = default.select(selector if selector.kind == "default" else load_selector("default"))
    marks = Marks(
        frame,
        np.minimum(frame.samples(ecg.positions), frame.stop - 1),
        frame.samples(ecg.tq_intervals),
        piece_confidence(ecg, default.piece.separation.segments, probabilities),
        ecg.leads[ecg.reference],
        [leads[row] for row in disturbances.leads],
        notes,
    )
    return _Analysed(candidates.piece, candidates.piece.atrial(selected), sources, marks)


def _sources(candidates: Candidates, probabilities: Floats, selected: Mask) -> list[Source]:
    frame, rows = candidates.piece.frame, zip(*(candidates.features[name].tolist() for name in INDICES), strict=True)
    indices = [dict(zip(INDICES, row, strict=True)) for row in rows]
    verdicts = zip(indices, probabilities.tolist(), selected.tolist(), strict=True)
    return [
        Source(signal, segment.fs, frame.start / frame.fs + segment.start / FS, weights, rank, *verdict)
        for segment in candidates.piece.separation.segments
        for signal, weights, rank, verdict in zip(
            segment.sources,
            (frame.expansion @ segment.mixing).T,
            segment.ranks or [None] * len(segment.sources),
            verdicts,
            strict=False,
        )
    ]
