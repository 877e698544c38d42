"""The extraction of a record: the detector finds its episodes, and then its pieces are separated and put together.

A piece that needs no cut is prepared and attenuated only once, for the detector and the method alike.
"""

import heapq
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from afsep.arrays import Ints
from afsep.attenuation import Network, shipped_network
from afsep.classify.detector import load_detector
from afsep.classify.modelfile import Model
from afsep.classify.registry import fetch
from afsep.classify.rules import Rule
from afsep.classify.selectors import Selector, deciding, load_selector, model_name
from afsep.constants import THRESHOLD
from afsep.ecg.pieces import Excerpt, excerpts
from afsep.errors import InputError
from afsep.io import open_record
from afsep.io.calibration import blank_pulses
from afsep.measures.electrogram import channel_df
from afsep.pipeline import caveats, survey
from afsep.pipeline.conclusion import conclude
from afsep.pipeline.episodes import MIN_EPISODE, check_min_episode, find_runs
from afsep.pipeline.given import Given, Statement, apply
from afsep.pipeline.intervals import NO_INTERVALS, union
from afsep.pipeline.result import Result
from afsep.pipeline.stages import analyse
from afsep.pipeline.survey import Marks, Survey
from afsep.pipeline.walk import Prepared, outcomes, piece_seconds, pieces_of, without_refusals
from afsep.pipeline.waves import Separated, Shelf, Waves, between_cuts, cuts_at, join
from afsep.recording import Record, Recording
from afsep.separation import Method, MethodLike, check_method
from afsep.separation.base import Options

KEPT_SECONDS = 7200.0  # a longer record keeps the sources of only so much of it, evenly spread
HOLTER_SECONDS = 180.0  # in a longer record, the pieces without AF or flutter can wait until someone asks for them

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
Outcomes = list[Separated | InputError]  # of an excerpt's pieces


@dataclass(frozen=True, eq=False)
class Stages:
    """What a piece passes through."""

    network: Network
    method: Method
    options: Options
    selector: Selector
    detector: Model
    note: Callable[[Prepared], Any] | None = None

    def mismatches(self) -> list[caveats.Caveat]:
        models = {"selector": self.selector if self.method.makes_sources else None, "detector": self.detector}
        return [
            caveat
            for role, model in models.items()
            if isinstance(model, Model)
            for caveat in caveats.of_front_end(role, model.front_end, self.network.name)
        ]

    def separate(self, pieces: Iterable[Prepared | InputError]) -> Outcomes:
        def one(piece: Prepared) -> Separated:
            selection = analyse(piece, self.method, self.options, self.selector)
            return Separated.of(selection, self.note and self.note(selection.candidates.prepared))

        return list(outcomes(pieces, one))


