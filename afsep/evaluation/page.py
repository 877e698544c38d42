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
from afsep.evaluation.conclusion import conclusions, unbounded
from afsep.evaluation.paper import write_latex, write_vectors
from afsep.evaluation.ranking import with_penalties
from afsep.evaluation.scores import SCORES, with_interval
from afsep.report.page import figure_image, number, write_page

TITLES = {"known": "Records with a known atrial part", "real": "Real records"}
SHOWN = {
    "known": ("nmse_db", "all_nmse_db", "best_nmse_db", "v1_rho", "best_v1_rho", "df_error_hz", "cpu_s"),
    "real": ("sc", "kurtosis", "qrs_ratio", "tq_rho", "cpu_s"),
}
PAIRED = {"known": ("nmse_db", "v1_rho", "df_error_hz"), "real": ("qrs_imbalance", "tq_rho", "sc", "kurtosis")}


def write_comparison(
    folder: Path, tables: Mapping[str, pd.DataFrame], traces: Mapping[tuple[str, str], Floats], about: Mapping[str, Any]
) -> list[str]:
    """Write report.html, and its figures and main tables in paper/. Returns the conclusion and those tables as lines.

    `tables` and `traces` are a `Comparison`'s; `about` has selector, trained, seed, simulated, notes and trace_rate.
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
        table = each["overview"].to_string(index=False).split("\n")
        lines += [
            f"{each['title']} ({each['records']}), medians:",
            *table,
            *each["conclusions"],
            *each["unbounded"],
            "",
        ]
    return lines


def _overview(summary: pd.DataFrame) -> pd.DataFrame:
    """The summary's rows for one kind and group, as text."""
    names = SHOWN[summary["kind"].iloc[0]]
    shown = {SCORES[name].label: [_text(value, name) for value in summary[name]] for name in names}
    return pd.DataFrame({"Method": summary["method"], **shown, "Failed": summary["failed"], "Empty": summary["empty"]})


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
    overview, in_numbers = _overview(summary[summary["group"] == "all"]), _paired(paired, (*PAIRED[kind], "cpu_s"))
    write_latex(overview, paper / f"{kind}-medians.tex")
    if len(paired):
        write_latex(in_numbers, paper / f"{kind}-differences.tex")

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
            SCORES[name].label: _split(summary, name)
            for name in SHOWN[kind]
            if name[:4] not in ("all_", "best", "cpu_")
        },
        "examples": [
            (f"{caption}: {record}", shown(drawn, f"example-{n}", f"Each method's atrial signal for {record}"))
            for n, (record, caption) in enumerate(examples.items(), 1)
            for drawn in [figures.traces(record, methods, traces, about["trace_rate"])]
        ],
        "stability": _stability(tables["stability"], kind) if "stability" in tables else {},
    }


def _text(value: float, name: str, extra_digits: int = 0) -> str:
    return "failed" if np.isinf(value) else number(float(value), SCORES[name].digits + extra_digits)


def _paired(differences: pd.DataFrame, names: tuple[str, ...]) -> pd.DataFrame:
    cells = {
        (row.method, row.score): with_interval(row.difference, row.low, row.high, SCORES[row.score].digits)
        for row in differences.itertuples()
    }
    rows = [[method, *(cells.get((method, name), "–") for name in names)] for method in differences["method"].unique()]
    return pd.DataFrame(rows, columns=["Method", *(SCORES[name].label for name in names)])


def _split(summary: pd.DataFrame, name: str) -> pd.DataFrame:
    columns = {
        f"{group[0].upper()}{group[1:]} ({rows['records'].max()})": [_text(value, name) for value in rows[name]]
        for group, rows in summary.groupby("group", sort=False)
    }
    return pd.DataFrame({"Method": summary["method"].unique(), **columns})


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
    methods = list(table["method"].unique())

    def column(window: str, name: str, *fields: str) -> list[str]:
        rows = [found.get((window, method, name)) for method in methods]
        return [
            " to ".join(dict.fromkeys(_text(getattr(row, each), name) for each in fields)) if row else "–"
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
    return {name: pd.DataFrame({"Method": methods, **columns}) for name, columns in studies.items()}
