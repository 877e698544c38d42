"""The page that compares the separation methods."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure

from afsep.arrays import Floats
from afsep.evaluation import figures as figures
from afsep.evaluation.bootstrap import MIN_PATIENTS
from afsep.evaluation.conclusion import conclusions, unbounded
from afsep.evaluation.entrants import headings
from afsep.evaluation.paper import write_latex, write_vectors
from afsep.evaluation.ranking import with_penalties
from afsep.evaluation.scores import OF_SOURCES, SCORES, with_interval
from afsep.report.page import figure_image, write_page

TITLES = {"known": "Records with a known atrial part", "real": "Real records"}
SHOWN = {
    "known": ("nmse_db", "all_nmse_db", "best_nmse_db", "v1_rho", "best_v1_rho", "df_error_hz"),
    "real": ("sc", "kurtosis", "qrs_ratio", "tq_rho"),
}
TIMES = ("cpu_s", "selector_cpu_s")
PRINTED = {"known": ("nmse_db", "v1_rho"), "real": ("qrs_ratio", "tq_rho")}
INTERVALS = f"Brackets hold 95% intervals over patients, if there are {MIN_PATIENTS} patients or more."
PAIRED = {"known": ("nmse_db", "v1_rho", "df_error_hz"), "real": ("qrs_imbalance", "tq_rho", "sc", "kurtosis")}


def write_comparison(
    folder: Path, tables: Mapping[str, pd.DataFrame], traces: Mapping[tuple[str, str], Floats], about: Mapping[str, Any]
) -> list[str]:
    """Write report.html, and its figures and main tables in paper/. Returns the conclusion and those tables as lines.

    `tables` and `traces` are a `Comparison`'s; `about` has trained, seed, simulated, notes and trace_rate.
    """
    scores, records = tables["scores"], tables["records"]
    sections = [
        _section(kind, {name: t[t["kind"] == kind] for name, t in tables.items()}, traces, about, folder / "paper")
        for kind in tables["summary"]["kind"].unique()
    ]
    failures = scores.dropna(subset="message").assign(whole=scores["window"] == "whole")
    causes = failures.groupby(["method", "message"], sort=False).agg(
        whole=("whole", "sum"), all=("whole", "size"), example=("record", "first")
    )
    write_page(
        folder / "report.html",
        "comparison.html",
        title="Comparison of methods",
        sections=sections,
        baseline=scores["method"].iloc[0],
        failures=[(method, n, total - n, first, cause) for (method, cause), n, total, first in causes.itertuples()],
        left_out=records.loc[records["left_out"] != "", ["record", "left_out"]].to_numpy().tolist(),
        files=[f"{name}.csv" for name in tables],
        **about,
    )
    lines = []
    for each in sections:
        table = each["printed"].to_string(index=False).split("\n")
        lines += [
            f"{each['title']} ({each['records']}), medians with 95% intervals:",
            *table,
            *each["conclusions"],
            *each["unbounded"],
            "",
        ]
    return lines


def _overview(summary: pd.DataFrame, names: tuple[str, ...]) -> pd.DataFrame:
    """The summary's rows for one kind and group, as text."""
    patients, failed, empty = summary[["patients", "failed", "empty"]].to_numpy().T
    shown = {SCORES[name].label: _column(summary, name) for name in names}
    return headings(summary).assign(Patients=patients, **shown, Failed=failed, Empty=empty)


def _section(
    kind: str,
    tables: dict[str, pd.DataFrame],
    traces: Mapping[tuple[str, str], Floats],
    about: Mapping[str, Any],
    paper: Path,
) -> dict[str, Any]:
    summary, used = tables["summary"], tables["records"].query("left_out == ''")
    paired = tables["differences"].query("group == 'all'")
    whole = tables["scores"].query("window == 'whole'")
    methods = list(summary["method"].unique())
    examples = _examples(whole, PAIRED[kind][0])
    patients = used.set_index("record")["patient_group"]
    overall = summary[summary["group"] == "all"]
    overview, in_numbers = _overview(overall, (*SHOWN[kind], *TIMES)), paired_table(paired, (*PAIRED[kind], "cpu_s"))
    notes = [f"{TITLES[kind]}: {len(used)}. {INTERVALS}", f"The baseline is {', '.join(headings(overall).iloc[0])}."]
    write_latex(overview, paper / f"{kind}-medians.tex", ["Medians over records.", *notes])
    if len(paired):
        meaning = "Medians over records of each method's score minus the baseline's."
        write_latex(in_numbers, paper / f"{kind}-differences.tex", [meaning, *notes])

    def shown(figure: Figure, name: str, description: str) -> Markup:
        write_vectors(figure, paper / f"{kind}-{name}")
        return figure_image(figure, description)

    return {
        "kind": kind,
        "title": TITLES[kind],
        "records": len(used),
        "patients": used["patient_group"].nunique(),
        "stand_ins": int((used["lead"] != "V1").sum()),
        "overview": overview,
        "printed": _overview(overall, (*PRINTED[kind], "cpu_s")),
        "conclusions": conclusions(with_penalties(whole), patients, kind, about["seed"]),
        "unbounded": unbounded(paired[paired["score"].isin(PAIRED[kind])]),
        "forest": [
            shown(figures.forest(rows, name), name, f"{SCORES[name].label}: each method less the baseline")
            for name in PAIRED[kind]
            if len(rows := paired[paired["score"] == name])
        ],
        "intervals": paired["low"].notna().any(),
        "paired": in_numbers,
        "splits": {
            SCORES[name].label: _split(summary, name) for name in SHOWN[kind] if not name.startswith(OF_SOURCES)
        },
        "examples": [
            (f"{caption}: {record}", shown(drawn, f"example-{n}", f"Each method's atrial signal for {record}"))
            for n, (record, caption) in enumerate(examples.items(), 1)
            for drawn in [figures.traces(record, methods, traces, about["trace_rate"])]
        ],
        "stability": _stability(tables["stability"], kind) if "stability" in tables else {},
    }


