"""What the pipeline found in one record, as plain data. `afsep.Extraction` adds what draws and edits it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from afsep.arrays import Floats, Ints, Mask
from afsep.classify.explanation import Explanation, explain
from afsep.classify.features import FEATURES
from afsep.classify.modelfile import Model
from afsep.classify.rules import Rule
from afsep.measures.heart_rate import heart_rate
from afsep.measures.timeline import over_time
from afsep.pipeline.assembly import Piece
from afsep.pipeline.episodes import Episodes
from afsep.pipeline.intervals import locate
from afsep.pipeline.trend import by_minute
from afsep.recording import Record

NOT_FOUND = "no fibrillatory activity found"
FOUND = {"af": "fibrillatory activity found", "flutter": "atrial flutter found"}
GIVEN = {
    "af": "atrial fibrillation, as given",
    "flutter": "atrial flutter, as given",
    "none": "neither fibrillation nor flutter, as given",
}
LATER = ("atrial", "sources", "pieces", "notes", "spectrum", "gains")  # the fields that need every piece separated


def percent(share: float) -> str:
    """Never 0% or 100% of what is neither."""
    return "under 1%" if 0 < share < 0.01 else "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


def main_rhythm(episodes: pd.DataFrame) -> str:
    """That of most of the episodes' time, "af" or "flutter"; or "none"."""
    seconds = (episodes["stop_s"] - episodes["start_s"]).to_numpy()
    flutter = seconds[episodes["rhythm"].to_numpy() == "flutter"].sum()
    return "none" if not len(episodes) else "flutter" if 2 * flutter > seconds.sum() else "af"


