"""report.html: one record, for a cardiologist."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np

from afsep.constants import RATE, THRESHOLD
from afsep.ecg.segments import runs
from afsep.measures.spectra import ATRIAL_BAND
from afsep.pipeline.result import Result, Source, percent
from afsep.report.page import clock, render
from afsep.report.strip import TOP_HZ, WHOLE_SECONDS, Strip, reach, spectrum, typical_strip
from afsep.report.svg import Chart
from afsep.results.summary import is_uncertain

MAX_SOURCES = 500  # with more, only those under the strip are drawn
MAX_LEADS = 32
MAX_EPISODES = 100  # with more, the longest are listed
LEAST_MV = 0.1  # no axis is finer, so that a residue of a few µV does not look like waves


def record_page(extraction: Result, name: str, settings: Mapping[str, Any]) -> str:
    """The page. Its size does not grow with the record's length."""
    shown = typical_strip(extraction)
    return render(
        "record.html",
        title=name,
        settings={key: value for key, value in settings.items() if not key.endswith("sha256")},
        leads=_lead_charts(extraction, shown),
        spectrum=_spectrum_chart(extraction),
        timeline=_timeline_charts(extraction, shown),
        episodes=_episode_rows(extraction) if extraction.burden < 1 else [],
        **_sources(extraction, shown),
        **headline(extraction, shown),
    )


def headline(extraction: Result, shown: Strip) -> dict[str, Any]:
    """What templates/finding.html needs: the finding, and the reference lead with its atrial signal."""
    row, span = extraction.leads.index(extraction.reference_lead), (shown.start, shown.stop)
    ecg, atrial, style = shown.ecg[row], shown.atrial[row], _style(extraction)
    low, high = np.fmin.reduce(ecg, initial=-0.3), np.fmax.reduce(ecg, initial=0.3)
    room, size = 0.06 * (high - low), 1000 * reach(atrial, LEAST_MV)
    over = Chart(span, (low - room, high + room), f"{extraction.reference_lead}, mV")
    over.rules(np.arange(np.ceil(5 * shown.start), 5 * shown.stop) / 5, style="fine").axes(None, 6)
    over.line(shown.times, ecg, "ecg").line(shown.times, atrial, style)
    alone = Chart(span, (-size, size), f"{'Atrial signal' if extraction.found else 'Remainder'} alone, µV")
    beats = extraction.beats / extraction.fs
    alone.bands([(t - 0.05, t + 0.05) for t in beats[(beats > shown.start) & (beats < shown.stop)]], "shade")
    alone.axes("s", 5).line(shown.times, 1000 * atrial, style)
    return {
        "extraction": extraction,
        "duration": extraction.atrial.shape[1] / extraction.fs,
        "measures": extraction.measures.loc[extraction.reference_lead],
        "uncertain": is_uncertain(extraction.confidence),
        "burden": percent(extraction.burden),
        "shown": shown,
        "over": over,
        "alone": alone,
    }


def _style(extraction: Result) -> str:
    return "atrial" if extraction.found else "rest"


def _lead_charts(extraction: Result, shown: Strip) -> list[Chart]:
    rows = np.flatnonzero(np.isfinite(shown.atrial).any(1))[:MAX_LEADS]
    size = max(1.5 * reach(shown.atrial, LEAST_MV), 0.25)
    return [
        Chart((shown.start, shown.stop), (-size, size), extraction.leads[row])
        .axes("s" if row == rows[-1] else None)
        .line(shown.times, shown.ecg[row], "ecg faint")
        .line(shown.times, shown.atrial[row], _style(extraction))
        for row in rows
    ]


def _spectrum_chart(extraction: Result) -> Chart:
    frequencies, power = spectrum(extraction)
    top = 1.12 * np.fmax.reduce(power, initial=1.0 if extraction.found else 100.0)
    chart = Chart((0, TOP_HZ), (0, top), "µV²/Hz").bands([ATRIAL_BAND], "shade").axes("Hz", 5)
    df = extraction.measures.loc[extraction.reference_lead, "df_hz"]
    return chart.rules([df] if df > 0 else [], style="mark").line(frequencies, power, _style(extraction))


def _timeline_charts(extraction: Result, shown: Strip) -> list[Chart]:
    seconds = extraction.atrial.shape[1] / extraction.fs
    if seconds <= WHOLE_SECONDS:
        return []
    unit, scale = ("h", 3600) if seconds > 3 * 3600 else ("min", 60) if seconds > 180 else ("s", 1)
    table, span = extraction.timeline, (0, seconds / scale)
    times, amplitude = table["time_s"].to_numpy() / scale, 1000 * table["amplitude_mv"].to_numpy()
    sure = extraction.in_episode(table["time_s"].to_numpy())
    episodes = extraction.episodes[["start_s", "stop_s"]].to_numpy() / scale
    half = (times[1] - times[0]) / 2
    lost = [(times[a] - half, times[b - 1] + half) for a, b in runs(np.isnan(amplitude))]
    charts = [
        Chart(span, (2.5, 14), "Dominant frequency, Hz"),
        Chart(span, (0, reach(amplitude, 20)), "Amplitude, µV RMS"),
        Chart(span, (-0.05, 1.3), "Confidence"),
    ]
    for chart in charts:
        chart.bands(episodes, "episode").bands(lost, "shade").axes(unit if chart is charts[-1] else None, 5)
        chart.rules([(shown.start + shown.stop) / 2 / scale], style="mark")
    charts[0].line(times, table["df_hz"].to_numpy(), "atrial")
    charts[1].line(times, amplitude, "rest").line(times, np.where(sure, amplitude, np.nan), _style(extraction))
    charts[2].rules(y=[THRESHOLD], style="mark").line(times, table["confidence"].to_numpy(), "ecg")
    return charts if extraction.found else charts[1:]


def _episode_rows(extraction: Result) -> list[tuple[Any, ...]]:
    longest = sorted(extraction.episodes.to_numpy().tolist(), key=lambda row: row[0] - row[1])[:MAX_EPISODES]
    return [
        (clock(start), clock(stop), clock(stop - start), confidence, df, 1000 * amplitude)
        for start, stop, confidence, df, amplitude in sorted(longest)
    ]


def _sources(extraction: Result, shown: Strip) -> dict[str, Any]:
    """The candidates by segment, each under its position in `Extraction.sources`."""
    numbered = list(enumerate(extraction.sources))
    if len(numbered) > MAX_SOURCES:
        nearest = min((source.start for _, source in numbered), key=lambda start: abs(start - shown.start))
        near = [(n, source) for n, source in numbered if nearest <= source.start < nearest + shown.stop - shown.start]
        numbered = near[:MAX_SOURCES]
    segments = []
    for start, group in groupby(numbered, lambda pair: pair[1].start):
        members = sorted(group, key=lambda pair: -pair[1].probability)
        stop = start + len(members[0][1].signal) / members[0][1].fs
        rows = [(n, source, _source_chart(source, extraction)) for n, source in members]
        segments.append({"start": start, "stop": stop, "rows": rows})
    return {"segments": segments, "drawn": len(numbered)}


def _source_chart(source: Source, extraction: Result) -> Chart:
    sign = -1 if source.weights[extraction.leads.index(extraction.usual_lead)] < 0 else 1
    signal = sign * source.signal[:: max(int(source.fs / RATE), 1)]
    size = 1.05 * np.fmax.reduce(abs(signal), initial=0) or 1.0
    style = _style(extraction) if source.selected else "ecg faint"
    return Chart((0, max(len(signal) - 1, 1)), (-size, size)).line(np.arange(len(signal)), signal, style)
