"""Bayesian search beside random search."""

import numpy as np
from matplotlib.figure import Figure

from afsep.report.page import ATRIAL, BLUE, GREY
from afsep.training.search.state import SHARED, State, ranking

AREA_PER_EPOCH = 1.5  # of a trial's dot, in points²


def plot_search(state: State) -> Figure:
    """Each trial's last AUC, and each search's best so far, over that search's own CPU time."""
    figure = Figure((7.2, 4.2), layout="constrained")
    axes, aucs = figure.subplots(), [trial.auc for trial in state.trials if trial.auc is not None]
    floor = np.quantile(aucs, 0.1)  # a few poor trials would squeeze the rest against the top
    for name, title, colour in (("random", "Random search", BLUE), ("botorch", "BoTorch", ATRIAL)):
        if name == "random" and all(trial.search != name for trial in state.trials):
            continue
        own = state.of(name)
        minutes = np.cumsum([trial.cpu_seconds for trial in own]) / 60
        best = [next((trial.auc for trial in ranking(own[: n + 1])), np.nan) for n in range(len(own))]
        axes.step(minutes, np.array(best, float), where="post", color=colour, label=f"{title}: best {best[-1]:.3f}")
        for at, trial in zip(minutes, own, strict=True):
            if trial.auc is not None:
                shade, area = GREY if trial.search == SHARED else colour, AREA_PER_EPOCH * max(trial.aucs)
                marker = "v" if trial.auc < floor else "o"
                axes.scatter(at, max(trial.auc, floor), area, color=shade, marker=marker, alpha=0.6)
    axes.plot([], [], "o", color=GREY, alpha=0.6, label="First trials, at random; larger dots trained longer")
    axes.plot([], [], "v", color=GREY, alpha=0.6, label="Below the axis")
    if failed := len(state.trials) - len(aucs):
        axes.set_title(f"Failed trials, not drawn: {failed}", loc="right", fontsize="small")
    margin = max(0.04 * (max(aucs) - floor), 1e-3)
    axes.set(xlabel="CPU time (minutes)", ylabel="Validation AUC", ylim=(floor - margin, max(aucs) + margin))
    axes.grid(axis="y", linewidth=0.3)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure
