"""The result of an extraction."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from afsep.arrays import Floats, Ints
from afsep.constants import THRESHOLD
from afsep.errors import InputError
from afsep.measures.fwaves import lead_measures, over_time
from afsep.pipeline.assembly import Canvas, Piece
from afsep.recording import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NOT_FOUND = "no fibrillatory activity found"


@dataclass(frozen=True, eq=False)
class Source:
    """One candidate. `weights[:, None] * signal` is its part of the record's leads, in mV."""

    signal: Floats = field(repr=False)
    fs: float
    start: float  # seconds from the record's beginning
    weights: Floats = field(repr=False)  # in the record's lead order; NaN for a lead that was left out
    rank: int | None  # of its block, if it is one
    indices: dict[str, float]  # df (Hz), sc, kurtosis, v1_power (mV²), nmse_tq
    probability: float  # the selector's, of being atrial
    selected: bool  # whether it is part of `Extraction.atrial`


@dataclass(frozen=True, eq=False, repr=False)
class Extraction:
    """The f-waves of one record, with what is known about them. `afsep.extract` makes it."""

    atrial: Floats  # mV, in the input's shape, lead order and rate; NaN where not analysable
    sources: list[Source]  # every candidate, chosen or not; empty for pure cancellation
    confidence: float  # 0 to 1: fibrillatory activity was found
    beats: Ints  # sample indices
    tq_intervals: Ints  # (start, stop) sample indices
    warnings: list[str]
    fs: float
    leads: tuple[str, ...]
    reference_lead: str  # V1, or the lead that stood in for it
    settings: dict[str, Any]  # method, selector, seed and any overrides
    _record: Record
    _spans: list[tuple[int, int, float]]  # start, stop and confidence of each analysed piece; they do not overlap
    _pieces: list[Piece] | None  # None if the record was too long to keep them all
    _of_finding: list[str] = field(default_factory=list)  # the warnings that speak of the selector's choice
    _by_user: bool = False

    @property
    def found(self) -> bool:
        """Whether there are f-waves to measure: by `confidence` or, after `rebuild`, by the user's choice."""
        return any(source.selected for source in self.sources) if self._by_user else self.confidence >= THRESHOLD

    @property
    def finding(self) -> str:
        """The result in a few words."""
        if not self.found:
            return NOT_FOUND
        df, size = self.measures.loc[self.reference_lead, ["df_hz", "amplitude_mv"]]
        what = "atrial sources chosen by the user" if self._by_user else "fibrillatory activity found"
        return f"{what}: {df:.1f} Hz, {1000 * size:.0f} µV RMS in {self.reference_lead}" if df > 0 else what

    @cached_property
    def measures(self) -> pd.DataFrame:
        """A row a lead: df_hz, sc, amplitude_mv (RMS), organisation, sample_entropy. NaN unless `found`."""
        return self._by_lead[0] if self.found else self._by_lead[0] * np.nan

    @cached_property
    def timeline(self) -> pd.DataFrame:
        """time_s, df_hz, amplitude_mv and confidence in the reference lead; no DF where none was found."""
        table = over_time(self.atrial[self.leads.index(self.reference_lead)], self.fs)
        starts, stops, confidences = np.transpose(self._spans)
        at = table["time_s"].to_numpy() * self.fs
        span = np.maximum(np.searchsorted(starts, at, "right") - 1, 0)
        table["confidence"] = np.where((starts[span] <= at) & (at < stops[span]), confidences[span], np.nan)
        if not self._by_user:
            table.loc[~(table["confidence"] >= THRESHOLD) | (not self.found), "df_hz"] = np.nan
        return table

    @cached_property
    def _by_lead(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Measures and spectra, over the pieces that fibrillate if there are any."""
        fibrillating = [(a, b) for a, b, confidence in self._spans if confidence >= THRESHOLD and not self._by_user]
        return lead_measures(self.atrial, self.fs, self.leads, fibrillating or [span[:2] for span in self._spans])

    def rebuild(self, selected: Iterable[int | Source]) -> "Extraction":
        """A new extraction from your own choice among `sources`: the sources themselves, or their positions.

        Nothing is decomposed again. Each `probability`, and `confidence`, stay the selector's.
        """
        if self._pieces is None:
            raise InputError("the record is too long to keep every source; extract the stretch that you want to edit")
        if not self.sources:
            raise InputError(f"method {self.settings['method']!r} gave no sources to choose from")
        chosen = np.zeros(len(self.sources), bool)
        for item in selected:
            at = self.sources.index(item) if isinstance(item, Source) and item in self.sources else item
            if isinstance(at, bool) or not isinstance(at, Integral) or not 0 <= int(at) < len(chosen):
                raise InputError(f"choose this extraction's sources, or positions 0 to {len(chosen) - 1}; not {item!r}")
            chosen[int(at)] = True
        canvas, first = Canvas(*self.atrial.shape), 0
        for piece in self._pieces:
            canvas.add(piece.frame.start, piece.atrial(chosen[first : first + piece.n_sources]))
            first += piece.n_sources
        sources = [replace(source, selected=bool(pick)) for source, pick in zip(self.sources, chosen, strict=True)]
        warnings = [warning for warning in self.warnings if warning not in self._of_finding]
        return replace(self, atrial=canvas.finish(), sources=sources, warnings=warnings, _by_user=True)

    def plot(self, *, start: float = 0.0, seconds: float = 10.0) -> "Figure":
        """The ECG with the atrial signal over it, and its spectrum."""
        from afsep.report.overview import plot_overview

        return plot_overview(self, start=start, seconds=seconds)

    def _repr_html_(self) -> str:
        from afsep.report.overview import notebook_html

        return notebook_html(self)

    def __repr__(self) -> str:
        chosen = sum(source.selected for source in self.sources)
        return (
            f"<Extraction: {self.finding}; confidence {self.confidence:.2f}; {chosen} of {len(self.sources)} sources>"
        )
