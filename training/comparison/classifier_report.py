"""The comparison of classifiers as a page, CSV tables, a paper's tables and figures, and an MLflow run."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from afsep.classify.rules import RULES
from afsep.constants import THRESHOLD
from afsep.evaluation.paper import write_latex, write_vectors
from afsep.io.text.tables import write_table
from afsep.report.figures import make_legible
from afsep.report.page import figure_image, write_page
from afsep.training.comparison.compare_classifiers import Comparison
from afsep.training.comparison.conclusion import METRIC, baseline, conclusion
from afsep.training.datasets.labels import ORIGINS
from afsep.training.fitting import log_loss
from afsep.training.scoring import plots
from afsep.training.scoring.gains import GAINS, logged_gains, written_gain
from afsep.training.scoring.metrics import METRICS, logged_names, written
from afsep.training.tracking import Run, track

TABLES = ("metrics", "folds", "differences", "confusion", "predictions", "importance", "gains")
FIGURES = ("differences", "accuracy", "folds", "roc", "calibration")
FILES = (
    "report.html",
    *(f"{name}.csv" for name in TABLES),
    *("table.tex", "confusion.tex"),
    *(f"{name}.{suffix}" for name in FIGURES for suffix in ("pdf", "svg")),
)
MISTAKES = 4  # drawn of each kind


def write_report(comparison: Comparison, folder: Path, notes: list[str], run: Run) -> pd.DataFrame:
    """Write the `FILES` and log them. Returns the main table, as text."""
    figures, differences, confusion = comparison.figures(), comparison.differences(), comparison.confusion()
    overall, by_fold = figures[figures["split"] == "overall"], figures[figures["split"] == "fold"]
    relied_on = pd.DataFrame(
        [
            {"selector": name, **row}
            for name, table in comparison.importance.items()
            for row in table.to_dict("records")
        ],
        columns=["selector", "feature", "probability_change", "auc_lost"],
    )
    tables = (figures.drop(by_fold.index), by_fold, differences, confusion, comparison.predictions(), relied_on)
    waveform = pd.DataFrame([{"selector": name, **own.figures()} for name, own in comparison.gains.items()])
    waveform = waveform if comparison.gains else pd.DataFrame(columns=["selector", *GAINS])
    for name, table in zip(TABLES, (*tables, waveform), strict=True):
        write_table(table, folder / f"{name}.csv")
    base = baseline(comparison)
    gains = [(row["selector"], row) for row in differences.to_dict("records") if row["baseline"] == base]
    gain = {name: row for name, row in gains if row["labels"] == comparison.leading}
    main_table = _main_table(comparison, base, gain)
    write_latex(main_table, folder / "table.tex")
    write_latex(_confusion_table(confusion), folder / "confusion.tex")
    drawn = _draw(comparison, overall, by_fold, plots.differences(gain, METRIC, base))
    for name, figure in drawn.items():
        write_vectors(figure, folder / name)

    models = overall[~overall["selector"].isin(RULES)].sort_values(METRIC)
    write_page(
        folder / FILES[0],
        "classifiers.html",
        title="Source classifiers compared",
        conclusion=conclusion(comparison),
        n_folds=comparison.fold.max() + 1,
        notes=notes,
        leading=comparison.leading,
        has_gains=bool(comparison.gains),
        origins={name: ORIGINS.get(name, "your own") for name in comparison.by_labels},
        main_table=main_table,
        overall=_table(overall),
        splits={split: _split(figures[figures["split"] == split]) for split in ("labels", "method", "database")},
        pictures={name: figure_image(figure, f"The figure {name}") for name, figure in drawn.items()},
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
        erring=models["selector"].iloc[-1],
        mistakes=_mistakes(comparison, models["selector"].iloc[-1]),
        files=FILES[1:],
    )

    for name, figure in drawn.items():
        run.figure(make_legible(figure), f"{name}.png")
    for name in FILES:
        run.file(folder / name)
    for row in overall.to_dict("records"):
        run.metrics({f"{_key(row['selector'])}/{name}": row[name] for name in METRICS})
        _log_selector(run, comparison, row["selector"], by_fold[by_fold["selector"] == row["selector"]])
    return main_table


def _draw(comparison: Comparison, overall: pd.DataFrame, by_fold: pd.DataFrame, gains: Figure) -> dict[str, Figure]:
    atrial = (comparison.sources["label"] == "atrial").to_numpy()[comparison.main]
    scores = {name: values[comparison.main] for name, values in comparison.scores.items()}
    calibration = plots.calibration(atrial, {name: p for name, p in scores.items() if name not in RULES})
    figures = (gains, plots.accuracy(overall), plots.over_folds(by_fold), plots.roc(atrial, scores), calibration)
    return dict(zip(FIGURES, figures, strict=True))


def _log_selector(parent: Run, comparison: Comparison, name: str, by_fold: pd.DataFrame) -> None:
    """A child run. Its metrics have the names of a training's, so that MLflow's charts set them all side by side."""
    model = comparison.models.get(name)
    role = "rule" if name in RULES else "frozen" if name in comparison.frozen else "own"
    with track(name, {"model": model.kind, **model.settings} if model else {"model": role}, parent=parent) as run:
        parts = {origin: selectors[name].figures() for origin, selectors in comparison.by_labels.items()}
        run.metrics(logged_names(parts[comparison.leading], parts))
        run.metrics(logged_gains(comparison.gains[name].figures()) if name in comparison.gains else {})
        for row in by_fold.to_dict("records"):
            run.metrics({f"by_fold/{metric}": row[metric] for metric in METRICS}, int(row["part"]))
        if model:
            log_loss(run, model)
            run.figure(make_legible(plots.importance(comparison.importance[name], name)), "importance.png")
            run.model(model)


def _key(name: str) -> str:
    return "".join(letter if letter.isalnum() or letter == "-" else "_" for letter in name)


def _main_table(comparison: Comparison, base: str, gain: dict[str, Any]) -> pd.DataFrame:
    rows = [
        (
            name + " †" * (name in comparison.favoured),
            written(figures := metrics.figures(), METRIC),
            written(gain[name], METRIC, signed=True) if name in gain else "",
            written(figures, "auc"),
        )
        for name, metrics in comparison.by_labels[comparison.leading].items()
    ]
    table = pd.DataFrame(rows, columns=["Selector", METRICS[METRIC], f"Difference from {base}", "AUC"])
    for place, kind in enumerate(GAINS if comparison.gains else (), 1):
        cells = {name: written_gain(own.figures(), kind) for name, own in comparison.gains.items()}
        table.insert(place, f"Gain, {kind} (dB)", [cells.get(name, "–") for name in comparison.scores])
    return table


def _confusion_table(confusion: pd.DataFrame) -> pd.DataFrame:
    """The thesis's table 5.3, with a row a selector."""
    counts = confusion[confusion["label"] != "mixed"]
    sums = counts.groupby(["selector", counts["label"] == "atrial"])[["selected", "not_selected"]].sum()
    rows = [(name, *sums.loc[name, True], *sums.loc[name, False]) for name in counts["selector"].unique()]
    return pd.DataFrame(
        rows, columns=["Selector", "Atrial, selected", "Atrial, left", "Other, selected", "Other, left"]
    )


def _table(figures: pd.DataFrame) -> pd.DataFrame:
    rows = figures.to_dict("records")
    columns = {title: [written(row, name) for row in rows] for name, title in METRICS.items()}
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
