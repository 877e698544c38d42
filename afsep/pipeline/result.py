"""What the pipeline found in one record, as plain data. `afsep.Extraction` adds what draws and edits it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from afsep.arrays import Floats, Ints
from afsep.constants import THRESHOLD
from afsep.measures.fwaves import over_time
from afsep.pipeline.assembly import Piece
from afsep.recording import Record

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
class Result:
    """The f-waves of one record, with what is known about them."""

    atrial: Floats  # mV, in the input's shape, lead order and rate; NaN where not analysable
    sources: list[Source]  # every candidate, chosen or not; empty for pure cancellation
    confidence: float  # 0 to 1: fibrillatory activity was found
    found: bool  # whether there are f-waves to measure: by `confidence` or, after `rebuild`, by the user's choice
    measures: pd.DataFrame  # a row a lead: df_hz, sc, amplitude_mv, organisation, sample_entropy; NaN unless `found`
    beats: Ints  # sample indices
    tq_intervals: Ints  # (start, stop) sample indices
    warnings: list[str]
    fs: float
    leads: tuple[str, ...]
    reference_lead: str  # V1, or the lead that stood in for it
    settings: dict[str, Any]  # method, selector, seed and any overrides

    # The rest serves the reports and `rebuild`, and is no part of the public API.
    record: Record
    spectrum: pd.Series  # of `atrial` in the reference lead: mV²/Hz by Hz
    finding_warnings: list[str]  # those of `warnings` that speak of the selector's choice
    piece_confidences: list[tuple[int, int, float]]  # start, stop and confidence of each piece, without overlap
    pieces: list[Piece] | None  # None if the record was too long to keep them all
    by_user: bool = False

    @property
    def finding(self) -> str:
        """The result in a few words."""
        if not self.found:
            return NOT_FOUND
        df, size = self.measures.loc[self.reference_lead, ["df_hz", "amplitude_mv"]]
        what = "atrial sources chosen by the user" if self.by_user else "fibrillatory activity found"
        return f"{what}: {df:.1f} Hz, {1000 * size:.0f} µV RMS in {self.reference_lead}" if df > 0 else what

    @cached_property
    def timeline(self) -> pd.DataFrame:
        """time_s, df_hz, amplitude_mv and confidence in the reference lead; no DF where none was found."""
        table = over_time(self.atrial[self.leads.index(self.reference_lead)], self.fs)
        starts, stops, confidences = np.transpose(self.piece_confidences)
        at = table["time_s"].to_numpy() * self.fs
        span = np.maximum(np.searchsorted(starts, at, "right") - 1, 0)
        table["confidence"] = np.where((starts[span] <= at) & (at < stops[span]), confidences[span], np.nan)
        if not self.by_user:
            table.loc[~(table["confidence"] >= THRESHOLD) | (not self.found), "df_hz"] = np.nan
        return table

    def __repr__(self) -> str:
        chosen = sum(source.selected for source in self.sources)
        return (
            f"<Extraction: {self.finding}; confidence {self.confidence:.2f}; {chosen} of {len(self.sources)} sources>"
        )
