"""The page on which a whole record is read through and its episodes are corrected.

The signals are packed into the file a minute at a time. The browser unpacks only the minutes on the screen, so a day is
as quick to scroll as half an hour.
"""

import base64
import hashlib
import json
import os
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from afsep.arrays import Floats
from afsep.ecg.independent import ecg_rows
from afsep.ecg.segments import runs
from afsep.leads import standard_name
from afsep.pipeline.intervals import NO_INTERVALS, union
from afsep.recording import Record
from afsep.report.page import write_page
from afsep.report.strip import DRAWING_RATE, for_display, lead_rows, with_margins
from afsep.results.document import REVIEW_MARK, Document, is_given
from afsep.results.summary import detector_said

EXTENSION = "rev"  # of the exported annotation file
CHUNK_SECONDS = 60
ECG_STEP_MV, ATRIAL_STEP_MV = 0.005, 0.001
ATRIAL_RATE = DRAWING_RATE / 2
GAP = -(2**15)  # the packed value of a missing sample
LEAD_HOURS, MAX_LEADS = 72, 12  # unless the user names the leads, the page holds no more, but at least one


def write_review_page(
    path: str | os.PathLike[str],
    result: Document,
    record: Record,
    atrial: Record,
    leads: Sequence[str] | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> list[str]:
    """`result` is the record's result.json, and `atrial` its atrial signal. Gives the leads that the page shows."""
    fs, span = record.fs, tuple(result.get("span", (0, record.n_samples)))
    leads = [atrial.leads[row] for row in lead_rows(atrial.leads, leads or _usual_leads(result, span))]
    rows, atrial_rows = lead_rows(record.leads, leads), lead_rows(atrial.leads, leads)
    tq_intervals = np.array(result["tq_intervals"], int).reshape(-1, 2)
    starts = np.arange(span[0] / fs, span[1] / fs, CHUNK_SECONDS).tolist()
    chunks, ranges, gaps = [], [], [NO_INTERVALS]
    for start in starts:
        first, last = with_margins(start, start + CHUNK_SECONDS, fs, record.n_samples)
        waves = atrial.read(first, last)
        gaps.append(first + runs(np.isfinite(waves).sum(0) == 0))
        ecg, waves = for_display(record.read(first, last)[rows], waves[atrial_rows], tq_intervals - first, fs)
        skip = round((start - first / fs) * DRAWING_RATE)
        ecg, waves = (_chunk(x, skip) for x in (ecg, waves))
        chunks.append(pack(np.concatenate([ecg.ravel() / ECG_STEP_MV, waves[:, ::2].ravel() / ATRIAL_STEP_MV])))
        ranges.append([np.fmin.reduce(ecg, 1), np.fmax.reduce(ecg, 1), np.fmax.reduce(abs(waves), 1)])
        progress(1 / len(starts))

    episodes, detected = _in_samples(_episodes(result), fs), result.get("detected", {})
    detector = detector_said(result["confidence"], detected) if is_given(result) else ""
    timeline = result["timeline"]
    data = {
        "id": hashlib.sha256(json.dumps([result["input"], span, episodes]).encode()).hexdigest()[:16],
        "ecg": hashlib.sha256(json.dumps([result["input"], span]).encode()).hexdigest()[:16],
        "file": f"{Path(result['input']['file']).stem}.{EXTENSION}",
        "fs": fs,
        "length": record.n_samples,
        "span": span,
        "chunk": {"seconds": CHUNK_SECONDS, "gap": GAP, "rates": [DRAWING_RATE, ATRIAL_RATE]}
        | {"steps": [ECG_STEP_MV, ATRIAL_STEP_MV]},
        "leads": [_lane(lead, each) for lead, each in zip(leads, np.transpose(ranges), strict=True)],
        "episodes": episodes,
        "hints": _in_samples(detected.get("episodes", []) if detector else result.get("short_runs", []), fs),
        "gaps": union(np.vstack(gaps).clip(*span)).tolist(),
        "beatSteps": np.diff(np.array(result["beats"], int), prepend=0).tolist(),
        "confidence": _changes(timeline["time_s"], timeline.get("confidence", [])),
    }
    context = {"result": result, "leads": leads, "extension": EXTENSION, "data": data, "chunks": chunks}
    write_page(
        path, "review/page.html", title=f"Review of {result['record']}", mark=REVIEW_MARK, detector=detector, **context
    )
    return leads


def pack(steps: Floats) -> str:
    """Whole steps as text: their second differences in 16 bits, the low bytes before the high, deflated, in base 64.

    templates/review/signals.js undoes it. Differences may overflow, since the sums there overflow alike.
    """
    whole = np.where(np.isnan(steps), GAP, steps.clip(GAP + 1, -GAP - 1)).round().astype("<i2")
    differences = np.diff(whole, 2, prepend=np.zeros(2, "<i2"))
    folded = (differences << 1) ^ (differences >> 15)  # 0, -1, 1, -2 become 0, 1, 2, 3, so most high bytes are zero
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)  # on such bytes, smaller and quicker than the usual search
    return base64.b64encode(deflate.compress(folded.view("u1").reshape(-1, 2).T.tobytes()) + deflate.flush()).decode()


def _usual_leads(result: Document, span: tuple[int, int]) -> list[str]:
    """The reference lead and as many others as fit, in the record's order. II comes next, for its P waves."""
    analysed = [result["leads"][row] for row in sorted(ecg_rows(result["leads"]))]
    ranked = sorted(analysed, key=lambda lead: (lead != result["reference_lead"], standard_name(lead) != "II"))
    count = min(max(int(LEAD_HOURS * 3600 * result["fs"] / (span[1] - span[0])), 1), MAX_LEADS)
    return [lead for lead in analysed if lead in ranked[:count]]


def _chunk(x: Floats, skip: int) -> Floats:
    """A whole chunk's samples after the margin, with a gap beyond the record's end."""
    size = round(CHUNK_SECONDS * DRAWING_RATE)
    part = x[:, skip : skip + size]
    return np.pad(part, ((0, 0), (0, size - part.shape[1])), constant_values=np.nan)


def _episodes(result: Document) -> list[Document]:
    """Results of afsep 0.1 have none: their finding is of the whole record."""
    return result.get("episodes", [{"start_s": 0.0, "stop_s": result["duration_s"]}] * result["found"])


def _in_samples(episodes: list[Document], fs: float) -> list[Document]:
    return [
        {"start": round(each["start_s"] * fs), "stop": round(each["stop_s"] * fs), "rhythm": each.get("rhythm", "af")}
        for each in episodes
    ]


def _lane(lead: str, ranges: Floats) -> dict[str, Any]:
    """A lead's usual range in mV, and its atrial signal's, from those of each chunk."""
    low, high, waves = (np.append(each[np.isfinite(each) & (each != 0)], 0.0) for each in ranges)
    return {
        "name": lead,
        "low": round(min(np.quantile(low, 0.4), -0.2), 3),
        "high": round(max(np.quantile(high, 0.6), 0.2), 3),
        "reach": round(max(np.quantile(waves, 0.9), 0.03), 3),
    }


def _changes(times: Sequence[float], values: Sequence[float | None]) -> list[tuple[float, float | None]]:
    """The times at which a value changes, with the new one."""
    rounded = [value and round(value, 2) for value in values]
    return [(times[n], value) for n, value in enumerate(rounded) if not n or value != rounded[n - 1]]
