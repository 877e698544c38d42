"""The one walk through a record. Extraction, data sets, comparisons and complexity all take their pieces from it.

for piece in walk(record, piece_seconds(method, options)):
    selection = analyse(piece, method, options, selector)
    verdict = judge(detector, piece.context)
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from afsep.arrays import Floats
from afsep.attenuation import Network, attenuate
from afsep.classify.features import Context
from afsep.ecg.pieces import Excerpt, Frame, excerpts, prepared
from afsep.ecg.prepare import Ecg
from afsep.errors import InputError
from afsep.plugins import PluginError
from afsep.recording import Record
from afsep.separation import Method
from afsep.separation.base import Options

Output = TypeVar("Output")


@dataclass(frozen=True, eq=False)
class Prepared:
    """One piece of a record, cleaned and with its beats marked."""

    frame: Frame
    ecg: Ecg
    network: Network | None = None  # None is the shipped one

    @cached_property
    def context(self) -> Context:
        """The piece's attenuation. It is made when a stage first needs it, and all later stages share it."""
        return Context(self.ecg, attenuate(self.ecg, self.network))


def piece_seconds(method: Method, options: Options) -> float:
    """The longest piece that a method is given. A piece holds at least two of its segments."""
    return max(method.piece_seconds, 2 * (options.segment or 0))


def walk(
    record: Record,
    seconds: float,
    network: Network | None = None,
    span: tuple[int, int] | None = None,
    beats: Floats | None = None,
) -> Iterator[Prepared]:
    """Each analysable piece of at most `seconds`, in order. If there is none, the first refusal says why.

    `span` is the part to walk through, and `beats` are given ones. Both are in the record's samples.
    """
    parts = excerpts(record, seconds, span, beats)
    return without_refusals(piece for excerpt in parts for piece in pieces_of(excerpt, network))


def pieces_of(excerpt: Excerpt, network: Network | None = None) -> Iterator[Prepared | InputError]:
    """The step of `walk` that can run in another process."""
    return (item if isinstance(item, InputError) else Prepared(*item, network) for item in prepared(excerpt))


def each_piece(pieces: Iterable[Prepared], stage: Callable[[Prepared], Output]) -> Iterator[Output]:
    """What `stage` makes of each piece, in order. A refused piece is skipped; if all are, the first says why."""
    return without_refusals(outcomes(pieces, stage))


def outcomes(
    pieces: Iterable[Prepared | InputError], stage: Callable[[Prepared], Output]
) -> Iterator[Output | InputError]:
    """The half of `each_piece` that can run in several processes."""
    for piece in pieces:
        try:
            yield piece if isinstance(piece, InputError) else stage(piece)
        except PluginError:
            raise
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