class Part(NamedTuple):
    """An excerpt's place in the record, and what is held of it: its outcomes if it is `done`, and else itself."""

    start: int
    stop: int
    held: Callable[[], Any]
    done: bool = False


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
    lazy: bool = False,
    fixed_lead: bool = False,
    note: Callable[[Prepared], Any] | None = None,
) -> Result:
    """`afsep.extract` on an open record.

    Args:
        progress: It is called with the share that is done, after each piece.
        map_pieces: It may spread the pieces over processes, if it keeps their order: a piece's analysis depends on its
            own samples alone.
        lazy: Separate a Holter's time without AF or flutter only when the result is asked for that. It is the same
            result, but a caller that always reads all of it is quicker without.
        fixed_lead: As in `conclude`.
        note: What it returns for each piece that is separated is kept in `Result.notes`.
    """
    method, given = check_method(method, options), given or apply(Statement(), record)
    selector, detector = fetch(selector), fetch(detector)
    names = {"method": method.name, "selector": model_name(selector), "detector": model_name(detector)}
    settings = names | {"seed": int(options.seed), **options.given(), **given.statement.settings()}
    if (min_episode := check_min_episode(min_episode)) != MIN_EPISODE:
        settings["min_episode"] = min_episode
    if isinstance(options.electrogram_df, str):
        options = replace(options, electrogram_df=channel_df(record, options.electrogram_df, given.span))
    stages = Stages(shipped_network(), method, options, load_selector(selector), load_detector(detector), note)
    passes = _Passes(record, given, stages, progress, map_pieces)

    with _one_thread():
        surveyed, parts = passes.survey(lazy and passes.can_wait)
        runs = find_runs(surveyed.looks, surveyed.beats, record.fs)
        atrial = union((runs if given.episodes is None else given.episodes).limits)
        wanted = atrial if passes.can_wait else np.array([given.span])
        concluded = partial(
            conclude,
            record,
            surveyed,
            runs,
            given,
            settings,
            stages.mismatches(),
            wanted=wanted,
            min_episode=min_episode,
            fixed_lead=fixed_lead,
            selector=answer
            if isinstance(answer := deciding(stages.selector, method.attenuated), Model | Rule)
            else None,
        )
        if not (lazy and passes.can_wait):
            return concluded(passes.waves(passes.plan(parts, atrial)))
        plan = list(passes.plan(parts, atrial))
        # The first piece is always separated, so that a fault of the selector shows at once.
        needed = union(np.vstack([wanted, surveyed.limits[0, 0] + np.array([0, 1])]))
        waiting = {part for part in set(parts) & set(plan) if not (part.done or _meets(part.start, part.stop, needed))}
        unread = union(np.vstack([NO_INTERVALS, *(part[:2] for part in waiting)]))
        result = concluded(passes.waves(part for part in plan if part not in waiting), unread=unread)

    def finish() -> Result:
        with _one_thread():
            return concluded(passes.waves(plan))

    return result.completed_by(finish) if waiting else result


