"""The report's table of candidate sources."""

from itertools import groupby
from typing import Any

import numpy as np

from afsep.constants import RATE
from afsep.pipeline.result import Result, Source
from afsep.report.strip import Strip
from afsep.report.svg import Chart
from afsep.report.traces import signal_style

MAX_SOURCES = 500  # with more, only those under the strip are drawn


def source_segments(extraction: Result, shown: Strip) -> list[dict[str, Any]]:
    """The candidates by segment, the likeliest first, each with its position in `sources` and its explanation."""
    numbered = list(enumerate(extraction.sources))
    if len(numbered) > MAX_SOURCES:
        nearest = min((source.start for _, source in numbered), key=lambda start: abs(start - shown.start))
        near = [(n, source) for n, source in numbered if nearest <= source.start < nearest + shown.stop - shown.start]
        numbered = near[:MAX_SOURCES]
    why = dict(zip(dict(numbered), extraction.explain(source for _, source in numbered), strict=True))
    segments = []
    for start, group in groupby(numbered, lambda pair: pair[1].start):
        members = sorted(group, key=lambda pair: -pair[1].probability)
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
