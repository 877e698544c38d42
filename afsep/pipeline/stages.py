"""The analysis of one piece: a method splits it into candidate sources, and a selector chooses among them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from afsep.arrays import Floats
from afsep.classify.features import FEATURES, describe
from afsep.classify.scaling import feature_matrix
from afsep.classify.selectors import Selector, keeping
from afsep.constants import FS, RATE, THRESHOLD
from afsep.ecg.filters import resample
from afsep.measures.indices import INDICES
from afsep.pipeline.assembly import Piece
from afsep.pipeline.caveats import ONLY_LIKELIEST, Caveat
from afsep.pipeline.result import Source
from afsep.pipeline.walk import Prepared
from afsep.separation import Method, MethodLike, load_method, separate
from afsep.separation.base import Options


@dataclass(frozen=True, eq=False)
class Candidates:
    """The sources that one method made of one piece."""

    method: Method
    prepared: Prepared
    piece: Piece

    @cached_property
    def features(self) -> pd.DataFrame:
        """A row a source, counted across the segments."""
        return describe(self.prepared.context if self.piece.n_sources else None, self.piece.separation.segments)


@dataclass(frozen=True, eq=False)
class Selection:
    """What a selector made of a piece's candidates. Each array has an entry for each source."""

    candidates: Candidates
    probabilities: Floats  # of being mostly atrial
    gains: Floats  # the share that goes into the atrial signal

    def atrial(self) -> Floats:
        """(the record's leads, the piece's samples)."""
        return self.candidates.piece.atrial(self.gains)

    def sources(self) -> list[Source]:
        """The candidates as a result lists them."""
        candidates, probabilities, gains = self.candidates, self.probabilities, self.gains
        frame, features = candidates.piece.frame, feature_matrix(candidates.features, FEATURES)
        indices = [dict(zip(INDICES, row, strict=True)) for row in features[:, : len(INDICES)].tolist()]
        verdicts = zip(indices, probabilities.tolist(), (gains > 0).tolist(), gains.tolist(), features, strict=True)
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

    def powers(self) -> Floats:
        """(2, the record's leads): the power of the true waves as the network judges it, and that of its estimate."""
        prepared = self.candidates.prepared
        if not self.candidates.method.attenuated:
            return np.ones((2, len(prepared.frame.expansion)))
        return prepared.context.parts.powers(prepared.frame.expansion)

    def caveats(self) -> list[Caveat]:
        """What the method and the selector have to tell the user."""
        forced = not self.candidates.method.attenuated and (self.probabilities[self.gains > 0] < THRESHOLD).any()
        return [*map(Caveat, self.candidates.piece.separation.notes), *[ONLY_LIKELIEST] * bool(forced)]


def analyse(prepared: Prepared, method: MethodLike, options: Options, selector: Selector) -> Selection:
    """Split one piece into sources, and select among them."""
    return select(decompose(prepared, method, options), selector)


def decompose(prepared: Prepared, given: MethodLike, options: Options) -> Candidates:
    """The first half of `analyse`. A data set needs no more."""
    method, leads = load_method(given), prepared.ecg
    if method.attenuated:
        leads = replace(leads, signals=resample(prepared.context.parts.estimate, RATE, FS, leads.n_samples))
    return Candidates(method, prepared, Piece(prepared.frame, separate(method, leads, options)))


def select(candidates: Candidates, selector: Selector) -> Selection:
    """The second half of `analyse`."""
    method, features = candidates.method, candidates.features
    probabilities = selector.probabilities(features)
    chosen = keeping(selector, features, probabilities, method.attenuated) >= THRESHOLD
    if not method.attenuated and len(chosen) and not chosen.any():
        # These methods were published with a pick in every segment, and their best source often holds beats too.
        chosen[pd.Series(probabilities).groupby(features["segment"].to_numpy()).idxmax()] = True
    return Selection(candidates, probabilities, chosen.astype(float))
