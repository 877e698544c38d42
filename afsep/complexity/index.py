"""The complexity of a record: the rank of its f-waves, and the indices that the field compares it with."""

import os
import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from afsep.arrays import Floats
from afsep.btd import ConvergenceWarning
from afsep.classify.selectors import Selector, load_selector
from afsep.complexity import intervals
from afsep.complexity.fits import GAMMA, equal_windows, lead_rank, published_fit, whole_beats
from afsep.constants import FS, RATE, SAME_BEAT_SECONDS, STEP, THRESHOLD
from afsep.ecg.filters import resample
from afsep.ecg.pieces import Frame
from afsep.ecg.prepare import Ecg
from afsep.pipeline.assembly import Piece
from afsep.pipeline.given import Given, Statement, apply
from afsep.pipeline.intervals import locate
from afsep.pipeline.loop import HOLTER_SECONDS, as_record, run
from afsep.pipeline.result import NOT_FOUND, Result
from afsep.pipeline.stages import Candidates
from afsep.pipeline.walk import Prepared
from afsep.pipeline.waves import Shelf
from afsep.recording import Record, Recording
from afsep.separation import METHODS
from afsep.separation.base import Options, Segment, Separation

INDICES = ("published", "median", "df_hz", "amplitude_mv", "organisation", "sample_entropy", "ndi")
SHARES = ("organisation", "ndi")  # the indices that cannot exceed 1
MIN_BEATS = 3  # with a rank, for a median
ENOUGH_SECONDS = 30.0  # of f-waves; docs/complexity.md gives the repeatability by length
TOO_SHORT = f"Under {ENOUGH_SECONDS:g} s of f-waves: on so little, the rank and the organisation repeat poorly."


@dataclass(frozen=True, eq=False)
class Complexity:
    """A record's complexity indices. A missing figure is None, or NaN in a table; `finding` says why."""

    published: int | None  # the atrial block's rank on the recorded beat with the longest TQ
    published_beat: tuple[float, float] | None  # where that beat starts and stops, in seconds
    beats: pd.DataFrame = field(repr=False)  # time_s and rank (NaN if γ prunes it all) in the reference lead
    confidence: float  # as in `Extraction`
    df_hz: float | None  # of the f-waves in V1, or in the lead that stood in for it
    warnings: list[str] = field(repr=False)
    indices: pd.DataFrame = field(repr=False)  # a row for each of `INDICES`: value, and its 95% interval low to high
    reference_lead: str
    seconds: float  # of f-waves
    doubts: list[str] = field(repr=False)  # those of `warnings` for which a person should look at the record
    rhythm: str  # as in `Extraction`

    @property
    def median(self) -> float | None:
        """Of the ranks in `beats`."""
        return self._quantile(0.5)

    @property
    def iqr(self) -> float | None:
        """Their interquartile range."""
        low, high = self._quantile(0.25), self._quantile(0.75)
        return None if low is None or high is None else high - low

    @property
    def finding(self) -> str:
        """The result in a few words."""
        if not self.seconds:
            return f"{NOT_FOUND}, so there is no index"
        first = f"published index {self.published}"
        if self.published is None:
            why = "no block is atrial on the beat with the longest TQ" if self.published_beat else "no beat has a TQ"
            first = f"no published index ({why})"
        atrial = f"{self.beats['rank'].count()} of {len(self.beats)} beats"
        if self.median is None:
            return f"{first}; no median ({atrial} have a rank, and it takes {MIN_BEATS})"
        return f"{first}; median {self.median:g}, IQR {self.iqr:g} over {atrial}"

    def _quantile(self, share: float) -> float | None:
        return _quantile(self.beats["rank"], share)


