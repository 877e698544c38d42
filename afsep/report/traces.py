"""The report's charts of the ECG with its atrial signal: a lead enlarged, every lead, and the ends of the episodes."""

from typing import NamedTuple

import numpy as np

from afsep.pipeline.result import Result
from afsep.report.page import stamp
from afsep.report.strip import Strip, least_reach, reach, strip
from afsep.report.svg import Chart

MAX_LEADS = 32
EDGE_SECONDS = 10.0  # on either side of an onset or an end
P_WAVE_MV = 0.25  # without atrial waves to show, the rows are scaled for P waves


class Enlarged(NamedTuple):
    lead: str
    over: Chart  # the ECG with the atrial signal over it
    alone: Chart | None  # that signal, unless it is blank


class Edge(NamedTuple):
    heading: str
    charts: Enlarged | None  # None at either end of the record


def signal_style(extraction: Result) -> str:
    return "atrial" if extraction.found else "rest"


def drawn_rows(extraction: Result, shown: Strip) -> list[int]:
    """The leads that were analysed in the strip, and always the reference lead."""
    rows = np.flatnonzero(np.isfinite(shown.atrial).any(1))[:MAX_LEADS].tolist()
    return sorted({*rows, extraction.leads.index(extraction.reference_lead)})


def enlarged(extraction: Result, shown: Strip, row: int, edge: float | None = None) -> Enlarged:
    """One lead. Times count from the strip's start, or from the `edge` of an episode, which is then shaded."""
    lead, ecg, style, zero = extraction.leads[row], shown.ecg[row], signal_style(extraction), edge or shown.start
    start, stop = (shown.start, shown.stop) if edge is None else (edge - EDGE_SECONDS, edge + EDGE_SECONDS)
    span, times, atrial = (start - zero, stop - zero), shown.times - zero, shown.atrial[row]
    low, high = np.fmin.reduce(ecg, initial=-0.3), np.fmax.reduce(ecg, initial=0.3)
    room, size = 0.06 * (high - low), 1000 * reach(atrial, least_reach(extraction))
    over = Chart(span, (low - room, high + room), f"{lead}, mV")
    alone = Chart(span, (-size, size), f"{'Atrial' if extraction.found else 'Extracted'} signal alone, µV")
    if edge is None:
        beats = extraction.beats / extraction.fs - zero
        over.rules(np.arange(*span, 0.2), style="fine")
        alone.bands([(t - 0.05, t + 0.05) for t in beats[(beats > span[0]) & (beats < span[1])]], "shade")
    else:
        for chart in (over, alone):
            shade_episodes(chart, extraction, zero).rules([0], style="mark")
    over.axes("s" if shown.blank else None, 6 if edge is None else 4).line(times, ecg, "ecg")
    if shown.blank:
        return Enlarged(lead, over, None)
    over.line(times[::2], atrial[::2], style)  # it holds less of the high frequencies than the ECG does
    return Enlarged(lead, over, alone.axes("s", 5 if edge is None else 3).line(times[::2], 1000 * atrial[::2], style))


def shade_episodes(chart: Chart, extraction: Result, zero: float = 0.0, unit: float = 1.0) -> Chart:
    """The chart's times count from `zero` seconds, in units of so many seconds."""
    for kind, table in (("episode", extraction.episodes), ("run", extraction.short_runs)):
        limits = (table[["start_s", "stop_s"]].to_numpy(float) - zero) / unit
        near = (limits[:, 1] > chart.x[0]) & (limits[:, 0] < chart.x[1])
        for rhythm in ("af", "flutter"):
            chart.bands(limits[near & (table["rhythm"] == rhythm).to_numpy()], f"{kind} {rhythm}")
    return chart


def lead_row(extraction: Result, shown: Strip, row: int, last: bool) -> Chart:
    """One lead, scaled for its own atrial waves."""
    size = np.ceil(20 * 1.3 * reach(shown.atrial[row], 0.0)) / 20
    size = max(size, 0.05 if extraction.found and not shown.blank else P_WAVE_MV)
    chart = Chart((0, shown.stop - shown.start), (-size, size), f"{extraction.leads[row]}\n±{1000 * size:.0f} µV")
    times = shown.times - shown.start
    chart.axes("s" if last else None).line(times, shown.ecg[row], "ecg" if shown.blank else "ecg behind")
    return chart if shown.blank else chart.line(times[::2], shown.atrial[row, ::2], signal_style(extraction))


def edges(extraction: Result, start: float, stop: float) -> list[Edge]:
    """The onset and the end of one episode, in the reference lead."""
    row, found = extraction.leads.index(extraction.reference_lead), []
    first, last = extraction.analysable[[0, -1], [0, 1]] / extraction.fs
    for name, time, outside in (("Onset", start, start <= first + 0.1), ("End", stop, stop >= last - 0.1)):
        if outside:
            where = "starts before" if name == "Onset" else "goes on after"
            found.append(Edge(f"No {name.lower()} is seen: it {where} the analysed time.", None))
        else:
            begin = max(time - EDGE_SECONDS, 0.0)
            shown = strip(extraction, begin, time + EDGE_SECONDS - begin)
            found.append(Edge(f"{name} at {stamp(time)}", enlarged(extraction, shown, row, edge=time)))
    return found
