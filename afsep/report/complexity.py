"""The page of `afsep complexity`: the records' indices and, for a study, box plots by stage and the outcome."""

import os
import textwrap
from collections.abc import Sequence
from unicodedata import east_asian_width

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from afsep.complexity.index import ENOUGH_SECONDS
from afsep.complexity.study import is_binary, roc_curve
from afsep.report.page import ATRIAL, BLUE, GREY, INK, figure_image, write_page
from afsep.results.summary import why_doubtful

NAMES = {  # of each index, and of its axis
    "published": ("Published index", "Rank"),
    "median": ("Median over beats", "Rank"),
    "df_hz": ("Dominant frequency", "Hz"),
    "amplitude_mv": ("Amplitude", "mV RMS"),
    "organisation": ("Organisation", "Share of the power"),
    "sample_entropy": ("Sample entropy", "Entropy"),
    "ndi": ("Nondipolar component index", "Share of the energy"),
}
DIGITS = {"published": 1, "median": 1, "amplitude_mv": 4, "ndi": 3}  # of a difference; two for the others
MARK = '<meta name="afsep-page" content="complexity">'


def write_complexity_page(
    path: str | os.PathLike[str],
    records: pd.DataFrame,
    electrograms: Sequence[str],
    notes: Sequence[str],
    patients: pd.DataFrame | None,
    stages: pd.DataFrame | None,
    differences: pd.DataFrame | None,
    digest: str,
) -> None:
    """`patients`, `stages` and `differences` are a study's tables, or None without one. `digest` is the CSV's."""
    rows = records.astype(object).where(records.notna(), None).to_dict("records")
    for row in rows:
        row["doubts"] = why_doubtful(row["confidence"] or 0.0, row["doubts"].split(" | ") if row["doubts"] else [])
    boxes, outcomes, binary, changes = [], [], False, []
    if patients is not None and stages is not None and differences is not None:
        boxes = [_boxes(patients, index) for index in NAMES if patients[index].count()]
        side_by_side = stages.iloc[np.argsort(pd.factorize(stages["stage"])[0], kind="stable")].to_dict("records")
        if binary := is_binary(patients["outcome"]):
            outcomes = [_roc(patients, row) for row in side_by_side if np.isfinite(row["auc"])]
        else:
            outcomes = [_scatter(patients, row) for row in side_by_side if row["pairs"]]
        changes = [row for row in differences.to_dict("records") if row["patients"]]
        stages = stages.replace({"index": {index: name for index, (name, _) in NAMES.items()}})
    context = {"records": rows, "electrograms": electrograms, "notes": notes, "stages": stages, "digest": digest}
    context |= {"boxes": boxes, "outcomes": outcomes, "binary": binary, "enough_seconds": ENOUGH_SECONDS}
    context |= {"differences": changes, "names": NAMES, "digits": DIGITS}
    write_page(path, "complexity.html", title="AF complexity", mark=MARK, **context)


def _boxes(patients: pd.DataFrame, index: str) -> Markup:
    groups = [(stage, group[index].dropna()) for stage, group in patients.groupby("stage", observed=True)]
    name, unit = NAMES[index]
    figure, axes = _axes(name)
    axes.boxplot([values for _, values in groups], showfliers=False, widths=0.55, medianprops={"color": ATRIAL})
    paths = patients.pivot(index="patient", columns="stage", values=index)[[stage for stage, _ in groups]].to_numpy(
        float
    )
    places = np.arange(1, len(groups) + 1) + np.linspace(-0.2, 0.2, len(paths) + 2)[1:-1, None]
    axes.plot(places.T, paths.T, color=BLUE, alpha=0.25, linewidth=0.7)
    axes.plot(places.ravel(), paths.ravel(), "o", color=BLUE, alpha=0.6, markersize=4)
    names = [f"{_wrapped(stage, max(48 // len(groups), 6), 3)}\n({len(values)})" for stage, values in groups]
    axes.set_xticks(range(1, len(groups) + 1), names)
    axes.set(xlabel="Stage (patients with an index)", ylabel=unit)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=unit == "Rank", min_n_ticks=1))
    return figure_image(figure, f"{name}: box plots by stage")


def _scatter(patients: pd.DataFrame, row: dict) -> Markup:
    title, x, y = _pairs(patients, row)
    figure, axes = _axes(title + (f": r = {row['r']:z.2f}" if np.isfinite(row["r"]) else ""))
    axes.plot(x, y, "o", color=BLUE, alpha=0.6)
    if np.isfinite(row["r"]):
        axes.plot(np.sort(x), np.polyval(np.polyfit(x, y, 1), np.sort(x)), color=ATRIAL, linewidth=1.2)
    axes.set(xlabel=(unit := NAMES[row["index"]][1]), ylabel="Outcome")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=unit == "Rank", min_n_ticks=1))
    return figure_image(figure, f"{title}, against the outcome")


def _roc(patients: pd.DataFrame, row: dict) -> Markup:
    title, x, y = _pairs(patients, row)
    auc = f"AUC {row['auc']:.2f} ({row['auc_low']:.2f} to {row['auc_high']:.2f}), {row['direction']} with yes"
    figure, axes = _axes(f"{title}\n{auc}")
    axes.plot([0, 1], [0, 1], ":", color=GREY)
    axes.plot(*roc_curve(x if row["direction"] == "higher" else -x, y), color=ATRIAL)
    axes.set(xlabel="1 − specificity", ylabel="Sensitivity")
    return figure_image(figure, f"{title}: ROC curve")


def _pairs(patients: pd.DataFrame, row: dict) -> tuple[str, np.ndarray, np.ndarray]:
    """A title, and the index and the outcome of the patients who have both at one stage."""
    x, y = patients.loc[patients["stage"] == row["stage"], [row["index"], "outcome"]].dropna().to_numpy().T
    return f"{NAMES[row['index']][0]}, {_wrapped(row['stage'], 22, 1)}", x, y


def _wrapped(name: str, width: int, lines: int) -> str:
    """`width` counts Latin letters. A Chinese one is twice as wide."""
    wide = any(east_asian_width(letter) in "WF" for letter in name)
    every = textwrap.wrap(name, width // 2 if wide else width)
    return "\n".join(every[:lines]) + "…" * (len(every) > lines)


def _axes(title: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(5.2, 3.2), layout="constrained")
    axes = figure.subplots()
    axes.set_title(title, loc="left", color=INK, fontsize=11)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes
