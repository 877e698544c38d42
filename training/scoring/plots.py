"""The figures of a training run and of the comparison of classifiers."""

import textwrap
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.metrics import roc_curve

from afsep.arrays import Floats, Mask
from afsep.classify.estimator import balanced
from afsep.classify.features.labels import label
from afsep.classify.rules import RULES
from afsep.report.page import ATRIAL, BLUE, GREY, INK
from afsep.training.scoring.metrics import METRICS, Figures

_COLOURS = {"default": ATRIAL, "cnn": BLUE, "svm": "#2a8a5b", "qda": "#d08a00", "lda": "#8a4fa8"}
_OTHERS = (INK, "#00838f", "#c2529b", "#795548", "#7b8a00")
_DASHES = dict(zip(RULES, (":", "--", "-.", (0, (6, 1))), strict=True))
MIN_IN_BIN = 10  # sources; a calibration bin with fewer is not drawn
MOST_FEATURES = 12


def roc(atrial: Mask, scores: Mapping[str, Floats]) -> Figure:
    figure = Figure((4.8, 4.4), layout="constrained")
    axes = figure.subplots()
    for name, score in scores.items():
        axes.plot(*roc_curve(atrial, score)[:2], label=name, **_style(name, scores))
    axes.set(xlabel="1 − specificity", ylabel="Sensitivity", xlim=(-0.01, 1), ylim=(0, 1.01), title="ROC")
    axes.legend(loc="lower right", frameon=False, fontsize="small")
    return figure


def calibration(atrial: Mask, probabilities: Mapping[str, Floats]) -> Figure:
    """The classes weigh equally, as they do in the models' calibration."""
    figure = Figure((4.8, 4.4), layout="constrained")
    axes, weights = figure.subplots(), balanced(atrial)
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.6)
    for name, p in probabilities.items():
        bins = np.minimum(10 * p, 9).astype(int)
        filled = [bins == n for n in range(10) if (bins == n).sum() >= MIN_IN_BIN]
        points = [[np.average(values[mask], weights=weights[mask]) for mask in filled] for values in (p, atrial)]
        axes.plot(*points, marker="o", markersize=3.5, label=name, **_style(name, probabilities))
    axes.set(xlabel="Probability given", ylabel="Share that is atrial", title="Calibration")
    if probabilities:
        axes.legend(loc="upper left", frameon=False, fontsize="small")
    return figure


def confusion(counts: Floats, rows: Collection[str], name: str) -> Figure:
    """`counts` has a row a label: selected, not selected. The shade is the share of the row."""
    figure = Figure((3.1, 2.1), layout="constrained")
    axes, shares = figure.subplots(), counts / np.maximum(counts.sum(1, keepdims=True), 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), count in np.ndenumerate(counts):
        colour = "white" if shares[row, column] > 0.6 else INK
        axes.text(column, row, f"{count:,}", ha="center", va="center", color=colour)
    axes.set_xticks([0, 1], ["selected", "not selected"])
    axes.set_yticks(range(len(rows)), rows)
    axes.set_title(name)
    return figure


def differences(gains: Mapping[str, Figures], metric: str, baseline: str) -> Figure:
    """Each selector's metric less the baseline's, with the paired interval."""
    figure = Figure((6.4, 1.1 + 0.26 * len(gains)), layout="constrained")
    axes = figure.subplots()
    for at, gain in enumerate(gains.values()):
        axes.plot([gain[f"{metric}_low"], gain[f"{metric}_high"]], [at, at], color=BLUE)
        axes.plot(gain[metric], at, "o", markersize=4.5, color=BLUE)
    axes.axvline(0, color=INK, linewidth=0.7)
    axes.set_yticks(range(len(gains)), list(gains))
    axes.set(xlabel=f"{METRICS[metric]}: difference from {baseline}", ylim=(len(gains) - 0.4, -0.6))
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def accuracy(overall: pd.DataFrame) -> Figure:
    """The thesis's figure 5.7. A rule picks one source in a segment, so the second bar is the fairer to it."""
    figure = Figure((max(4.8, 1.2 + 0.55 * len(overall)), 3.8), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(overall))
    for shift, metric, colour in ((-0.2, "accuracy", BLUE), (0.2, "top_source", GREY)):
        axes.bar(places + shift, 100 * overall[metric], 0.38, color=colour, label=METRICS[metric])
        axes.vlines(places + shift, 100 * overall[f"{metric}_low"], 100 * overall[f"{metric}_high"], INK, linewidth=1)
    axes.set_xticks(places, overall["selector"], rotation=35, ha="right")
    axes.set(ylabel="%", ylim=(0, 101))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def over_folds(by_fold: pd.DataFrame) -> Figure:
    """The thesis's figure 5.8, for every selector."""
    figure = Figure((max(4.8, 1.2 + 0.5 * by_fold["selector"].nunique()), 5.2), layout="constrained")
    for axes, metric in zip(figure.subplots(2, sharex=True), ("auc", "accuracy"), strict=True):
        groups = {name: values.dropna() for name, values in by_fold.groupby("selector", sort=False)[metric]}
        axes.boxplot(list(groups.values()), showfliers=False, medianprops={"color": INK})
        for at, values in enumerate(groups.values(), 1):
            axes.plot([at] * len(values), values, "o", markersize=3, color=BLUE)
        axes.set_xticks(range(1, len(groups) + 1), list(groups), rotation=35, ha="right")
        axes.set_ylabel(METRICS[metric])
        axes.grid(axis="y", linewidth=0.3)
    return figure


def importance(table: pd.DataFrame, name: str) -> Figure:
    """The first rows of `importance.importance`."""
    top = table.head(MOST_FEATURES)[::-1]
    figure = Figure((5.4, 1.1 + 0.3 * len(top)), layout="constrained")
    axes = figure.subplots()
    axes.barh([textwrap.fill(label(each), 42) for each in top["feature"]], top["probability_change"], color=BLUE)
    axes.set(xlabel="Mean change of probability", title=name)
    axes.tick_params("y", labelsize="small")
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def source(row: pd.Series) -> Figure:
    """A source under its ECG lead."""
    figure = Figure((4.8, 1.9), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True)
    time = row["start"] + np.arange(len(row["signal"])) / row["fs"]
    upper.plot(time[: len(row["trace"])], row["trace"], color=GREY, linewidth=0.8)
    lower.plot(time, row["signal"], color=ATRIAL, linewidth=0.9)
    for axes, name in ((upper, "ECG" if len(row["trace"]) else ""), (lower, "Source")):
        axes.set(ylabel=name, yticks=[])
        axes.spines[["top", "right", "left"]].set_visible(False)
    lower.set_xlabel("Seconds", labelpad=0)
    return figure


def _style(name: str, among: Collection[str]) -> dict[str, Any]:
    if name in RULES:
        return {"color": GREY, "linestyle": _DASHES[name], "linewidth": 1.1}
    if name.startswith("shipped-"):
        return {"color": _COLOURS.get(name.removeprefix("shipped-"), INK), "linestyle": "--", "linewidth": 1.3}
    others = [each for each in among if each not in RULES and each.removeprefix("shipped-") not in _COLOURS]
    return {"color": _COLOURS.get(name) or _OTHERS[others.index(name) % len(_OTHERS)], "linewidth": 1.6}