def measure_complexity(
    recording_or_path: Recording | str | os.PathLike[str],
    *,
    selector: str | os.PathLike[str] = "default",
    gamma: float = GAMMA,
    seed: int = 0,
    detector: Any = "default",
    rhythm: str | None = None,
    annotations: str | os.PathLike[str] | None = None,
    start: float | None = None,
    stop: float | None = None,
) -> Complexity:
    """The complexity indices of an ECG, from the episodes in which `extract` finds fibrillatory activity.

    Args:
        selector: What picks the atrial sources, as in `extract`, and the atrial block of the published index.
        gamma: CAGL's final γ. A smaller one gives higher ranks: compare only indices made with the same.
        seed: Seeds the random start of the published index.
        detector, rhythm, annotations, start, stop: They decide the episodes, as in `extract`.
    """
    statement, record = Statement(rhythm, annotations, start, stop), as_record(recording_or_path)
    return run_complexity(record, apply(statement, record, recording_or_path), selector, detector, gamma, seed)


def run_complexity(
    record: Record,
    given: Given,
    selector: str | os.PathLike[str],
    detector: Any,
    gamma: float,
    seed: int,
    progress: Callable[[float], None] = lambda share: None,
) -> Complexity:
    """`measure_complexity` on an open record. `progress` is called with the share that is done."""
    Options(gamma=gamma, seed=seed)  # checks them
    judge = load_selector(selector)
    shelf = Shelf(on_disk=given.span[1] - given.span[0] > HOLTER_SECONDS * record.fs)
    result = run(
        record,
        "auto",
        selector,
        Options(),
        lambda share: progress(share / 2),
        detector=detector,
        given=given,
        fixed_lead=True,
        note=lambda piece: shelf.keep((piece.frame, piece.ecg, piece.context.parts.estimate)),
    )
    episodes = result.episodes[["start_s", "stop_s"]].to_numpy()
    beats = _Beats(result, intervals.beat_groups(result.beats / record.fs, episodes), gamma)
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # a sweep's steps need not settle
        for done, kept in enumerate(result.notes if result.found else (), 1):
            beats.add(*kept())
            progress((1 + done / len(result.notes)) / 2)
        published = beats.longest.atrial_rank(gamma, seed, judge) if beats.longest else None
    ranks = pd.DataFrame(beats.ranks, columns=["time_s", "rank"], dtype=float)
    indices, seconds = _indices(beats, ranks.dropna(), published), float(np.diff(episodes).sum())
    df = float(indices["value"]["df_hz"])
    return Complexity(
        published=published,
        published_beat=beats.longest.span if beats.longest else None,
        beats=ranks,
        confidence=result.confidence,
        df_hz=df if df > 0 else None,
        warnings=[TOO_SHORT] * (0 < round(seconds) < ENOUGH_SECONDS) + result.warnings,
        indices=indices,
        reference_lead=result.reference_lead,
        seconds=seconds,
        doubts=result.doubts,
        rhythm=result.rhythm,
    )


@dataclass(frozen=True, eq=False)
class _Beat:
    """Samples `start` to `stop` of a piece, `tq` of them in its TQ interval."""

    prepared: Prepared
    start: int
    stop: int
    tq: int

    @property
    def span(self) -> tuple[float, float]:
        return _seconds(self.prepared.frame, self.start), _seconds(self.prepared.frame, self.stop)

    def atrial_rank(self, gamma: float, seed: int, judge: Selector) -> int | None:
        """The published index: the rank of the block strongest in V1, among those that the selector takes for atrial.

        The paper chose by indices and by eye.
        """
        fit = published_fit(resample(self.prepared.ecg.signals[:, self.start : self.stop], FS, RATE), gamma, seed)
        if not fit.ranks:
            return None
        segment = Segment(self.start, self.stop, RATE, fit.sources, fit.mixing, fit.ranks)
        candidates = Candidates(METHODS["cagl"], self.prepared, Piece(self.prepared.frame, Separation([segment])))
        atrial = candidates.features["v1_power"][judge.probabilities(candidates.features) >= THRESHOLD]
        return fit.ranks[atrial.idxmax()] if len(atrial) else None


