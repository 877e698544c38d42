"""The analysis of one piece: a method splits it into candidate sources, and a selector chooses among them."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd

from afsep.arrays import Floats
from afsep.classify.features import FEATURES, describe
from afsep.classify.modelfile import Model
from afsep.classify.scaling import feature_matrix
from afsep.classify.selectors import Selector, deciding, keeping
from afsep.constants import FS, RATE, THRESHOLD
from afsep.ecg.filters import resample
from afsep.measures.indices import INDICES
from afsep.pipeline.assembly import Piece
from afsep.pipeline.caveats import ONLY_LIKELIEST, Caveat
from afsep.pipeline.interference import UNSURE, Removed, may_remain, trace
from afsep.pipeline.result import Source
from afsep.pipeline.walk import Prepared
from afsep.separation import Method, MethodLike, load_method, separate
from afsep.separation.base import Options, by_segment

MOST_WAVES, LEAST_LEADS = 2, 3  # that are taken out of one piece; and the independent leads that this needs
LEAST_DROPPED = 0.2  # of the kept sources' power: less is not worth a second analysis


@dataclass(frozen=True, eq=False)
class Candidates:
    """The sources that one method made of one piece."""

    method: Method
    prepared: Prepared
    piece: Piece
    described: pd.DataFrame | None = None  # the `features`, if they are known already

    @cached_property
    def features(self) -> pd.DataFrame:
        """A row a source, counted across the segments."""
        if self.described is not None:
            return self.described
        return describe(self.prepared.context if self.piece.n_sources else None, self.piece.separation.segments)


@dataclass(frozen=True, eq=False)
class Selection:
    """What a selector made of a piece's candidates. Each array has an entry for each source."""

    candidates: Candidates
    probabilities: Floats  # of being mostly atrial
    gains: Floats  # 1 if it goes into the atrial signal, else 0
    notes: tuple[Caveat, ...] = ()
    removed: Removed | None = None  # the interference, if there was any

    def atrial(self) -> Floats:
        """(the record's leads, the piece's samples)."""
        return self.candidates.piece.atrial(self.gains)

    def sources(self) -> list[Source]:
        """The candidates as a result lists them."""
        candidates, probabilities, gains = self.candidates, self.probabilities, self.gains
        frame, features = candidates.piece.frame, feature_matrix(candidates.features, FEATURES)
        indices = [dict(zip(INDICES, row, strict=True)) for row in features[:, : len(INDICES)].tolist()]
        kept = (gains > 0).tolist()
        verdicts = zip(indices, probabilities.tolist(), kept, gains.tolist(), features, kept, strict=True)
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
        return [*map(Caveat, self.candidates.piece.separation.notes), *self.notes]


def analyse(prepared: Prepared, method: MethodLike, options: Options, selector: Selector) -> Selection:
    """Split one piece into sources, and select among them.

    Where a model drops interference, that is taken out of the recording, and the piece is analysed again. The
    sources are then those of the last analysis, and those that were dropped before it.
    """
    selection = select(decompose(prepared, method, options), selector)
    if deciding(selector, selection.candidates.method.attenuated) is selector:
        return selection
    earlier: list[Selection] = []
    waves: list[Floats] = []
    while len(waves) < MOST_WAVES and (wave := _interference(selection)) is not None:
        ecg, earlier, waves = prepared.ecg, [*earlier, selection], [*waves, wave]
        prepared = replace(prepared, ecg=replace(ecg, signals=ecg.signals - resample(wave, RATE, FS, ecg.n_samples)))
        selection = select(decompose(prepared, method, options), selector)
    for before in earlier:
        selection = _with_dropped(selection, before)
    if not waves:
        return selection
    removed = Removed.of(np.sum(waves, axis=0), prepared.context.parts.estimate, prepared.frame.expansion)
    return replace(selection, removed=removed)


def decompose(prepared: Prepared, given: MethodLike, options: Options) -> Candidates:
    """The first half of `analyse`. A data set needs no more."""
    method, leads = load_method(given), prepared.ecg
    if method.attenuated:
        leads = replace(leads, signals=resample(prepared.context.parts.estimate, RATE, FS, leads.n_samples))
    return Candidates(method, prepared, Piece(prepared.frame, separate(method, leads, options)))


def select(candidates: Candidates, selector: Selector) -> Selection:
    """The selector's choice among these candidates, by the rule of `keeping`."""
    method, features, notes = candidates.method, candidates.features, []
    probabilities = selector.probabilities(features)
    keep = keeping(selector, features, probabilities, method.attenuated)
    chosen = keep >= THRESHOLD
    if not method.attenuated and len(chosen) and not chosen.any():
        # These methods were published with a pick in every segment, and their best source often holds beats too.
        chosen[pd.Series(probabilities).groupby(features["segment"].to_numpy()).idxmax()] = True
        notes.append(ONLY_LIKELIEST)
    if chosen.any() and deciding(selector, method.attenuated) is not selector:
        notes += [UNSURE] * may_remain(features, keep, chosen, candidates.prepared.ecg.n_samples / FS)
    if method.attenuated and isinstance(selector, Model) and selector.harm:
        notes.append(Caveat(f"This selector {selector.harm}. Compare its result with that of `--selector default`."))
    return Selection(candidates, probabilities, chosen.astype(float), tuple(notes))


def _interference(selection: Selection) -> Floats | None:
    """The outside wave behind the dropped sources, at `RATE`; None if there is none that is worth another analysis."""
    prepared = selection.candidates.prepared
    if selection.gains.all() or len(prepared.ecg.leads) < LEAST_LEADS:
        return None
    joined = selection.candidates.piece.joined(1 - selection.gains)
    dropped = resample(np.nan_to_num(joined), FS, RATE, len(prepared.context.tq))
    parts = prepared.context.parts
    kept = ((parts.estimate - dropped) ** 2).sum()
    if (dropped**2).sum() < LEAST_DROPPED * kept:
        return None
    return trace(parts, dropped)


def _with_dropped(selection: Selection, before: Selection) -> Selection:
    """Each segment's own sources, and then those that were dropped from it `before`. Both cut the piece alike."""
    now, then, gone = selection.candidates, before.candidates, before.gains == 0
    own, old = now.piece.separation.segments, then.piece.separation.segments
    segments = [
        replace(
            new,
            sources=np.vstack([new.sources, other.sources[rows]]),
            mixing=np.hstack([new.mixing, other.mixing[:, rows]]),
            ranks=None if new.ranks is None else (*new.ranks, *compress(other.ranks or (), rows)),
        )
        for new, other, rows in zip(own, old, by_segment(gone, old), strict=True)
    ]
    table = pd.concat([now.features, then.features[gone]], ignore_index=True)
    order = np.argsort(table["segment"].to_numpy(int), kind="stable")
    piece = replace(now.piece, separation=replace(now.piece.separation, segments=segments))
    return replace(
        selection,
        candidates=replace(now, piece=piece, described=table.iloc[order].reset_index(drop=True)),
        probabilities=np.append(selection.probabilities, before.probabilities[gone])[order],
        gains=np.append(selection.gains, before.gains[gone])[order],
    )
