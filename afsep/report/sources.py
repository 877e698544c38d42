"""The report's candidate sources: their table, and a picture of those that were removed."""

from itertools import groupby
from typing import Any

import numpy as np

from afsep.constants import RATE
from afsep.ecg.filters import resample
from afsep.ecg.segments import join
from afsep.pipeline.result import Result, Source
from afsep.report.strip import Strip, reach
from afsep.report.svg import Chart
from afsep.report.traces import signal_style

MAX_SOURCES = 500  # with more, only those under the strip are drawn
REMOVED_LEADS, LEAST_REMOVED = 3, 0.3  # that are drawn; and the least RMS worth drawing, as a share of the kept waves'


def removed_charts(extraction: Result, shown: Strip) -> list[Chart]:
    """The sum of the dropped sources under the strip, with the kept waves, in the leads where that sum is largest."""
    under = [s for s in extraction.sources if shown.start - len(s.signal) / s.fs < s.start < shown.stop]
    if all(source.selected for source in under):
        return []
    parts = []
    for start, group in groupby(under, lambda source: source.start):
        x = [resample(np.outer(np.nan_to_num(s.weights), s.signal * (1 - s.gain)), s.fs, RATE) for s in group]
        parts.append((round((start - under[0].start) * RATE), np.sum(x, axis=0)))
    removed = join(parts, max(at + part.shape[1] for at, part in parts))
    times = under[0].start - shown.start + np.arange(removed.shape[1]) / RATE
    inside, charts = (times >= 0) & (times <= shown.stop - shown.start), []
    levels = np.nan_to_num(removed[:, inside]).std(1)
    if levels.max() <= LEAST_REMOVED * np.nan_to_num(shown.atrial).std(1).max():
        return []
    rows = np.argsort(-levels)[: min(REMOVED_LEADS, np.count_nonzero(levels))]
    size = 1000 * max(reach(removed[rows].ravel(), 0), reach(shown.atrial[rows].ravel(), 0))
    for row in rows:
        chart = Chart((0, shown.stop - shown.start), (-size, size), f"{extraction.leads[row]}, µV")
        chart.axes("s" if row == rows[-1] else None, 3).line(times[inside], 1000 * removed[row, inside], "ecg faint")
        charts.append(chart.line(shown.times - shown.start, 1000 * shown.atrial[row], signal_style(extraction)))
    return charts


def source_segments(extraction: Result, shown: Strip) -> list[dict[str, Any]]:
    """The candidates by segment, the kept ones first, each with its position in `sources` and its explanation."""
    numbered = list(enumerate(extraction.sources))
    if len(numbered) > MAX_SOURCES:
        nearest = min((source.start for _, source in numbered), key=lambda start: abs(start - shown.start))
        near = [(n, source) for n, source in numbered if nearest <= source.start < nearest + shown.stop - shown.start]
        numbered = near[:MAX_SOURCES]
    why = dict(zip(dict(numbered), extraction.explain(source for _, source in numbered), strict=True))
    segments = []
    for start, group in groupby(numbered, lambda pair: pair[1].start):
        members = sorted(group, key=lambda pair: (not pair[1].selected, -pair[1].probability))
        stop = start + len(members[0][1].signal) / members[0][1].fs
        rows = [(n, source, _chart(source, extraction), why[n]) for n, source in members]
        segments.append({"start": start, "stop": stop, "rows": rows})
    return segments


def _chart(source: Source, extraction: Result) -> Chart:
    sign = -1 if source.weights[extraction.leads.index(extraction.usual_lead)] < 0 else 1
    signal = sign * source.signal[:: max(int(source.fs / RATE), 1)]
    size = 1.05 * np.fmax.reduce(abs(signal), initial=0) or 1.0
    style = signal_style(extraction) if source.selected else "ecg faint"
    return Chart((0, max(len(signal) - 1, 1)), (-size, size)).line(np.arange(len(signal)), signal, style)