def _text(name: str, value: float, low: float = np.nan, high: float = np.nan) -> str:
    return "failed" if np.isinf(value) else with_interval(value, low, high, SCORES[name].digits)


def _column(summary: pd.DataFrame, name: str) -> list[str]:
    return [_text(name, *figures) for figures in summary[[name, f"{name}_low", f"{name}_high"]].to_numpy()]


def paired_table(differences: pd.DataFrame, names: tuple[str, ...]) -> pd.DataFrame:
    """The paired differences in these scores, as text, with a row a method."""
    cells = {
        (row.method, row.score): with_interval(row.difference, row.low, row.high, max(SCORES[row.score].digits, 2))
        for row in differences.itertuples()
    }
    rows = differences.drop_duplicates("method")
    shown = {SCORES[name].label: [cells.get((method, name), "–") for method in rows["method"]] for name in names}
    return headings(rows).assign(Baseline=list(rows["baseline"]), Patients=list(rows["patients"]), **shown)


def _split(summary: pd.DataFrame, name: str) -> pd.DataFrame:
    columns = {
        f"{group[0].upper()}{group[1:]} ({rows['records'].max()}; {rows['patients'].max()})": _column(rows, name)
        for group, rows in summary.groupby("group", sort=False)
    }
    return headings(summary.drop_duplicates("method")).assign(**columns)


def _examples(scores: pd.DataFrame, name: str) -> dict[str, str]:
    """Two records, chosen by how the methods fare together so that none is favoured."""
    order = scores.groupby("record")[name].median().sort_values().index
    if len(order) < 3:
        return dict.fromkeys(order, "An example")
    return {order[len(order) // 2]: "A middling record", order[len(order) * 9 // 10]: "A hard record"}


def _stability(table: pd.DataFrame, kind: str) -> dict[str, Any]:
    """The three studies, each a table with a row a method."""
    names = ("nmse_db", "sc", "df_hz") if kind == "known" else ("tq_rho", "sc", "df_hz")
    lengths = {window: n for window, n in zip(table["window"], table["records"], strict=True) if window.endswith(" s")}
    found = {(row.window, row.method, row.score): row for row in table.itertuples()}
    heads = headings(table.drop_duplicates("method"))
    methods = list(heads["Method"])

    def column(window: str, name: str, *fields: str) -> list[str]:
        rows = [found.get((window, method, name)) for method in methods]
        return [
            " to ".join(dict.fromkeys(_text(name, getattr(row, each)) for each in fields)) if row else "–"
            for row in rows
        ]

    def failed(window: str) -> dict[str, list[str]]:
        counts = table[table["window"] == window].groupby("method")[["failed", "windows"]].first().reindex(methods)
        return {"Failed": [f"{a:.0f} of {b:.0f}" if b > 0 else "–" for a, b in counts.to_numpy()]}

    def study(window: str, spread: str, *fields: str) -> dict[str, list[str]]:
        columns = {}
        for name in names:
            columns[SCORES[name].label] = column(window, name, "median")
            columns[f"{SCORES[name].label}, {spread}"] = column(window, name, *fields)
        return columns | failed(window)

    studies = {
        "position": study("position", "spread", "within"),
        "length": {
            f"{SCORES[name].label}, {each} ({lengths[each]})": column(each, name, "median")
            for name in names[:2]
            for each in lengths
        },
        "patients": study("one beat", "quartiles", "q1", "q3"),
    }
    return {name: heads.assign(**columns) for name, columns in studies.items()}
