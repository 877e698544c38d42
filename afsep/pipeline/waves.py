"""The atrial signal and the sources of a whole record, from pieces that each hold one rhythm."""

import pickle
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from afsep.arrays import Floats, Ints
from afsep.io.atomic import temporary_space
from afsep.pipeline.assembly import OverlapAdd, Piece
from afsep.pipeline.caveats import Caveat
from afsep.pipeline.interference import Removed
from afsep.pipeline.intervals import intersection, union, without_overlap
from afsep.pipeline.result import Source
from afsep.pipeline.stages import Selection

SHORTEST_SECONDS = 4.0  # between two cuts: less holds too few beats for their template
USUAL_SECONDS = 10.0  # a piece that is cut shorter takes in more of its own rhythm, if there is more
MARGIN_SECONDS = 0.3  # beyond a cut, so that the beat at the cut is whole

Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class Separated:
    """What the method and the selector made of one piece."""

    piece: Piece
    gains: Floats
    sources: list[Source]
    powers: Floats  # (2, the record's leads): of the true atrial waves as the network judges it, and of its estimate
    caveats: list[Caveat]
    removed: Removed | None
    note: Any  # the caller's

    @classmethod
    def of(cls, selection: Selection, note: Any) -> "Separated":
        told = selection.sources(), selection.powers(), selection.caveats(), selection.removed
        return cls(selection.candidates.piece, selection.gains, *told, note)


@dataclass(frozen=True, eq=False)
class Waves:
    atrial: Floats
    sources: list[Source]
    pieces: list[Piece] | None  # None if only a sample of the sources is kept
    notes: list[Any]  # the caller's, of each piece
    limits: Ints  # of the pieces, without overlap. The rest has an entry for each of these.
    powers: Floats
    caveats: list[list[Caveat]]
    removed: list[Removed | None]


def join(separated: Iterable[Separated], shape: tuple[int, int], keep_every: int) -> Waves:
    """The pieces come in order. The sources of one in `keep_every` are kept."""
    atrial, sources, pieces, spans, told, notes = OverlapAdd(*shape), [], [], [], [], []
    for number, item in enumerate(separated):
        frame = item.piece.frame
        atrial.add(frame.start, item.piece.atrial(item.gains))
        if number % keep_every == 0:
            sources += item.sources
        if keep_every == 1 and item.piece.separation.residual is None:
            pieces.append(item.piece)
        spans.append((frame.start, frame.stop))
        told.append((item.powers, item.caveats, item.removed))
        notes.append(item.note)
    limits, kept = without_overlap(np.array(spans))
    powers, caveats, removed = map(list, zip(*(told[at] for at in kept), strict=True))
    whole = pieces if keep_every == 1 else None
    return Waves(atrial.finish(), sources, whole, notes, limits, np.nan_to_num(powers), caveats, removed)


def cuts_at(runs: Ints, span: tuple[int, int], fs: float) -> list[int]:
    """Where the pieces are cut: at the ends of the span, and of the runs of AF or flutter in it.

    The attenuation judges a piece as a whole, so in one that is mostly sinus rhythm it would erase a run's waves.
    """
    cuts = [span[0]]
    for end in union(runs).ravel().tolist():
        if min(end - cuts[-1], span[1] - end) >= SHORTEST_SECONDS * fs:
            cuts.append(end)
    return [*cuts, span[1]]


def between_cuts(times: Ints, cuts: list[int], fs: float) -> Iterator[tuple[int, int]]:
    """The spans to read, in order, for pieces that cover `times` and cross no cut."""
    usual, margin = round(USUAL_SECONDS * fs), round(MARGIN_SECONDS * fs)
    for first, last in pairwise(cuts):
        starts, stops = intersection(times, np.array([[first, last]])).T
        wider = np.column_stack([np.minimum(starts, stops - usual), np.maximum(stops, starts + usual)])
        for start, stop in union(wider.clip(first, last)).tolist():
            yield max(start - margin, cuts[0]), min(stop + margin, cuts[-1])


class Shelf:
    """Holds things until they are needed. Those of a long record lie in a temporary file that has no name."""

    def __init__(self, on_disk: bool) -> None:
        self._file = tempfile.TemporaryFile() if on_disk else None  # noqa: SIM115
        if self._file:
            weakref.finalize(self, self._file.close)

    def keep(self, item: Item) -> Callable[[], Item]:
        """Returns the function that gives it back."""
        if self._file is None:
            return lambda: item
        with temporary_space():
            place = self._file.seek(0, 2)
            pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        return partial(self._take, place)

    def _take(self, place: int) -> Any:
        assert self._file
        self._file.seek(place)
        return pickle.load(self._file)
