"""The page of `afsep complexity`: the records' indices and, for a study, box plots by stage and the outcome."""

import os
import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from afsep.report.page import ATRIAL, BLUE, INK, figure_image, write_page

NAMES = {"published": "Published index", "median": "Median over beats"}
MARK = '<meta name="afsep-page" content="complexity">'


def write_complexity_page(
    path: str | os.PathLike[str],
    records: pd.DataFrame,
    electrograms: Sequence[str],
    notes: Sequence[str],
    patients: pd.DataFrame | None,
    stages: pd.DataFrame | None,
    digest: str,
) -> None:
    """`patients` and `stages` are those of `afsep.complexity.study`, or None without a study. `digest` is the CSV's."""
    rows = records.astype(object).where(records.notna(), None).to_dict("records")
    boxes, scatters = [], []
    if patients is not None and stages is not None:
        boxes = [_boxes(patients, index) for index in NAMES if patients[index].count()]
        side_by_side = stages.iloc[np.argsort(pd.factorize(stages["stage"])[0], kind="stable")]
        scatters = [_scatter(patients, row) for row in side_by_side.to_dict("records") if row["pairs"]]
        stages = stages.replace({"index": NAMES})
    context = {"records": rows, "electrograms": electrograms, "notes": notes, "stages": stages, "digest": digest}
    write_page(path, "complexity.html", title="AF complexity", mark=MARK, boxes=boxes, scatters=scatters, **context)


def _boxes(patients: pd.DataFrame, index: str) -> Markup:
    groups = [(stage, group[index].dropna()) for stage, group in patients.groupby("stage", observed=True)]
    figure, axes = _axes(NAMES[index])
    axes.boxplot([values for _, values in groups], showfliers=False, widths=0.55, medianprops={"color": ATRIAL})
    for at, (_, values) in enumerate(groups, 1):
        axes.plot(at + np.linspace(-0.2, 0.2, len(values) + 2)[1:-1], values, "o", color=BLUE, alpha=0.6, markersize=4)
    width = max(48 // len(groups), 6)
    names = [f"{textwrap.fill(stage, width, max_lines=3, placeholder='…')}\n({len(v)})" for stage, v in groups]
    axes.set_xticks(range(1, len(groups) + 1), names, parse_math=False)
    axes.set(xlabel="Stage (patients with an index)", ylabel="Rank", ylim=(0, 1.08 * patients[index].max()))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    return figure_image(figure, f"{NAMES[index]}: box plots by stage")


def _scatter(patients: pd.DataFrame, row: dict) -> Markup:
    x, y = patients.loc[patients["stage"] == row["stage"], [row["index"], "outcome"]].dropna().to_numpy().T
    title = f"{NAMES[row['index']]}, {textwrap.shorten(row['stage'], 28, placeholder='…')}"
    figure, axes = _axes(title + (f": r = {row['r']:z.2f}" if np.isfinite(row["r"]) else ""))
    axes.plot(x, y, "o", color=BLUE, alpha=0.6)
    if np.isfinite(row["r"]):
        axes.plot(np.sort(x), np.polyval(np.polyfit(x, y, 1), np.sort(x)), color=ATRIAL, linewidth=1.2)
    axes.set(xlabel="Rank", ylabel="Outcome")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure_image(figure, f"{title}, against the outcome")


def _axes(title: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(5.2, 3.2), layout="constrained")
    axes = figure.subplots()
    axes.set_title(title, loc="left", color=INK, fontsize=11, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes
