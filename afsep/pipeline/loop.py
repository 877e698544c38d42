"""The extraction of a record: each piece through the stages, then all of them put together."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from afsep.arrays import Floats
from afsep.attenuation import Network, shipped_network
from afsep.classify.detector import judge, load_detector
from afsep.classify.modelfile import Model
from afsep.classify.registry import fetch
from afsep.classify.rules import Rule
from afsep.classify.selectors import Selector, load_selector, model_name
from afsep.ecg.disturbances import find_disturbances
from afsep.ecg.pieces import Excerpt, excerpts
from afsep.errors import InputError
from afsep.io import open_record
from afsep.io.calibration import blank_pulses
from afsep.measures.electrogram import channel_df
from afsep.pipeline import caveats
from afsep.pipeline.assembly import OverlapAdd, Piece
from afsep.pipeline.conclusion import Marks, conclude
from afsep.pipeline.episodes import MIN_EPISODE, check_min_episode
from afsep.pipeline.given import Given, Statement, apply
from afsep.pipeline.result import Result, Source
from afsep.pipeline.stages import analyse
from afsep.pipeline.walk import Prepared, outcomes, piece_seconds, pieces_of, without_refusals
from afsep.recording import Record, Recording
from afsep.separation import Method, MethodLike, check_method
from afsep.separation.base import Options

KEPT_SECONDS = 7200.0  # a longer record keeps the sources of only so much of it, evenly spread


@dataclass(frozen=True, eq=False)
class Stages:
    """What a piece passes through."""

    network: Network
    method: Method
    options: Options
    selector: Selector
    detector: Model

    def mismatches(self) -> list[caveats.Caveat]:
        models = {"selector": self.selector if self.method.makes_sources else None, "detector": self.detector}
        return [
            caveat
            for role, model in models.items()
            if isinstance(model, Model)
            for caveat in caveats.of_front_end(role, model.front_end, self.network.name)
        ]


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
    method: MethodLike,
    selector: Any,
    options: Options,
    progress: Callable[[float], None] = lambda share: None,
    map_pieces: Map = map,
    *,
    detector: Any = "default",
    given: Given | None = None,
    min_episode: float = MIN_EPISODE,
) -> Result:
    """`afsep.extract` on an open record.

    `progress` is called with the share that is done, after each piece. `map_pieces` may spread the pieces over
    processes, if it keeps their order: a piece's analysis depends on its own samples alone.
    """
    method, given = check_method(method, options), given or apply(Statement(), record)
    first, last = given.span
    seconds = piece_seconds(method, options)
    selector, detector = fetch(selector), fetch(detector)
    names = {"method": method.name, "selector": model_name(selector), "detector": model_name(detector)}
    settings = names | {"seed": int(options.seed), **options.given(), **given.statement.settings()}
    if (min_episode := check_min_episode(min_episode)) != MIN_EPISODE:
        settings["min_episode"] = min_episode
    if isinstance(options.electrogram_df, str):
        options = replace(options, electrogram_df=channel_df(record, options.electrogram_df, given.span))
    stages = Stages(shipped_network(), method, options, load_selector(selector), load_detector(detector))
    work = partial(_analyse_excerpt, stages)

    def analysed() -> Iterator[_Analysed | InputError]:
        for stop, items in map_pieces(work, excerpts(record, seconds, given.span, given.beats)):
            yield from items
            progress((stop - first) / (last - first))

    atrial = OverlapAdd(len(record.leads), record.n_samples)
    keep_every = int((last - first) / record.fs / KEPT_SECONDS) + 1
    marks: list[Marks] = []
    kept: list[Piece] = []
    sources: list[Source] = []
    with _thread_pools().limit(limits=1):  # the matrices are small: threads only cost time, and make rounding vary
        for item in without_refusals(analysed()):
            atrial.add(item.piece.frame.start, item.atrial)
            if len(marks) % keep_every == 0:
                sources += item.sources
            if keep_every == 1 and item.piece.separation.residual is None:
                kept.append(item.piece)
            marks.append(item.marks)
        pieces = kept if keep_every == 1 else None
        notes = stages.mismatches()
        result = conclude(record, atrial.finish(), marks, sources, pieces, settings, given, notes, min_episode)
    return replace(result, selector=stages.selector if isinstance(stages.selector, Model | Rule) else None)


@cache
def _thread_pools() -> ThreadpoolController:
    """Finding the loaded libraries takes milliseconds."""
    return ThreadpoolController()


def _analyse_excerpt(stages: Stages, excerpt: Excerpt) -> Outcomes:
    stage = partial(_analyse, stages, excerpt.leads)
    return excerpt.start + excerpt.signals.shape[1], list(outcomes(pieces_of(excerpt, stages.network), stage))


def _analyse(stages: Stages, leads: tuple[str, ...], prepared: Prepared) -> _Analysed:
    frame, ecg, context = prepared.frame, prepared.ecg, prepared.context
    selection = analyse(prepared, stages.method, stages.options, stages.selector)
    verdict = judge(stages.detector, context)

    notes = [*map(caveats.Caveat, ecg.notes), *selection.caveats()]
    disturbances = find_disturbances(ecg, frame.expansion)
    notes += caveats.of_piece(ecg, disturbances, verdict)
    marks = Marks(
        frame,
        np.minimum(frame.samples(ecg.positions), frame.stop - 1),
        frame.samples(ecg.tq_intervals),
        verdict,
        selection.powers(),
        ecg.leads[ecg.reference],
        [leads[row] for row in disturbances.leads],
        notes,
    )
    return _Analysed(selection.candidates.piece, selection.atrial(), selection.sources(), marks)
