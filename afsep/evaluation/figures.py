"""The pictures of the page that compares the methods."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from afsep.arrays import Floats
from afsep.evaluation.scores import SCORES
from afsep.report.page import ATRIAL, BLUE, GREY, INK


def forest(rows: pd.DataFrame, name: str) -> Figure:
    """Every method's paired difference from the baseline in one score. An unbounded one runs out in an arrow."""
    score, values = SCORES[name], rows[["difference", "low", "high"]].to_numpy(float)
    shown = np.append(values[np.isfinite(values)], 0)
    margins = (np.ptp(shown) or 1) * np.array([0.4 if (values == end).any() else 0.08 for end in (-np.inf, np.inf)])
    limits = shown.min() - margins[0], shown.max() + margins[1]
    figure = Figure((3.7, 0.95 + 0.2 * len(rows)), layout="constrained")
    axes = figure.subplots()
    for y, (median, low, high) in enumerate(values):
        side = score.better * np.sign(median) if low > 0 or high < 0 else 0
        colour = {1: BLUE, -1: ATRIAL, 0: GREY}[side]
        axes.plot(np.clip([low, high], *limits), [y, y], color=colour, linewidth=1.5)
        axes.plot(median, y, "o", color=colour, markersize=4.5)
        for end, edge, arrow, shift in ((-np.inf, limits[0], "<", 10), (np.inf, limits[1], ">", -10)):
            if end in values[y]:
                axes.plot(edge, y, arrow, color=colour, markersize=6, clip_on=False)
                axes.annotate("∞", (edge, y), (shift, 1), textcoords="offset points", ha="center", color=colour)
    axes.axvline(0, color=INK, linewidth=0.7)
    axes.set(xlim=limits, ylim=(len(rows) - 0.4, -0.6))
    axes.set_yticks(range(len(rows)), list(rows["method"]))
    axes.set_title(score.label, fontsize=10)
    direction = "lower" if score.better < 0 else "higher"
    axes.set_xlabel(f"Minus {rows['baseline'].iloc[0]}; {direction} is better", fontsize=9, color=GREY)
    axes.locator_params("x", nbins=4)  # more labels would run into each other
    axes.tick_params(labelsize=9)
    axes.grid(axis="y", alpha=0.2)
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def traces(record: str, methods: Sequence[str], found: Mapping[tuple[str, str], Floats], fs: float) -> Figure:
    """The ECG, then each method's estimate on one common scale, over the truth if that is known."""
    recorded, truth = found[record, "recorded"], found.get((record, "truth"))
    estimates = [found.get((record, method)) for method in methods]
    sizes = [float(abs(x).max()) for x in (estimates if truth is None else [1.3 * truth]) if x is not None and x.any()]
    reach = float(np.median(sizes)) * 1.2 if sizes else 0.1
    time = np.arange(len(recorded)) / fs
    figure = Figure((5.8, 1.7 + 0.42 * len(methods)), layout="constrained")
    top, axes = figure.subplots(2, sharex=True, height_ratios=[2.4, len(methods)])
    top.plot(time, recorded, color=INK, linewidth=0.7)
    top.set_ylabel("ECG (mV)", fontsize=9)
    for row, estimate in enumerate(estimates):
        if truth is not None:
            axes.plot(time, truth / (2 * reach) - row, color=GREY, linewidth=1.4, alpha=0.45)
        if estimate is None:
            axes.text(time[-1] / 2, -row, "failed", color=ATRIAL, ha="center", va="center", backgroundcolor="white")
        else:
            axes.plot(time, np.clip(estimate / (2 * reach), -0.5, 0.5) - row, color=ATRIAL, linewidth=0.7)
    axes.set(xlim=(0, time[-1]), ylim=(0.45 - len(methods), 0.55))
    axes.set_yticks(-np.arange(len(methods)), methods)
    axes.set_xlabel(f"Time (s). Each row is cut off at ±{1000 * reach:.0f} µV.", fontsize=9)
    for each in (top, axes):
        each.tick_params(labelsize=9)
        each.spines[["top", "right"]].set_visible(False)
    return figure
