"""What the report and the plot both show: a strip of the ECG with its atrial signal, and the spectrum."""

from dataclasses import dataclass

import numpy as np

from afsep.arrays import Floats
from afsep.constants import THRESHOLD
from afsep.ecg.filters import bridge, clean_band, resample
from afsep.ecg.segments import covered
from afsep.errors import InputError
from afsep.pipeline.result import Result

DRAWING_RATE = 200.0  # Hz; ample for a 40 Hz band
MARGIN_SECONDS = 2.0  # for the filter to settle
WHOLE_SECONDS = 16.0  # a record up to this long is shown whole
STRIP_SECONDS = 10.0  # of a longer one
TOP_HZ = 20.0


@dataclass(frozen=True, eq=False)
class Strip:
    """Every lead in mV, NaN in gaps."""

    start: float
    stop: float
    times: Floats
    ecg: Floats  # filtered to 0.5-40 Hz, and shifted so that its TQ level meets the atrial signal
    atrial: Floats


def strip(extraction: Result, start: float, seconds: float) -> Strip:
    """The strip from `start`, cut short at the record's end."""
    fs, length = extraction.fs, extraction.atrial.shape[1]
    if not (0 <= start <= length / fs - 0.1 and seconds >= 0.1):
        raise InputError(f"the record lasts {length / fs:g} s; choose a start inside it, and at least 0.1 seconds")
    stop = min(start + seconds, length / fs)
    first, last = max(round((start - MARGIN_SECONDS) * fs), 0), min(round((stop + MARGIN_SECONDS) * fs), length)
    ecg = _for_display(extraction.record.read(first, last), fs, clean=True)
    atrial = _for_display(extraction.atrial[:, first:last], fs, clean=False)
    times = first / fs + np.arange(ecg.shape[1]) / DRAWING_RATE
    tq = covered(np.clip(extraction.tq_intervals - first, 0, last - first), last - first)
    tq = tq[_nearest(len(tq), fs, len(times))]
    for lead, rest in zip(ecg, ecg[:, tq] - np.nan_to_num(atrial[:, tq]), strict=True):
        lead -= np.nanmedian(rest) if np.isfinite(rest).any() else 0.0
    shown = (times >= start) & (times <= stop)
    return Strip(start, stop, times[shown], ecg[:, shown], atrial[:, shown])


def typical_strip(extraction: Result) -> Strip:
    """A short record whole; of a longer one, 10 s from the middle of what bears out the finding. Not its best part."""
    if extraction.atrial.shape[1] / extraction.fs <= WHOLE_SECONDS:
        return strip(extraction, 0.0, WHOLE_SECONDS)
    limits, lead = extraction.piece_limits, extraction.atrial[extraction.leads.index(extraction.reference_lead)]
    middles = limits.sum(1) // 2
    agrees = (extraction.piece_confidences >= THRESHOLD) == extraction.found
    merit = 4 * np.isfinite(lead[middles]) + 2 * extraction.in_episode(middles / extraction.fs) + agrees
    starts = limits[merit == merit.max(), 0]
    start = min(starts[(len(starts) - 1) // 2] / extraction.fs, len(lead) / extraction.fs - STRIP_SECONDS)
    return strip(extraction, float(int(start)), STRIP_SECONDS)


def spectrum(extraction: Result) -> tuple[Floats, Floats]:
    """Frequencies, and the reference lead's atrial power in µV²/Hz: the spectrum that its DF is read from."""
    power = extraction.spectrum.loc[: TOP_HZ + 0.5]
    return power.index.to_numpy(), 1e6 * power.to_numpy()


def reach(signals: Floats, least: float) -> float:
    """A half-height that holds all but the rarest peaks."""
    known = abs(signals[np.isfinite(signals)])
    return max(1.3 * float(np.quantile(known, 0.998)), least) if known.size else least


def _for_display(x: Floats, fs: float, clean: bool) -> Floats:
    holes = ~np.isfinite(x)
    filled = [
        np.zeros(len(row)) if hole.all() else bridge(row[None], hole)[0] for row, hole in zip(x, holes, strict=True)
    ]
    slow = resample(np.array(filled), fs, DRAWING_RATE)
    return np.where(
        holes[:, _nearest(x.shape[1], fs, slow.shape[1])], np.nan, clean_band(slow, DRAWING_RATE) if clean else slow
    )


def _nearest(length: int, fs: float, count: int) -> np.ndarray:
    """The record's sample for each of `count` at `DRAWING_RATE`."""
    return np.minimum(np.arange(count) * fs / DRAWING_RATE, length - 1).astype(int)
