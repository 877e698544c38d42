"""The one loop over a record, and the stages that extraction, data sets, comparisons and complexity all run in it.

for frame, ecg in the record's pieces:
    context = Context(ecg, attenuate(ecg))
    candidates = decompose(method, options, frame, ecg, context)
    probabilities, gains = candidates.select(selector)
    verdict = judge(detector, context)
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import pandas as pd

from afsep.arrays import Floats
from afsep.classify.features import Context, describe
from afsep.classify.modelfile import Model
from afsep.classify.selectors import Selector
from afsep.constants import FS, RATE, THRESHOLD
from afsep.ecg.filters import resample
from afsep.ecg.pieces import Frame
from afsep.ecg.prepare import Ecg
from afsep.errors import InputError
from afsep.pipeline.assembly import Piece
from afsep.plugins import PluginError
from afsep.separation import Method, MethodLike, load_method, separate
from afsep.separation.attenuation import attenuate
from afsep.separation.base import Options

Output = TypeVar("Output")
Prepared = Iterable[tuple[Frame, Ecg] | InputError]  # as `afsep.ecg.pieces.pieces` gives them


@dataclass(frozen=True, eq=False)
class Candidates:
    """The sources that one method made of one piece."""

    method: Method
    ecg: Ecg
    context: Context | None  # None only if there are no sources to describe
    piece: Piece

    @cached_property
    def features(self) -> pd.DataFrame:
        """A row a source, counted across the segments."""
        return describe(self.context, self.piece.separation.segments)

    def select(self, selector: Selector) -> tuple[Floats, Floats]:
        """Each source's probability of being atrial, and its gain: the share of it that goes into the atrial signal.

        After the attenuation, a model may keep a source in part. Otherwise it is taken whole, from probability 0.5.
        """
        probabilities = selector.probabilities(self.features)
        if self.method.attenuated and isinstance(selector, Model):
            return probabilities, selector.gains(self.features, probabilities)
        chosen = probabilities >= THRESHOLD
        if not self.method.attenuated and len(chosen) and not chosen.any():
            # These methods were published with a pick in every segment, and their best source often holds beats too.
            chosen[pd.Series(probabilities).groupby(self.features["segment"].to_numpy()).idxmax()] = True
        return probabilities, chosen.astype(float)


def decompose(
    given: MethodLike, options: Options, frame: Frame, ecg: Ecg, context: Context | None = None
) -> Candidates:
    """`context` holds the piece's attenuation. Without one, the shipped network makes it where it is needed."""
    method, leads = load_method(given), ecg
    if context is None and method.makes_sources:
        context = Context(ecg, attenuate(ecg))
    if context and method.attenuated:
        leads = replace(ecg, signals=resample(context.parts.estimate, RATE, FS, ecg.n_samples))
    return Candidates(method, ecg, context, Piece(frame, separate(method, leads, options)))


def each_piece(prepared: Prepared, stage: Callable[[Frame, Ecg], Output]) -> Iterator[Output]:
    """What `stage` makes of each piece, in order. A refused piece is skipped; if all are, the first says why."""
    return without_refusals(outcomes(prepared, stage))


def outcomes(prepared: Prepared, stage: Callable[[Frame, Ecg], Output]) -> Iterator[Output | InputError]:
    """The half of `each_piece` that can run in several processes."""
    for item in prepared:
        try:
            yield item if isinstance(item, InputError) else stage(*item)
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