@dataclass(frozen=True, eq=False)
class Source:
    """One candidate. `weights[:, None] * signal` is its part of the record's leads, in mV."""

    signal: Floats = field(repr=False)
    fs: float
    start: float  # seconds from the record's beginning
    weights: Floats = field(repr=False)  # in the record's lead order; NaN for a lead that was left out
    rank: int | None  # of its block, if it is one
    indices: dict[str, float]  # df (Hz), sc, kurtosis, v1_power (mV²), nmse_tq
    probability: float  # the selector's, of being mostly atrial
    selected: bool  # whether it is part of `Extraction.atrial`
    gain: float = 1.0  # 1 if it is selected, else 0
    features: Floats = field(default_factory=lambda: np.zeros(0), repr=False)  # the `FEATURES`, for `explain`
    suggested: bool = field(default=True, repr=False)  # the selector's own choice, which `rebuild` leaves as it is


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The f-waves of one record, with what is known about them."""

    atrial: Floats  # mV, in the input's shape, lead order and rate; NaN where not analysable
    sources: list[Source]  # every candidate, chosen or not; empty for pure cancellation
    confidence: float  # the detector's probability that the atria fibrillate or flutter
    episodes: pd.DataFrame  # start_s, stop_s, confidence and rhythm; df_hz and amplitude_mv in `reference_lead`
    short_runs: pd.DataFrame  # the same of the runs that are shorter than `min_episode`; none if the rhythm is given
    detected: pd.DataFrame  # start_s, stop_s, confidence and rhythm of the detector's episodes, whatever was given
    burden: float  # the episodes' share of the analysable time
    measures: pd.DataFrame  # a row a lead, with the columns of docs/measures.md; NaN unless `found`
    overall: dict[str, float]  # the measures of all leads together, and the heart rate with its irregularity
    beats: Ints  # sample indices
    tq_intervals: Ints  # (start, stop) sample indices
    warnings: list[str]
    doubts: list[str]  # those of `warnings` for which a person should look at the record
    fs: float
    leads: tuple[str, ...]
    reference_lead: str  # V1 or, if that is missing, disturbed or nearly empty, the lead with the clearest waves
    settings: dict[str, Any]  # method, selector, detector, seed and any overrides

    # The rest serves the reports and `rebuild`, and is no part of the public API.
    record: Record
    min_episode: float  # seconds
    detected_burden: float
    spectrum: pd.Series  # of `atrial` in the reference lead: mV²/Hz by Hz
    gains: Floats  # for each lead, by which its amplitudes were multiplied
    finding_warnings: list[str]  # those of `warnings` that speak of the selector's choice
    usual_lead: str  # V1, or its stand-in if it is missing: the lead of the sources' indices
    lead_fault: str  # why `reference_lead` is another, as in "V1 is disturbed"; or empty
    span: tuple[int, int]  # (start, stop) sample indices of the part that was to be analysed
    given_episodes: Episodes | None  # if the user stated the rhythm
    analysable: Ints  # (start, stop) sample indices
    piece_limits: Ints  # the same of each piece or window that the detector judged, without overlap
    piece_confidences: Floats
    piece_flutter: Floats  # the share of each confidence that is for flutter
    pieces: list[Piece] | None  # None if the record was too long to keep them all
    notes: list[Any]  # see `loop.run`
    by_user: bool = False
    selector: Model | Rule | None = None  # None if it was a user's own object

    def completed_by(self, finish: Callable[[], "Result"]) -> Self:
        """This result without the fields that are `LATER`. Whoever first reads one of them has `finish` called."""
        return self.of(
            {name: value for name, value in vars(self).items() if name not in LATER} | {"_finish": cache(finish)}
        )

    @classmethod
    def of(cls, values: dict[str, Any]) -> Self:
        """From the `vars` of a result, which leaves what is to come later as it is."""
        result = object.__new__(cls)
        vars(result).update(values)
        return result

    def _later(self, name: str) -> Any:
        if name not in LATER or "_finish" not in vars(self):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}", name=name, obj=self)
        whole = vars(self)["_finish"]()
        vars(self).update({name: getattr(whole, name) for name in LATER})
        vars(self).pop("_finish", None)
        return getattr(whole, name)

    if not TYPE_CHECKING:  # or the type checker would take any name
        __getattr__ = _later

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def found(self) -> bool:
        """Whether there is an episode: by `confidence`, by a given rhythm or, after `rebuild`, by the user's choice."""
        return len(self.episodes) > 0

    @property
    def rhythm(self) -> str:
        """That of most of the episodes' time, "af" or "flutter"; or "none"."""
        return main_rhythm(self.episodes)

    @cached_property
    def cycle_length_ms(self) -> float:
        """Of the flutter waves in the reference lead, from the DF of the longest episode; NaN without flutter."""
        return float(1000 / self._flutter["df_hz"].iloc[-1]) if len(self._flutter) else np.nan

    @cached_property
    def conduction_ratio(self) -> float:
        """The flutter waves for each beat in that episode, on average: 4.0 at 4:1. NaN without flutter."""
        spans = self._flutter[["start_s", "stop_s"]].to_numpy()[-1:]
        beats = self.beats[locate(self.beats / self.fs, spans) >= 0]
        bpm = heart_rate(beats, locate(beats.astype(float), self.analysable), self.fs)["heart_rate_bpm"]
        return float(np.round(60_000 / bpm / self.cycle_length_ms, 1))

    @cached_property
    def _flutter(self) -> pd.DataFrame:
        """Its episodes, from the shortest."""
        episodes = self.episodes[self.episodes["rhythm"] == "flutter"]
        return episodes.iloc[np.argsort((episodes["stop_s"] - episodes["start_s"]).to_numpy())]

    @property
    def finding(self) -> str:
        """The result in a few words."""
        if not self.found:
            return NOT_FOUND if self.given_episodes is None else GIVEN["none"]
        df, size = self.measures.loc[self.reference_lead, ["df_hz", "amplitude_mv"]]
        names = FOUND if self.given_episodes is None else GIVEN
        words = "atrial sources chosen by the user" if self.by_user else names[self.rhythm]
        if df > 0:
            words += f": {df:.1f} Hz, {1000 * size:.0f} µV RMS in {self.reference_lead}"
        if self.lead_fault:
            words += f" ({self.lead_fault})"
        if self.rhythm == "flutter" and self.conduction_ratio > 0:
            words += f"; cycle length {self.cycle_length_ms:.0f} ms, conducted {self.conduction_ratio:g}:1"
        if self.burden < 1:
            words += f"; {len(self.episodes)} episode{'s' * (len(self.episodes) > 1)}, burden {percent(self.burden)}"
        return words

    @cached_property
    def timeline(self) -> pd.DataFrame:
        """time_s, df_hz, amplitude_mv and confidence in the reference lead; no DF outside the episodes."""
        row = self.leads.index(self.reference_lead)
        table = over_time(self.atrial[row, slice(*self.span)], self.fs, self.gains[row], self.spectrum.to_numpy())
        table["time_s"] += self.span[0] / self.fs
        times = table["time_s"].to_numpy()
        table["confidence"] = np.append(self.piece_confidences, np.nan)[locate(times * self.fs, self.piece_limits)]
        table["df_hz"] = np.where(self.in_episode(times), table["df_hz"], np.nan)
        return table

    @cached_property
    def trend(self) -> pd.DataFrame:
        """A row a minute: its analysable share, burden, confidence, heart rate, and the reference lead's f-waves."""
        row = self.leads.index(self.reference_lead)
        return by_minute(
            self.atrial[row],
            self.fs,
            self.gains[row],
            self.spectrum.to_numpy(),
            span=self.span,
            limits=self.piece_limits,
            confidences=self.piece_confidences,
            episodes=(self.fs * self.episodes[["start_s", "stop_s"]].to_numpy()).round().astype(int),
            analysable=self.analysable,
            beats=self.beats,
        )

    def explain(self, sources: Iterable[Source] | None = None) -> list[Explanation]:
        """Why the selector judged these sources, or all, as it did. Each explanation prints as a line of words."""
        asked = list(self.sources if sources is None else sources)
        table = pd.DataFrame(np.reshape([source.features for source in asked], (-1, len(FEATURES))), columns=FEATURES)
        table = table.assign(signal=[source.signal for source in asked], fs=[source.fs for source in asked])
        return explain(self.selector, table, np.array([source.suggested for source in asked]))

    def in_episode(self, seconds: Floats) -> Mask:
        return locate(seconds, self.episodes[["start_s", "stop_s"]].to_numpy()) >= 0

    def __repr__(self) -> str:
        words = f"{self.finding}; confidence {self.confidence:.2f}"
        if "sources" in vars(self):  # printing a result is no reason to separate all of a Holter
            words += f"; {sum(source.selected for source in self.sources)} of {len(self.sources)} sources"
        return f"<Extraction: {words}>"
