"""The benchmark's page and tables: a run beside afsep's own stored scores on the same records."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from afsep.evaluation import ranking
from afsep.evaluation.benchmark.figures import FIGURES, STAGES, figures
from afsep.evaluation.benchmark.plan import RHYTHM_TASKS, TASKS, WAVEFORM_TASKS, Item
from afsep.evaluation.benchmark.runs import FINDINGS
from afsep.evaluation.conclusion import DECIDING, conclusions, unbounded
from afsep.evaluation.entrants import headings
from afsep.evaluation.page import INTERVALS, paired_table
from afsep.evaluation.paper import write_latex
from afsep.evaluation.scores import SCORES, with_interval
from afsep.io.text.tables import write_table
from afsep.public.databases import PHYSIONET_CREDIT, public_records
from afsep.report.page import write_page

STORED = Path(__file__).with_name("stored_runs.csv")  # the runs.csv of the shipped models; `make scores` writes it
REFERENCE = "auto (stored)"


class Edition(NamedTuple):
    version: int
    split: str
    form: str  # quick or full


def read_runs(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype=str).astype(dict.fromkeys([*SCORES, *FINDINGS], float))


def on_items(runs: pd.DataFrame, items: Sequence[Item]) -> pd.DataFrame:
    """The runs on these items, in their order: of each method, in the tasks where it has all of them."""
    wanted = pd.DataFrame([(item.task, item.record) for item in items], columns=["task", "record"])
    there = wanted.merge(runs)
    counts = there.groupby(["task", "method"])["record"].transform("size")
    return there[counts == there["task"].map(wanted["task"].value_counts())]


def write_results(
    folder: Path, runs: pd.DataFrame, items: Sequence[Item], edition: Edition, notes: list[str]
) -> list[str]:
    """Write report.html, benchmark.csv, benchmark.tex and runs.csv, and return the table as lines."""
    stored = on_items(read_runs(STORED), items).assign(method=lambda own: own["method"] + " (stored)")
    both = pd.concat([runs, stored[stored["method"] == REFERENCE]], ignore_index=True)
    main, others = figures(both), figures(stored[stored["method"] != REFERENCE], only=["nmse_db"])
    about = {"benchmark": edition.version, "split": edition.split}
    write_table(runs.assign(**about), folder / "runs.csv")
    table = pd.concat([main, others]).rename(columns={"form": "method_form"})
    write_table(table.assign(**about, form=edition.form), folder / "benchmark.csv")
    title = f"afsep benchmark, version {edition.version}, {edition.form} form, {edition.split} patients"
    baseline = REFERENCE if len(both) > len(runs) else runs["method"].iloc[0]
    write_latex(_long(main), folder / "benchmark.tex", [f"{title}. The baseline is {baseline}.", INTERVALS, *notes])
    sections = [
        {"task": task, "title": TASKS[task], "records": own["record"].nunique(), "patients": own["patient"].nunique()}
        | {"table": _wide(main, task), "others": _wide(others, task), **_paired(own, task)}
        for task, own in both.groupby("task", sort=False)
    ]
    causes = runs.dropna(subset="message").groupby(["method", "task", "message"], sort=False)["record"]
    origins = {public_records()[name].origin for item in items for name in item.files}
    write_page(
        folder / "report.html",
        "benchmark.html",
        title=title,
        sections=sections,
        stored_version=", ".join(stored["afsep"].unique()),
        failures=[(method, task, len(own), own.iloc[0], cause) for (method, task, cause), own in causes],
        credits=[*sorted({f"{origin.credit}. {origin.licence}" for origin in origins}), PHYSIONET_CREDIT],
        notes=notes,
    )
    lines = []
    for section in sections:
        shown = section["table"].set_index("Method").rename_axis(None)
        shown = shown.T if len(shown) <= 3 else shown
        lines.append(f"{section['title']} ({section['records']} records of {section['patients']} patients):")
        lines += [*shown.to_string().split("\n"), *section["conclusions"], ""]
    return [*lines, title, *notes]


def with_cells(table: pd.DataFrame) -> pd.DataFrame:
    """`figures`, with each one's `label`, and its value and interval as a `cell` of text."""
    known = [FIGURES[row.task][row.figure] for row in table.itertuples()]
    cells = [
        with_interval(row.value, row.low, row.high, each.digits)
        for row, each in zip(table.itertuples(), known, strict=True)
    ]
    return table.assign(label=[each.label for each in known], cell=cells)


def _wide(table: pd.DataFrame, task: str) -> pd.DataFrame:
    """One task, with a row a method. It names the stages that have a part in that task."""
    own = with_cells(table[table["task"] == task])
    rows, wide = own.drop_duplicates("method"), own.pivot(index="method", columns="label", values="cell")
    shown = headings(rows)[["Method"]] if task in RHYTHM_TASKS else headings(rows)
    if task not in WAVEFORM_TASKS:
        shown["Detector"] = list(rows["detector"])
    labels = [figure.label for figure in FIGURES[task].values() if figure.label in wide]
    return shown.join(wide[labels].fillna("–"), on="Method")


def _long(table: pd.DataFrame) -> pd.DataFrame:
    """All tasks, with a column a method. The first rows say what each column is."""
    own, index = with_cells(table).assign(task=table["task"].map(TASKS)), ["task", "label", "records", "patients"]
    order, stages = own[index].drop_duplicates(), own.drop_duplicates("method").set_index("method")[STAGES].T
    long = order.join(own.pivot(index=index, columns="method", values="cell")[stages.columns].fillna("–"), on=index)
    both = pd.concat([stages.assign(task="", label=stages.index.str.capitalize(), records="", patients=""), long])
    return both[list(long)].set_axis(["Task", "Figure", "Records", "Patients", *stages.columns], axis=1)


def _paired(runs: pd.DataFrame, task: str) -> dict[str, Any]:
    """For a task that scores waveforms: what the comparison of methods would conclude from these runs."""
    if task not in WAVEFORM_TASKS or runs["method"].nunique() < 2:
        return {"conclusions": [], "differences": None, "unbounded": []}
    kind, patients = "real" if task == "real-af" else "known", runs.groupby("record")["patient"].first()
    scores = runs.assign(**{name: ranking.penalised(runs, name) for name in DECIDING[kind]})
    # A sentence has no column for the selector, so the name must say it.
    unnamed = ~scores["selector"].isin(["default", "none"]) & ~scores["method"].str.contains("@")
    scores.loc[unnamed, "method"] += "@" + scores["selector"]
    baseline = REFERENCE if REFERENCE in set(runs["method"]) else scores["method"].iloc[0]
    paired = ranking.paired(scores, patients, baseline, DECIDING[kind], 0)
    paired = paired.merge(scores[["method", *STAGES]].drop_duplicates("method"))
    rerun = len(scores.query("method == 'auto' and form == 'only form'"))  # it would only tie with the stored one
    return {
        "conclusions": conclusions(scores[scores["method"] != REFERENCE] if rerun else scores, patients, kind, 0),
        "differences": paired_table(paired, DECIDING[kind]),
        "unbounded": unbounded(paired),
    }
