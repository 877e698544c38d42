"""The comparison of classifiers as a page, CSV tables and an MLflow run."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from afsep.constants import THRESHOLD
from afsep.io.text.tables import write_table
from afsep.report.page import figure_image, write_page
from afsep.training import plots
from afsep.training.comparison.compare_classifiers import Comparison
from afsep.training.datasets.labels import ORIGINS
from afsep.training.metrics import METRICS, with_interval
from afsep.training.tracking import Run, track

FILES = ("report.html", "metrics.csv", "folds.csv", "confusion.csv", "predictions.csv", "importance.csv")
MISTAKES = 4  # drawn of each kind


def write_report(comparison: Comparison, folder: Path, notes: list[str], run: Run) -> pd.DataFrame:
    """Write the `FILES` and log them. Returns the overall figures, a row a selector."""
    figures, confusion, main = comparison.figures(), comparison.confusion(), comparison.main
    overall, by_fold = figures[figures["split"] == "overall"], figures[figures["split"] == "fold"]
    relied_on = pd.concat(comparison.importance, names=["selector"]).reset_index(0)
    tables = (figures.drop(by_fold.index), by_fold, confusion, comparison.predictions(), relied_on)
    for name, table in zip(FILES[1:], tables, strict=True):
        write_table(table, folder / name)

    atrial = (comparison.sources["label"] == "atrial").to_numpy()[main]
    drawn = {
        "roc": plots.roc(atrial, {name: scores[main] for name, scores in comparison.scores.items()}),
        "calibration": plots.calibration(atrial, {name: comparison.scores[name][main] for name in comparison.models}),
        **{f"{metric} over folds": plots.over_folds(by_fold, metric) for metric in ("balanced_accuracy", "auc")},
    }
    best = overall[overall["selector"].isin(comparison.models)].sort_values("balanced_accuracy").iloc[-1]
    write_page(
        folder / FILES[0],
        "classifiers.html",
        title="Source classifiers compared",
        best=best,
        headline={name: with_interval(best, name) for name in METRICS},
        n_folds=comparison.fold.max() + 1,
        notes=[*notes, *(f"Left out, {name}: {why}." for name, why in comparison.skipped.items())],
        origins={name: ORIGINS.get(name, "your own") for name in figures["part"][figures["split"] == "labels"]},
        fitted=sorted(set(comparison.sources["origin"][main])),
        overall=_table(overall),
        splits={split: _split(figures[figures["split"] == split]) for split in ("labels", "method", "database")},
        pictures={name: figure_image(figure, name.replace("_", " ")) for name, figure in drawn.items()},
        matrices=[
            figure_image(
                plots.confusion(rows[["selected", "not_selected"]].to_numpy(), list(rows["label"]), name),
                f"Confusion matrix of {name}",
            )
            for name, rows in confusion.groupby("selector", sort=False)
        ],
        importance=[
            figure_image(plots.importance(table, name), f"What {name} relies on")
            for name, table in comparison.importance.items()
        ],
        mistakes=_mistakes(comparison, best["selector"]),
        files=FILES[1:],
    )

    for row in overall.to_dict("records"):
        run.metrics({f"{_key(row['selector'])}/{name}": row[name] for name in METRICS})
    for name, figure in drawn.items():
        run.figure(figure, f"{_key(name)}.png")
    for name in FILES:
        run.file(folder / name)
    for row in overall.to_dict("records"):
        _log_selector(run, comparison, row, by_fold[by_fold["selector"] == row["selector"]])
    return overall


def _log_selector(parent: Run, comparison: Comparison, overall: dict[str, Any], by_fold: pd.DataFrame) -> None:
    """A child run. All have the same names for their metrics, so that MLflow's charts set them side by side."""
    name = overall["selector"]
    model = comparison.models.get(name)
    with track(name, {"model": model.kind, **model.settings} if model else {"model": "rule"}, parent=parent) as run:
        run.metrics({metric: overall[metric] for metric in METRICS})
        for row in by_fold.to_dict("records"):
            run.metrics({f"by_fold/{metric}": row[metric] for metric in METRICS}, int(row["part"]))
        if model:
            run.figure(plots.importance(comparison.importance[name], name), "importance.png")
            run.model(model)


def _key(name: str) -> str:
    return "".join(letter if letter.isalnum() or letter == "-" else "_" for letter in name)


def _table(figures: pd.DataFrame) -> pd.DataFrame:
    rows = figures.to_dict("records")
    columns = {title: [with_interval(row, name) for row in rows] for name, title in METRICS.items()}
    return pd.DataFrame({"Selector": figures["selector"].to_numpy(), **columns})


def _split(figures: pd.DataFrame) -> dict[str, Any]:
    """Balanced accuracy at a glance, and every figure of each part. Where nothing is atrial, specificity stands in."""
    glance, parts = [], {}
    for part, rows in figures.groupby("part", sort=False):
        first = rows.iloc[0]
        name, metric = (part, "balanced_accuracy") if first["atrial"] else (f"{part} (specificity)", "specificity")
        counts = {"": name, "Sources": int(first["sources"]), "Patients": int(first["patients"])}
        glance.append(counts | dict(zip(rows["selector"], rows[metric], strict=True)))
        parts[part] = _table(rows)
    return {"glance": pd.DataFrame(glance), "parts": parts}


def _mistakes(comparison: Comparison, name: str) -> dict[str, list[dict[str, Any]]]:
    """The sources about which a model was surest and wrong, at most one a record."""
    sources = comparison.sources.assign(probability=comparison.scores[name])[comparison.main]
    atrial = sources["label"] == "atrial"
    wrong = sources[atrial != (sources["probability"] >= THRESHOLD)]
    wrong = wrong.iloc[np.argsort(-np.abs(wrong["probability"].to_numpy() - THRESHOLD))]
    return {
        title: [
            {**row, "picture": figure_image(plots.source(row), "A source under its ECG lead")}
            for _, row in wrong[atrial[wrong.index] == missed].drop_duplicates("record").head(MISTAKES).iterrows()
        ]
        for title, missed in (("Atrial, but left", True), ("Not atrial, but selected", False))
    }
