"""An extraction in Python: as a Matplotlib figure, and in a notebook."""

from typing import TYPE_CHECKING

import numpy as np

from afsep.measures.spectra import ATRIAL_BAND
from afsep.pipeline.result import Result
from afsep.report.page import ATRIAL, GREY, INK, render
from afsep.report.record import LEAST_MV, headline
from afsep.report.strip import TOP_HZ, reach, spectrum, strip, typical_strip

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_overview(extraction: Result, *, start: float = 0.0, seconds: float = 10.0) -> "Figure":
    """The reference lead with its atrial signal, that signal alone, and its spectrum over the whole record.

    The figure is pyplot's, so `plt.show()` and notebooks display it.
    """
    from matplotlib import pyplot

    shown, lead = strip(extraction, start, seconds), extraction.reference_lead
    ecg, atrial = shown.ecg[extraction.leads.index(lead)], shown.atrial[extraction.leads.index(lead)]
    colour, label = (ATRIAL, "atrial signal") if extraction.found else (GREY, "remainder")
    figure, axes = pyplot.subplot_mosaic("OS;AS", figsize=(11, 4.4), width_ratios=[3.2, 1], layout="constrained")
    over, alone, power = axes["O"], axes["A"], axes["S"]
    finding = extraction.finding
    figure.suptitle(f"{finding[0].upper()}{finding[1:]} (confidence {extraction.confidence:.2f})", parse_math=False)

    over.plot(shown.times, ecg, color=INK, linewidth=0.8, label="ECG")
    over.plot(shown.times, atrial, color=colour, linewidth=1.1, label=label)
    over.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, frameon=False)
    over.set_ylabel(f"{lead} (mV)", parse_math=False)
    over.tick_params(labelbottom=False)

    size = 1000 * reach(atrial, LEAST_MV)
    alone.sharex(over)
    alone.plot(shown.times, 1000 * atrial, color=colour, linewidth=1.0)
    alone.set(
        xlim=(shown.start, shown.stop), ylim=(-size, size), xlabel="Time (s)", ylabel=f"{label.capitalize()} (µV)"
    )

    power.axvspan(*ATRIAL_BAND, color=GREY, alpha=0.1, linewidth=0)
    power.plot(*spectrum(extraction), color=colour)
    power.set(xlim=(0, TOP_HZ), ylim=(0, None), xlabel="Frequency (Hz)", ylabel="Power (µV²/Hz)")
    if np.isfinite(df := extraction.measures.loc[lead, "df_hz"]):
        power.axvline(df, color=INK, linewidth=0.8, linestyle="--")
    for panel in axes.values():
        panel.spines[["top", "right"]].set_visible(False)
    return figure


def notebook_html(extraction: Result) -> str:
    """A fragment with the finding, the warnings, the reference lead and the measures. It needs no Matplotlib."""
    return render("notebook.html", **headline(extraction, typical_strip(extraction)))