class _Passes:
    """The passes over one record."""

    def __init__(
        self, record: Record, given: Given, stages: Stages, progress: Callable[[float], None], map_pieces: Map
    ) -> None:
        self.record, self.given, self.stages, self.progress, self.map = record, given, stages, progress, map_pieces
        duration = (given.span[1] - given.span[0]) / record.fs
        self.seconds = piece_seconds(stages.method, stages.options)
        self.shares_pieces = self.seconds == survey.PIECE_SECONDS or duration <= survey.PIECE_SECONDS
        # Another method may refuse a piece or leave some of it out, which has to be known from the start.
        self.can_wait = stages.method.name == "auto" and self.shares_pieces and duration > HOLTER_SECONDS
        self.keep_every = int(duration / KEPT_SECONDS) + 1
        self.shelf = Shelf(on_disk=self.shares_pieces and self.keep_every > 1)
        self.shares = (0.0, 0.8, 0.9, 1.0) if self.shares_pieces else (0.0, 0.3, 0.4, 1.0)  # done between the passes

    def survey(self, lazy: bool) -> tuple[Survey, list[Part]]:
        """The detector's two passes. The parts are its excerpts, if the method takes the same."""
        stated = None if self.given.episodes is None else self.given.episodes.limits
        work = partial(_first_pass, self.stages, self.shares_pieces, lazy, stated)
        found: list[Marks | InputError] = []
        parts = []
        for (start, stop), own, held in self.map(work, self._read(survey.PIECE_SECONDS, self.given.span)):
            found += own
            if held:
                parts.append(Part(start, stop, self.shelf.keep(held), isinstance(held, list)))
            self._report(0, stop)
        marks = list(without_refusals(found))

        changing, windows = np.flatnonzero(survey.may_change(marks)).tolist(), {}
        frames = [marks[at].frame for at in changing]
        again = (max(self._read(survey.PIECE_SECONDS, (frame.start, frame.stop)), key=_size) for frame in frames)
        look = partial(survey.look_closely, self.stages.network, self.stages.detector)
        for at, looks in zip(changing, self.map(look, again) if changing else (), strict=True):
            windows[at] = looks
            self._report(1, marks[at].frame.stop)
        return survey.put_together(marks, windows), parts

    def plan(self, parts: list[Part], atrial: Ints) -> Iterator[Part]:
        """The parts to separate, in order. Those in which the times `atrial` begin or end give way to new ones."""
        span, fs = self.given.span, self.record.fs
        cuts = cuts_at(atrial if self.stages.method.attenuated else NO_INTERVALS, span, fs)
        crossed = {
            part for part in parts if np.searchsorted(cuts, part.start, "right") < np.searchsorted(cuts, part.stop)
        }
        lacking = union(np.vstack([NO_INTERVALS, *(part[:2] for part in crossed)])) if parts else np.array([span])
        new = (excerpt for own in between_cuts(lacking, cuts, fs) for excerpt in self._read(self.seconds, own))
        fresh = (Part(*_span(excerpt), self.shelf.keep(excerpt)) for excerpt in new)
        return heapq.merge((part for part in parts if part not in crossed), fresh, key=lambda part: part.start)

    def waves(self, plan: Iterable[Part]) -> Waves:
        """The method's pass, over those parts that are not done yet."""
        shape = len(self.record.leads), self.record.n_samples
        waves = join(without_refusals(self._outcomes(plan)), shape, self.keep_every)
        self._report(2, self.given.span[1])
        return waves

    def _outcomes(self, plan: Iterable[Part]) -> Iterator[Separated | InputError]:
        queue = deque[Part]()

        def todo() -> Iterator[Excerpt]:
            for part in plan:
                queue.append(part)
                if not part.done:
                    yield part.held()

        for made in self.map(partial(_last_pass, self.stages), todo()):
            while (part := queue.popleft()).done:
                yield from self._of(part, part.held())
            yield from self._of(part, made)
        for part in queue:
            yield from self._of(part, part.held())

    def _of(self, part: Part, made: Outcomes) -> Outcomes:
        self._report(2, part.start)
        return made

    def _read(self, seconds: float, span: tuple[int, int]) -> Iterator[Excerpt]:
        return excerpts(self.record, seconds, span, self.given.beats)

    def _report(self, number: int, at: int) -> None:
        """That pass has come to this sample."""
        self.progress(float(np.interp(at, self.given.span, self.shares[number : number + 2])))


def _first_pass(
    stages: Stages, shared: bool, lazy: bool, stated: Ints | None, excerpt: Excerpt
) -> tuple[tuple[int, int], list[Marks | InputError], Outcomes | Excerpt | None]:
    """The excerpt's span and marks. If the method `shared` the pieces, also their outcomes, or the excerpt to wait."""
    span, pieces = _span(excerpt), list(pieces_of(excerpt, stages.network))
    marks = list(outcomes(pieces, partial(survey.mark, detector=stages.detector, leads=excerpt.leads)))
    likely = any(isinstance(mark, Marks) and mark.verdict.confidence >= THRESHOLD for mark in marks)
    if lazy and not (likely if stated is None else _meets(*span, stated)):
        return span, marks, excerpt
    return span, marks, stages.separate(pieces) if shared else None


def _last_pass(stages: Stages, excerpt: Excerpt) -> Outcomes:
    return stages.separate(pieces_of(excerpt, stages.network))


def _span(excerpt: Excerpt) -> tuple[int, int]:
    return excerpt.start, excerpt.start + _size(excerpt)


def _size(excerpt: Excerpt) -> int:
    return excerpt.signals.shape[1]


def _meets(start: int, stop: int, times: Ints) -> bool:
    return bool(((times[:, 0] < stop) & (times[:, 1] > start)).any())


def _one_thread() -> Any:
    """The matrices are small: threads only cost time, and make rounding vary."""
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> ThreadpoolController:
    """Finding the loaded libraries takes milliseconds."""
    return ThreadpoolController()
