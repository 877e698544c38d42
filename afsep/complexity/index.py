"""The complexity index of a record: the rank of the atrial block, as published and over all beats."""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from afsep.btd import ConvergenceWarning, Decomposition
from afsep.classify.features import describe
from afsep.classify.selectors import Selector, load_selector
from afsep.complexity.fits import GAMMA, attenuated_fit, equal_windows, published_fit, whole_beats
from afsep.constants import FS, RATE, STEP, THRESHOLD
from afsep.ecg.filters import resample
from afsep.ecg.pieces import pieces
from afsep.ecg.prepare import Ecg
from afsep.errors import InputError
from afsep.pipeline.extraction import NOT_FOUND, Extraction
from afsep.pipeline.loop import as_record, run
from afsep.recording import Record, Recording
from afsep.separation import METHODS, attenuation
from afsep.separation.base import Options, Segment

MIN_BEATS = 3  # with an atrial block, for a median
SAME_BEAT_SECONDS = 0.15


@dataclass(frozen=True, eq=False)
class Complexity:
    """A record's complexity index. Each figure is None where no block is atrial; `finding` says why."""

    published: int | None  # the atrial block's rank on the recorded beat with the longest TQ
    published_beat: tuple[float, float] | None  # where that beat starts and stops, in seconds
    beats: pd.DataFrame = field(repr=False)  # time_s and rank (NaN if no block is atrial), after attenuation
    confidence: float  # as in `Extraction`
    df_hz: float | None  # of the f-waves in V1, or in the lead that stood in for it
    warnings: list[str] = field(repr=False)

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
        if self.confidence < THRESHOLD:
            return f"{NOT_FOUND}, so there is no index"
        first = f"published index {self.published}"
        if self.published is None:
            why = "no block is atrial on the beat with the longest TQ" if self.published_beat else "no beat has a TQ"
            first = f"no published index ({why})"
        atrial = f"{self.beats['rank'].count()} of {len(self.beats)} beats"
        if self.median is None:
            return f"{first}; no median ({atrial} have an atrial block, and it takes {MIN_BEATS})"
        return f"{first}; median {self.median:g}, IQR {self.iqr:g} over {atrial}"

    def _quantile(self, share: float) -> float | None:
        ranks = self.beats["rank"]
        return float(ranks.quantile(share)) if ranks.count() >= MIN_BEATS else None


def measure_complexity(
    recording_or_path: Recording | str | os.PathLike[str],
    *,
    selector: str | os.PathLike[str] = "default",
    gamma: float = GAMMA,
    seed: int = 0,
) -> Complexity:
    """The complexity index of an ECG, from the stretches in which `extract` finds fibrillatory activity.

    Args:
        selector: What tells an atrial block, as in `extract`.
        gamma: CAGL's final γ. A smaller one gives higher ranks: compare only indices made with the same.
        seed: Seeds the random start of the published index.
    """
    return run_complexity(as_record(recording_or_path), selector, gamma, seed)


def run_complexity(
    record: Record,
    selector: str | os.PathLike[str],
    gamma: float,
    seed: int,
    progress: Callable[[float], None] = lambda share: None,
) -> Complexity:
    """`measure_complexity` on an open record. `progress` hears the share that is done."""
    Options(gamma=gamma, seed=seed)  # checks them
    judge = load_selector(selector)
    extraction = run(record, "auto", "default", Options(), lambda share: progress(share / 2))
    fibrillates = _fibrillates(extraction)
    rows: list[tuple[float, float]] = []
    longest: _Beat | None = None
    published = None
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # a sweep's steps need not settle
        for item in pieces(record, METHODS["auto"].piece_seconds) if extraction.found else ():
            if isinstance(item, InputError):
                continue  # the extraction's warnings tell how much was lost
            frame, ecg = item
            offset = frame.start / frame.fs
            for beat in (_Beat(ecg, offset, *limits) for limits in whole_beats(ecg).tolist()):
                if fibrillates(beat.time) and (longest is None or beat.tq > longest.tq):
                    longest = beat
            done = rows[-1][0] + SAME_BEAT_SECONDS if rows else -1.0  # pieces overlap
            x, step = attenuation.attenuate(ecg).signals, STEP
            for beat in (_Beat(ecg, offset, *limits) for limits in equal_windows(ecg).tolist()):
                if beat.time > done and fibrillates(beat.time):
                    fit = attenuated_fit(x[:, beat.start // step : beat.stop // step], gamma)
                    rows.append((beat.time, beat.atrial_rank(fit, judge) or np.nan))
            progress((1 + frame.stop / record.n_samples) / 2)
        if longest:
            recorded = resample(longest.ecg.signals[:, longest.start : longest.stop], FS, RATE)
            published = longest.atrial_rank(published_fit(recorded, gamma, seed), judge)
    span = (longest.time, longest.offset + longest.stop / FS) if longest else None
    df = float(extraction.measures.loc[extraction.reference_lead, "df_hz"])
    beats = pd.DataFrame(rows, columns=["time_s", "rank"], dtype=float)
    return Complexity(published, span, beats, extraction.confidence, df if df > 0 else None, extraction.warnings)


@dataclass(frozen=True, eq=False)
class _Beat:
    """Samples `start` to `stop` of a piece that begins `offset` seconds into the record."""

    ecg: Ecg
    offset: float
    start: int
    stop: int
    tq: int = 0  # samples

    @property
    def time(self) -> float:
        return self.offset + self.start / FS

    def atrial_rank(self, fit: Decomposition, judge: Selector) -> int | None:
        """The rank of the block that is strongest in V1, among those that the selector takes for atrial.

        The paper chose by indices and by eye. The strongest over all leads repeats less well between halves.
        """
        if not fit.ranks:
            return None
        table = describe(self.ecg, [Segment(self.start, self.stop, RATE, fit.sources, fit.mixing, fit.ranks)])
        atrial = table["v1_power"][judge.probabilities(table) >= THRESHOLD]
        return fit.ranks[atrial.idxmax()] if len(atrial) else None


def _fibrillates(extraction: Extraction) -> Callable[[float], bool]:
    """Whether the piece of the record around a time, in seconds, holds f-waves."""
    times, confidences = extraction.timeline[["time_s", "confidence"]].to_numpy().T
    return lambda time: bool(confidences[abs(times - time).argmin()] >= THRESHOLD)
