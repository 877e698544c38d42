"""report.html: one record, for a cardiologist."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from afsep.constants import THRESHOLD
from afsep.ecg.segments import runs
from afsep.measures.spectra import ATRIAL_BAND
from afsep.pipeline.result import Result, percent
from afsep.report import traces
from afsep.report.page import render
from afsep.report.sources import removed_charts, source_segments
from afsep.report.strip import TOP_HZ, WHOLE_SECONDS, Strip, reach, spectrum, typical_strip
from afsep.report.svg import Chart
from afsep.results.document import detected
from afsep.results.summary import detector_said, is_uncertain
from afsep.results.tables import TREND_SECONDS

MAX_EPISODES = 100  # with more, the longest are listed
MAX_DRAWN_EPISODES = 6  # the longest, whose onsets and ends are shown


def record_page(extraction: Result, name: str, settings: Mapping[str, Any]) -> str:
    """The page. Its size does not grow with the record's length."""
    shown = typical_strip(extraction)
    rows = traces.drawn_rows(extraction, shown)
    whole = extraction.burden >= 1 and len(extraction.episodes) == 1
    return render(
        "record.html",
        title=name,
        settings={key: value for key, value in settings.items() if not key.endswith("sha256")},
        enlarged=[traces.enlarged(extraction, shown, row) for row in rows],
        leads=[traces.lead_row(extraction, shown, row, row == rows[-1]) for row in rows],
        spectrum=_spectrum_chart(extraction) if extraction.found else None,
        trend_seconds=TREND_SECONDS,
        timeline=_timeline_charts(extraction, shown),
        episodes=[] if whole else _listed(extraction, extraction.episodes),
        short_runs=_listed(extraction, extraction.short_runs),
        removed=removed_charts(extraction, shown),
        segments=source_segments(extraction, shown),
        **headline(extraction, shown),
    )


def headline(extraction: Result, shown: Strip) -> dict[str, Any]:
    """What templates/finding.html needs."""
    return {
        "extraction": extraction,
        "duration": (extraction.span[1] - extraction.span[0]) / extraction.fs,
        "measures": extraction.measures.loc[extraction.reference_lead],
        "uncertain": is_uncertain(extraction.confidence) and extraction.given_episodes is None,
        "detector": overruled(extraction),
        "percent": percent,
        "shown": shown,
    }


def overruled(extraction: Result) -> str:
    """What the detector said, if the rhythm was given."""
    return "" if extraction.given_episodes is None else detector_said(extraction.confidence, detected(extraction))


def _spectrum_chart(extraction: Result) -> Chart:
    frequencies, power = spectrum(extraction)
    top = 1.12 * np.fmax.reduce(power, initial=1.0)
    chart = Chart((0, TOP_HZ), (0, top), "µV²/Hz").bands([ATRIAL_BAND], "shade").axes("Hz", 5, x_ticks=4)
    df = extraction.measures.loc[extraction.reference_lead, "df_hz"]
    return chart.rules([df] if df > 0 else [], style="mark").line(frequencies, power, "atrial")


def _timeline_charts(extraction: Result, shown: Strip) -> list[Chart]:
    start, stop = (at / extraction.fs for at in extraction.span)
    if (seconds := stop - start) <= WHOLE_SECONDS:
        return []
    unit, scale = ("h", 3600) if seconds > 3 * 3600 else ("min", 60) if seconds > 180 else ("s", 1)
    table, span = extraction.timeline, (start / scale, stop / scale)
    times, amplitude = table["time_s"].to_numpy() / scale, 1000 * table["amplitude_mv"].to_numpy()
    sure = extraction.in_episode(table["time_s"].to_numpy())
    half = (times[1] - times[0]) / 2
    lost = [(times[a] - half, times[b - 1] + half) for a, b in runs(np.isnan(amplitude))]
    charts = [
        Chart(span, (2.5, 14), "Dominant frequency, Hz"),
        Chart(span, (0, 1.2 * reach(amplitude, 20)), "Amplitude, µV RMS"),
        Chart(span, (-0.05, 1.3), "Detector's confidence"),
    ]
    for chart in charts:
        traces.shade_episodes(chart, extraction, unit=scale).bands(lost, "shade")
        chart.axes(unit if chart is charts[-1] else None, 5)
        chart.rules([(shown.start + shown.stop) / 2 / scale], style="mark")
    charts[0].line(times, table["df_hz"].to_numpy(), "atrial")
    charts[1].line(times, amplitude, "rest").line(times, np.where(sure, amplitude, np.nan), "atrial")
    charts[2].rules(y=[THRESHOLD], style="mark").line(times, table["confidence"].to_numpy(), "ecg")
    return charts if extraction.found else charts[2:]


def _listed(extraction: Result, table: pd.DataFrame) -> list[dict[str, Any]]:
    """The longest episodes or runs, in order of time and numbered among all."""
    rows = [row | {"number": n} for n, row in enumerate(table.to_dict("records"), 1)]
    longest = sorted(rows, key=lambda row: row["start_s"] - row["stop_s"])[:MAX_EPISODES]
    for place, row in enumerate(longest):
        row["edges"] = traces.edges(extraction, row["start_s"], row["stop_s"]) if place < MAX_DRAWN_EPISODES else []
    return sorted(longest, key=lambda row: row["number"])