class _Beats:
    """What the indices need of the beats in the episodes, gathered piece after piece."""

    def __init__(self, result: Result, groups: Floats, gamma: float) -> None:
        self.result, self.groups, self.gamma = result, groups, gamma
        self.ranks: list[tuple[float, float]] = []  # time in seconds, and rank
        self.longest: _Beat | None = None
        self.products: dict[tuple[str, ...], dict[int, Floats]] = defaultdict(dict)  # X X' in TQ, by leads and group
        self.last_tq = -1.0

    def add(self, frame: Frame, ecg: Ecg, estimate: Floats) -> None:
        """Take in one piece with the attenuation's `estimate` of it, less the beats that it shares with the last."""
        for beat in (_Beat(Prepared(frame, ecg), *limits) for limits in whole_beats(ecg).tolist()):
            if self._counts(beat.span[0]) and (self.longest is None or beat.tq > self.longest.tq):
                self.longest = beat
        weights = frame.expansion[self.result.leads.index(self.result.reference_lead)]
        if np.isfinite(weights).all():
            waves = weights @ estimate
            for start, stop in equal_windows(ecg).tolist():
                if self._counts(time := _seconds(frame, start), self.ranks[-1][0] if self.ranks else -1.0):
                    lead = waves[start // STEP : stop // STEP]
                    self.ranks.append((time, lead_rank(lead, self.gamma) or np.nan))
        for start, stop in ecg.tq_intervals.tolist() if len(ecg.leads) > intervals.DIPOLE_AXES else ():
            group = int(locate(np.array([time := _seconds(frame, start)]), self.groups)[0])
            if group >= 0 and self._counts(time, self.last_tq):
                x = ecg.signals[:, start:stop] - ecg.signals[:, start:stop].mean(axis=1, keepdims=True)
                sums, self.last_tq = self.products[ecg.leads], time
                sums[group] = sums.get(group, 0.0) + x @ x.T

    def _counts(self, time: float, last: float = -1.0) -> bool:
        return time > last + SAME_BEAT_SECONDS and bool(self.result.in_episode(np.array([time]))[0])


def _indices(beats: _Beats, ranks: pd.DataFrame, published: int | None) -> pd.DataFrame:
    """The `INDICES` with their intervals. The published one is of a single beat, and has none."""
    result, groups = beats.result, beats.groups
    values = result.measures.loc[result.reference_lead].to_dict()
    values |= {"published": published, "median": _quantile(ranks["rank"], 0.5)}
    widths = {}
    if len(groups):
        counts, lead = intervals.resample_groups(len(groups)), result.atrial[result.leads.index(result.reference_lead)]
        draws = intervals.wave_measures(lead, result.fs, groups, counts)
        at = locate(ranks["time_s"].to_numpy(), groups)
        draws["median"] = intervals.median_rank(ranks["rank"].to_numpy(int)[at >= 0], at[at >= 0], counts)
        widths = {name: intervals.half_width(drawn, len(groups)) for name, drawn in draws.items()}
    if sums := max(beats.products.values(), key=len, default=None):  # of the leads that were usable for longest
        products = np.array(list(sums.values()))
        values["ndi"] = intervals.nondipolar_share(products, np.ones((1, len(sums))))[0]
        drawn = intervals.nondipolar_share(products, intervals.resample_groups(len(sums)))
        widths["ndi"] = intervals.half_width(drawn, len(sums))
    value, width = (pd.Series(figures, list(INDICES), float) for figures in (values, widths))
    most = pd.Series(np.where(np.isin(INDICES, SHARES), 1.0, np.inf), list(INDICES))
    table = pd.DataFrame(
        {"value": value, "low": (value - width).clip(lower=0), "high": (value + width).clip(upper=most)}
    )
    table.loc["df_hz", ["low", "high"]] = values["df_low_hz"], values["df_high_hz"]
    table.loc["amplitude_mv", ["low", "high"]] = values["amplitude_low_mv"], values["amplitude_high_mv"]
    return table


def _seconds(frame: Frame, sample: int) -> float:
    return frame.start / frame.fs + sample / FS


def _quantile(ranks: pd.Series, share: float) -> float | None:
    return float(ranks.quantile(share)) if ranks.count() >= MIN_BEATS else None
