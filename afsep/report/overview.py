"""An extraction in Python: as a Matplotlib figure, and in a notebook."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from afsep.errors import InputError
from afsep.measures.spectra import ATRIAL_BAND
from afsep.pipeline.result import Result
from afsep.report.page import ATRIAL, GREY, INK, render
from afsep.report.record import headline, overruled
from afsep.report.strip import TOP_HZ, Strip, lead_rows, least_reach, reach, spectrum, strip, typical_strip
from afsep.report.traces import enlarged

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SQUARE_SECONDS, SQUARE_MV = 0.2, 0.5  # a large square of ECG paper; it holds five by five small ones
TRACE_INCHES = 250 / 25.4  # 10 s at 25 mm/s
LONGEST_GRID_SECONDS, TALLEST_INCHES = 30.0, 40.0


def plot_overview(
    extraction: Result, *, start: float, seconds: float, leads: str | Sequence[str] | None, grid: bool
) -> "Figure":
    """The figure of `Extraction.plot`. It is pyplot's, so `plt.show()` and notebooks display it."""
    from matplotlib import pyplot

    from afsep.report.figures import make_legible

    shown = strip(extraction, start, seconds)
    rows = lead_rows(extraction.leads, extraction.reference_lead if leads is None else leads)
    limits = [_limits(shown.ecg[row], grid) for row in rows]
    # On a grid the squares are square, so a lead's height follows from its range and from the seconds shown.
    inches_per_mv = TRACE_INCHES / (shown.stop - shown.start) * SQUARE_SECONDS / SQUARE_MV
    tall = 2.0 if len(rows) == 1 else 1.2
    heights = [size for low, high in limits for size in (inches_per_mv * (high - low) if grid else tall, 0.7 * tall)]
    if grid and (shown.stop - shown.start > LONGEST_GRID_SECONDS or max(heights) > TALLEST_INCHES):
        raise InputError("an ECG grid would be too fine or too tall; choose 1 to 30 seconds, of an ECG in mV")
    tops = 0.75 + np.cumsum([0, *(height + (0.35 if n % 2 else 0.15) for n, height in enumerate(heights))])
    figure = pyplot.figure(figsize=(TRACE_INCHES + 3.8, tops[-1] + 0.25))
    finding, (width, total) = extraction.finding, figure.get_size_inches()
    said = f"the detector: {words}" if (words := overruled(extraction)) else f"confidence {extraction.confidence:.2f}"
    figure.suptitle(f"{finding[0].upper()}{finding[1:]} ({said})", y=1 - 0.1 / total)

    def panel(left: float, top: float, wide: float, high: float, **options: Any) -> "Axes":
        return figure.add_axes((left / width, 1 - (top + high) / total, wide / width, high / total), **options)

    for n, row in enumerate(rows):
        over = panel(0.9, tops[2 * n], TRACE_INCHES, heights[2 * n], sharex=figure.axes[0] if n else None)
        alone = panel(0.9, tops[2 * n + 1], TRACE_INCHES, heights[2 * n + 1], sharex=over)
        over.set(xlim=(shown.start, shown.stop), ylim=limits[n])
        _draw_lead(over, alone, extraction, shown, row)
        if grid:
            _draw_grid(over, shown)
    figure.axes[0].legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, ncols=2, frameon=False)
    alone.set_xlabel("Time (s)" + grid * "; large squares of 0.2 s and 0.5 mV")
    alone.tick_params(labelbottom=True)
    _draw_spectrum(panel(TRACE_INCHES + 1.7, tops[0], 1.9, tops[2] - tops[0] - 0.35), extraction)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    return make_legible(figure)


def notebook_html(extraction: Result) -> str:
    """A fragment with the finding, the warnings, the reference lead and the measures. It needs no Matplotlib."""
    shown = typical_strip(extraction)
    lead = enlarged(extraction, shown, extraction.leads.index(extraction.reference_lead))
    return render("notebook.html", lead=lead, **headline(extraction, shown))


def _limits(ecg: np.ndarray, grid: bool) -> tuple[float, float]:
    low, high = 1.1 * np.fmin.reduce(ecg, initial=-0.2), 1.1 * np.fmax.reduce(ecg, initial=0.2)
    return (SQUARE_MV * np.floor(low / SQUARE_MV), SQUARE_MV * np.ceil(high / SQUARE_MV)) if grid else (low, high)


def _draw_lead(over: "Axes", alone: "Axes", extraction: Result, shown: Strip, row: int) -> None:
    colour, name = (ATRIAL, "Atrial") if extraction.found else (GREY, "Extracted")
    size = 1000 * reach(shown.atrial[row], least_reach(extraction))
    over.plot(shown.times, shown.ecg[row], color=INK, linewidth=0.8, label="ECG")
    if shown.blank or np.isnan(shown.atrial[row]).all():
        words = "Nothing was taken for atrial here." if np.isfinite(shown.atrial[row]).any() else "Not analysed."
        alone.text(0.5, 0.5, words, color=GREY, ha="center", va="center", transform=alone.transAxes)
    else:
        over.plot(shown.times, shown.atrial[row], color=colour, linewidth=1.1, label=f"{name} signal")
        alone.plot(shown.times, 1000 * shown.atrial[row], color=colour, linewidth=1.0)
    over.set_ylabel(f"{extraction.leads[row]} (mV)")
    alone.set(ylim=(-size, size), ylabel=f"{name} (µV)")
    for axes in (over, alone):
        axes.tick_params(labelbottom=False)


def _draw_grid(axes: "Axes", shown: Strip) -> None:
    """ECG paper, in the proportions of 25 mm/s and 10 mm/mV."""
    low, high = axes.get_ylim()
    for parts, colour, width in ((5, "#f8dedb", 0.3), (1, "#eeb3ac", 0.6)):
        style: dict[str, Any] = {"colors": colour, "linewidths": width, "zorder": 0}
        across, up = SQUARE_SECONDS / parts, SQUARE_MV / parts
        axes.vlines(across * np.arange(shown.start // across, shown.stop / across + 1), low, high, **style)
        axes.hlines(up * np.arange(round(low / up), round(high / up) + 1), shown.start, shown.stop, **style)


def _draw_spectrum(axes: "Axes", extraction: Result) -> None:
    lead = extraction.reference_lead
    if not extraction.found:
        axes.text(0.5, 0.5, "No finding,\nso no spectrum.", color=GREY, ha="center", va="center")
        axes.set_axis_off()
        return
    axes.axvspan(*ATRIAL_BAND, color=GREY, alpha=0.1, linewidth=0)
    axes.plot(*spectrum(extraction), color=ATRIAL)
    axes.set(xlim=(0, TOP_HZ), ylim=(0, None), xlabel="Frequency (Hz)", ylabel=f"Power in {lead} (µV²/Hz)")
    if np.isfinite(df := extraction.measures.loc[lead, "df_hz"]):
        axes.axvline(df, color=INK, linewidth=0.8, linestyle="--")
