"""What the pages and the plot all show: a strip of the ECG with its atrial signal, and the spectrum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from afsep.arrays import Floats, Ints
from afsep.constants import THRESHOLD
from afsep.ecg.filters import bridge, clean_band, resample
from afsep.ecg.segments import covered
from afsep.errors import InputError
from afsep.leads import standard_name
from afsep.pipeline.intervals import intersection, overlaps
from afsep.pipeline.result import Result

DRAWING_RATE = 200.0  # Hz; ample for a 40 Hz band
MARGIN_SECONDS = 2.0  # for the filter to settle
WHOLE_SECONDS = 16.0  # a record up to this long is shown whole
STRIP_SECONDS = 10.0  # of a longer one
TOP_HZ = 20.0
BLANK_MV = 0.001  # a signal that stays under this would be drawn as a straight line


@dataclass(frozen=True, eq=False)
class Strip:
    """Some leads in mV, NaN in gaps."""

    start: float
    stop: float
    times: Floats
    ecg: Floats  # filtered to 0.5-40 Hz, and shifted so that its TQ level meets the atrial signal
    atrial: Floats

    @property
    def blank(self) -> bool:
        """Whether nothing was taken for atrial here."""
        return not (abs(self.atrial) >= BLANK_MV).any()


def strip(extraction: Result, start: float, seconds: float) -> Strip:
    """Every lead from `start`, cut short at the record's end."""
    fs, length = extraction.fs, extraction.atrial.shape[1]
    if not (0 <= start <= length / fs - 0.1 and seconds >= 0.1):
        raise InputError(f"the record lasts {length / fs:g} s; choose a start inside it, and at least 0.1 seconds")
    stop = min(start + seconds, length / fs)
    first, last = with_margins(start, stop, fs, length)
    ecg, atrial = for_display(
        extraction.record.read(first, last), extraction.atrial[:, first:last], extraction.tq_intervals - first, fs
    )
    times = first / fs + np.arange(ecg.shape[1]) / DRAWING_RATE
    shown = (times >= start) & (times <= stop)
    return Strip(start, stop, times[shown], ecg[:, shown], atrial[:, shown])


def typical_strip(extraction: Result) -> Strip:
    """A short record whole. Of a longer one, the middlemost 10 s that have no gap and agree with the finding.

    It is not the part with the best waves.
    """
    fs, limits = extraction.fs, extraction.piece_limits
    start, stop = (at / fs for at in extraction.span)
    if stop - start <= WHOLE_SECONDS:
        return strip(extraction, start, stop - start)
    starts = np.minimum(np.ceil(limits[:, 0] / fs), np.floor(stop - STRIP_SECONDS))
    windows = (fs * (starts[:, None] + [0, STRIP_SECONDS])).astype(int)
    usable = np.array([overlaps(window[None], extraction.analysable)[0] for window in windows]) / (fs * STRIP_SECONDS)
    agrees = (extraction.piece_confidences >= THRESHOLD) == extraction.found
    inside = extraction.in_episode(starts + STRIP_SECONDS / 2)
    merit = 4 * inside * (usable > 0.5) + 2 * usable.round(1) + 0.5 * agrees
    best = starts[merit == merit.max()]
    return strip(extraction, float(best[(len(best) - 1) // 2]), STRIP_SECONDS)


def lead_rows(leads: Sequence[str], wanted: str | Sequence[str]) -> list[int]:
    """The positions of the leads that a user names, in any of their spellings."""
    known = {standard_name(lead) or lead.lower(): row for row, lead in enumerate(leads)}
    names = [wanted] if isinstance(wanted, str) or not np.iterable(wanted) else list(wanted)
    rows = [known.get(standard_name(str(name)) or str(name).lower(), -1) for name in names]
    if not rows or -1 in rows:
        fault = f"there is no lead {names[rows.index(-1)]!r}" if rows else "no lead is named"
        raise InputError(f"{fault}; choose among {', '.join(leads)}")
    return list(dict.fromkeys(rows))


def spectrum(extraction: Result) -> tuple[Floats, Floats]:
    """Frequencies, and the reference lead's atrial power in µV²/Hz: the spectrum that its DF is read from."""
    power = extraction.spectrum.loc[: TOP_HZ + 0.5]
    return power.index.to_numpy(), 1e6 * power.to_numpy()


def reach(signals: Floats, least: float) -> float:
    """A half-height that holds all but the rarest peaks."""
    known = abs(signals[np.isfinite(signals)])
    return max(1.3 * float(np.quantile(known, 0.998)), least) if known.size else least


def least_reach(extraction: Result) -> float:
    """In mV. No axis is finer, so that a residue of a few µV does not look like waves."""
    return 0.03 if extraction.found else 0.1


def with_margins(start: float, stop: float, fs: float, length: int) -> tuple[int, int]:
    """The samples that it takes to show a time."""
    return max(round((start - MARGIN_SECONDS) * fs), 0), min(round((stop + MARGIN_SECONDS) * fs), length)


def for_display(ecg: Floats, atrial: Floats, tq_intervals: Ints, fs: float) -> tuple[Floats, Floats]:
    """Both as `Strip` holds them, at `DRAWING_RATE`. The intervals count from the signals' first sample."""
    length = ecg.shape[1]
    ecg, atrial = _resampled(ecg, fs, clean=True), _resampled(atrial, fs, clean=False)
    tq = covered(intersection(tq_intervals, np.array([[0, length]])), length)[_nearest(length, fs, ecg.shape[1])]
    for lead, rest in zip(ecg, ecg[:, tq] - np.nan_to_num(atrial[:, tq]), strict=True):
        lead -= np.nanmedian(rest) if np.isfinite(rest).any() else 0.0
    return ecg, atrial


def _resampled(x: Floats, fs: float, clean: bool) -> Floats:
    holes = ~np.isfinite(x)
    filled = [
        np.zeros(len(row)) if hole.all() else bridge(row[None], hole)[0] if hole.any() else row
        for row, hole in zip(x, holes, strict=True)
    ]
    slow = resample(np.array(filled, float), fs, DRAWING_RATE)
    return np.where(
        holes[:, _nearest(x.shape[1], fs, slow.shape[1])], np.nan, clean_band(slow, DRAWING_RATE) if clean else slow
    )


def _nearest(length: int, fs: float, count: int) -> np.ndarray:
    """The record's sample for each of `count` at `DRAWING_RATE`."""
    return np.minimum(np.arange(count) * fs / DRAWING_RATE, length - 1).astype(int)
