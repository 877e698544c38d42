"""The one loop over a record, and the stages that extraction, data sets, comparisons and complexity all run in it.

for candidates in each_piece(pieces(record, seconds), partial(decompose, method, options)):
    probabilities, selected = candidates.select(selector)
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import pandas as pd

from afsep.arrays import Floats, Mask
from afsep.classify.features import describe
from afsep.classify.selectors import Selector, choose
from afsep.ecg.pieces import Frame
from afsep.ecg.prepare import Ecg
from afsep.errors import InputError
from afsep.pipeline.assembly import Piece
from afsep.separation import separate
from afsep.separation.base import Options

Output = TypeVar("Output")
Prepared = Iterable[tuple[Frame, Ecg] | InputError]  # as `afsep.ecg.pieces.pieces` gives them


@dataclass(frozen=True, eq=False)
class Candidates:
    """The sources that one method made of one piece."""

    method: str
    ecg: Ecg
    piece: Piece

    @cached_property
    def features(self) -> pd.DataFrame:
        """A row a source, counted across the segments."""
        return describe(self.ecg, self.piece.separation.segments)

    def select(self, selector: Selector) -> tuple[Floats, Mask]:
        """Each source's probability of being atrial, and whether it is taken."""
        probabilities = selector.probabilities(self.features)
        return probabilities, choose(self.method, self.features, probabilities)


def decompose(method: str, options: Options, frame: Frame, ecg: Ecg) -> Candidates:
    return Candidates(method, ecg, Piece(frame, separate(method, ecg, options)))


def each_piece(prepared: Prepared, stage: Callable[[Frame, Ecg], Output]) -> Iterator[Output]:
    """What `stage` makes of each piece, in order. A refused piece is skipped; if all are, the first says why."""
    return without_refusals(outcomes(prepared, stage))


def outcomes(prepared: Prepared, stage: Callable[[Frame, Ecg], Output]) -> Iterator[Output | InputError]:
    """The half of `each_piece` that can run in several processes."""
    for item in prepared:
        try:
            yield item if isinstance(item, InputError) else stage(*item)
        except InputError as refusal:
            yield refusal


def without_refusals(items: Iterable[Output | InputError]) -> Iterator[Output]:
    """The half of `each_piece` that must see the whole record."""
    refusal, usable = None, False
    for item in items:
        if isinstance(item, InputError):
            refusal = refusal or item
        else:
            usable = True
            yield item
    if not usable:
        raise refusal or InputError("no usable signal")
