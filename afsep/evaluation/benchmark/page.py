"""The benchmark's page and tables: a run beside afsep's own stored scores on the same records."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from afsep.evaluation import ranking
from afsep.evaluation.benchmark.figures import FIGURES, figures
from afsep.evaluation.benchmark.plan import TASKS, VERSION, WAVEFORM_TASKS, Item
from afsep.evaluation.benchmark.runs import FINDINGS
from afsep.evaluation.conclusion import DECIDING, conclusions, unbounded
from afsep.evaluation.paper import write_latex
from afsep.evaluation.scores import SCORES, with_interval
from afsep.io.text.tables import write_table
from afsep.public.databases import PHYSIONET_CREDIT, public_records
from afsep.report.page import write_page

STORED = Path(__file__).with_name("stored_runs.csv")  # the runs.csv of the shipped models; `make scores` writes it
REFERENCE = "auto (stored)"


def read_runs(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype=str).astype(dict.fromkeys([*SCORES, *FINDINGS], float))


def on_items(runs: pd.DataFrame, items: Sequence[Item]) -> pd.DataFrame:
    """The runs on these items, in their order: of each method, in the tasks where it has all of them."""
    wanted = pd.DataFrame([(item.task, item.record) for item in items], columns=["task", "record"])
    there = wanted.merge(runs)
    counts = there.groupby(["task", "method"])["record"].transform("size")
    return there[counts == there["task"].map(wanted["task"].value_counts())]


def write_results(folder: Path, runs: pd.DataFrame, items: Sequence[Item], quick: bool) -> list[str]:
    """Write report.html, benchmark.csv, benchmark.tex and runs.csv, and return the table as lines."""
    stored = on_items(read_runs(STORED), items).assign(method=lambda own: own["method"] + " (stored)")
    both = pd.concat([runs, stored[stored["method"] == REFERENCE]], ignore_index=True)
    main, others = figures(both), figures(stored[stored["method"] != REFERENCE], only=["nmse_db"])
    write_table(runs, folder / "runs.csv")
    form = "quick" if quick else "full"
    write_table(pd.concat([main, others]).assign(benchmark=VERSION, form=form), folder / "benchmark.csv")
    write_latex(_long(main), folder / "benchmark.tex")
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
        title=f"afsep benchmark, version {VERSION}, {form} form",
        sections=sections,
        stored_version=", ".join(stored["afsep"].unique()),
        failures=[(method, task, len(own), own.iloc[0], cause) for (method, task, cause), own in causes],
        credits=[*sorted({f"{origin.credit}. {origin.licence}" for origin in origins}), PHYSIONET_CREDIT],
        quick=quick,
        selector=runs["selector"].iloc[0],
        detector=runs["detector"].iloc[0],
    )
    lines = []
    for section in sections:
        shown = section["table"].set_index("Method").rename_axis(None)
        shown = shown.T if len(shown) <= 3 else shown
        lines += [f"{section['title']} ({section['records']}):", *shown.to_string().split("\n")]
        lines += [*section["conclusions"], ""]
    return lines


def with_cells(table: pd.DataFrame) -> pd.DataFrame:
    """`figures`, with each one's `label`, and its value and interval as a `cell` of text."""
    known = [FIGURES[row.task][row.figure] for row in table.itertuples()]
    cells = [
        with_interval(row.value, row.low, row.high, each.digits)
        for row, each in zip(table.itertuples(), known, strict=True)
    ]
    return table.assign(label=[each.label for each in known], cell=cells)


def _wide(table: pd.DataFrame, task: str) -> pd.DataFrame:
    """One task, with a row a method."""
    own = with_cells(table[table["task"] == task])
    wide = own.pivot(index="method", columns="label", values="cell")
    labels = [figure.label for figure in FIGURES[task].values() if figure.label in wide]
    return wide.loc[own["method"].unique(), labels].fillna("–").rename_axis(index="Method", columns=None).reset_index()


def _long(table: pd.DataFrame) -> pd.DataFrame:
    """All tasks, with a column a method."""
    own = with_cells(table).assign(task=table["task"].map(TASKS))
    long = own.pivot(index=["task", "label"], columns="method", values="cell")
    order = list(dict.fromkeys(zip(own["task"], own["label"], strict=True)))
    return long.loc[order, own["method"].unique()].fillna("–").rename_axis(["Task", "Figure"]).reset_index()


def _paired(runs: pd.DataFrame, task: str) -> dict[str, Any]:
    """For a task that scores waveforms: what the comparison of methods would conclude from these runs."""
    if task not in WAVEFORM_TASKS or REFERENCE not in set(runs["method"]):
        return {"conclusions": [], "differences": None, "unbounded": []}
    kind = "real" if task == "real-af" else "known"
    scores = ranking.with_penalties(runs.assign(kind=kind, window="whole", start_s=0.0))
    patients = runs.groupby("record")["patient"].first()
    paired = ranking.paired(scores, patients, REFERENCE, DECIDING[kind], 0)
    cells = [with_interval(row.difference, row.low, row.high, 2) for row in paired.itertuples()]
    table = (
        paired.assign(cell=cells).pivot(index="method", columns="score", values="cell").loc[paired["method"].unique()]
    )
    rerun = len(runs.query("method == 'auto' and selector == 'default'"))  # it would only tie with the stored one
    rivals = scores[scores["method"] != REFERENCE] if rerun else scores
    return {
        "conclusions": conclusions(rivals, patients, kind, 0),
        "differences": table.rename(columns=lambda name: SCORES[name].label).rename_axis("Method").reset_index(),
        "unbounded": unbounded(paired),
    }
