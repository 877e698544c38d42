"""Bayesian search beside random search."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from afsep.report.page import ATRIAL, BLUE, GREY
from afsep.training.search.state import SHARED


def plot_search(trials: pd.DataFrame) -> Figure:
    """Each trial's AUC, and each search's best so far, from `State.table`."""
    figure = Figure((7.2, 4.2), layout="constrained")
    axes, shared = figure.subplots(), trials[trials["search"] == SHARED]
    floor = trials["auc"].quantile(0.1)  # a few poor trials would squeeze the rest against the top
    for name, title, colour in (("random", "Random search", BLUE), ("botorch", "BoTorch", ATRIAL)):
        own = trials[trials["search"].isin([name, SHARED])]
        best = own["auc"].cummax().ffill()
        axes.step(own["trial"], best, where="post", color=colour, label=f"{title}: best {best.max():.3f}")
        _dots(axes, own[own["search"] == name], floor, colour)
    _dots(axes, shared, floor, GREY, "Initial trials, common to both")
    axes.plot([], [], "v", color=GREY, markersize=4, alpha=0.6, label="Below the axis")
    if failed := trials["auc"].isna().sum():
        axes.set_title(f"Failed trials, not drawn: {failed}", loc="right", fontsize="small")
    top = trials["auc"].max()
    margin = max(0.04 * (top - floor), 1e-3)
    axes.set(xlabel="Trial", ylabel="Validation AUC", ylim=(floor - margin, top + margin))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(axis="y", linewidth=0.3)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def _dots(axes: Axes, trials: pd.DataFrame, floor: float, colour: str, label: str | None = None) -> None:
    for marker, rows in (("o", trials[trials["auc"] >= floor]), ("v", trials[trials["auc"] < floor])):
        name = label if marker == "o" else None
        axes.plot(rows["trial"], rows["auc"].clip(floor), marker, color=colour, markersize=4, alpha=0.6, label=name)
