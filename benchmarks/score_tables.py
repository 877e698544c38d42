"""Store runs of `afsep benchmark` as afsep's own scores, and write the manual's tables from all that is stored.

Example: python benchmarks/score_tables.py build/scores/defaults

Stored runs of another afsep, or of other models, are dropped. `make scores` and `make method-scores` call this.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from manual import fill, markdown

from afsep.evaluation import ranking
from afsep.evaluation.benchmark.figures import figures
from afsep.evaluation.benchmark.page import STORED, on_items, read_runs, with_cells
from afsep.evaluation.benchmark.plan import TASKS, planned
from afsep.evaluation.benchmark.runs import provenance
from afsep.evaluation.bootstrap import interval
from afsep.evaluation.entrants import ALL_METHODS, RIVALS
from afsep.evaluation.scores import with_interval

MIXTURES = {"placed": "Placed", "spliced": "Spliced", "shaken": "Under interference"}
SELECTORS = {"auto": "`default`"} | {f"auto@{name}": f"`{name}`" for name in ("cnn", "lda", "qda", "svm")}
HEADLINES = {  # the README's tables by their headings, with each row's task and figures
    ("Mixtures with known f-waves", "NMSE (dB)", "Correlation in V1"): {
        "Placed": ("placed", "nmse_db", "v1_rho"),
        "Spliced": ("spliced", "nmse_db", "v1_rho"),
        "Under interference": ("shaken", "nmse_db", "v1_rho"),
        "One beat alone": ("beat", "nmse_db", "v1_rho"),
    },
    ("Real records", "AF found (%)", "Sinus rhythm cleared (%)"): {
        "Resting ECGs of 12 leads": ("resting", "af_found", "sinus_cleared"),
        "Resting ECGs with a simulated tremor": ("tremor", "af_found", "sinus_cleared"),
        "Handheld records of one lead": ("handheld", "af_found", "sinus_cleared"),
        "Holters of two leads, by time": ("holter", "af_time_found", "sinus_time_cleared"),
    },
    ("Short episodes", "Found, of 8 and 12 s (%)", "Error of the ends (s)", "False ones per hour"): {
        "Holters, with `--min-episode 5`": ("paroxysms", "short_found", "end_error_s", "false_runs"),
    },
}
METHOD_COLUMNS = {
    "Placed: NMSE (dB)": ("placed", "nmse_db"),
    "Placed: best choice": ("placed", "best_nmse_db"),
    "Spliced: NMSE (dB)": ("spliced", "nmse_db"),
    "Under interference: NMSE (dB)": ("shaken", "nmse_db"),
    "Under interference: best choice": ("shaken", "best_nmse_db"),
    "Real: QRS ratio": ("real-af", "qrs_ratio"),
    "Real: TQ agreement": ("real-af", "tq_rho"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, help="each is an --out of afsep benchmark")
    new = [read_runs(folder / "runs.csv") for folder in parser.parse_args().folders]
    if not all(len(current(runs)) == len(runs) for runs in new):
        parser.error("only runs of this afsep with its shipped models and default settings can be stored")
    runs = pd.concat([current(read_runs(STORED)), *new]).drop_duplicates(["method", "task", "record"], keep="last")
    runs.sort_values(["method", "task", "record"]).to_csv(STORED, index=False, float_format="%.6g", lineterminator="\n")
    for (page, name), text in blocks(read_runs(STORED)).items():
        fill(page, name, text)
        print(f"{page}:\n{text}\n")


def current(runs: pd.DataFrame) -> pd.DataFrame:
    wanted = provenance() | {"detector": "default", "split": "test"}
    named = runs["selector"].isin(["default", "none"]) | runs["method"].isin(SELECTORS)
    return runs[(runs[list(wanted)] == pd.Series(wanted)).all(axis=1) & named & ~runs["form"].str.contains(",")]


def blocks(stored: pd.DataFrame) -> dict[tuple[str, str], str]:
    """The text of each block, by its page and name. A figure whose runs are not stored is a dash, or is left out."""
    full, quick = (on_items(stored, planned(quick=quick)) for quick in (False, True))
    scores = with_cells(figures(full[full["method"] == "auto"]))
    return {
        ("README.md", "headlines"): f"{headlines(scores)}\n\n{selection_gains(full)}",
        ("docs/results.md", "scores"): all_scores(scores),
        ("docs/results.md", "selectors"): f"{selectors(full)}\n\n{selection_gains(full)}",
        ("docs/results.md", "btd"): btd(full),
        ("docs/results.md", "methods"): methods(quick),
    }


def headlines(scores: pd.DataFrame) -> str:
    cells, tables = scores.set_index(["task", "figure"])["cell"], []
    for heading, rows in HEADLINES.items():
        table = [(title, *(cells.get((task, name), "–") for name in names)) for title, (task, *names) in rows.items()]
        tables.append(markdown(pd.DataFrame(table, columns=heading)))
    return "\n\n".join(tables)


def all_scores(scores: pd.DataFrame) -> str:
    own = scores[scores["figure"] != "cpu_s"]
    titles = own["task"].map(TASKS).mask(own["task"].duplicated(), "")
    counts = {"Records": own["records"], "Patients": own["patients"]}
    return markdown(pd.DataFrame({"Task": titles, "Figure": own["label"], **counts, "Score": own["cell"]}), left=2)


def by_mixture(runs: pd.DataFrame, title: str, names: dict[str, str], values: pd.Series, signed: bool = True) -> str:
    """A row for each of the methods in `names`, with its runs' `values` on each kind of mixture.

    Scores are medians. Gains are `signed`, and are means: a selector leaves most mixtures as they are.
    """
    table = pd.DataFrame("–", index=list(names), columns=list(MIXTURES))
    chosen = runs[runs["method"].isin(names) & runs["task"].isin(MIXTURES)]
    for place, own in chosen.groupby(["method", "task"]):
        x, middle = values[own.index].to_numpy(), np.mean if signed else np.median
        ends = interval(lambda rows, x=x, middle=middle: middle(x[rows]), own["patient"])
        table.loc[place] = with_interval(middle(x), *ends, 1 + signed, signed)
    return markdown(table.rename(index=names, columns=MIXTURES).rename_axis(title).reset_index())


def selectors(runs: pd.DataFrame) -> str:
    unselected = runs[runs["method"] == "auto"].assign(method="all", nmse_db=runs["all_nmse_db"])
    both, names = pd.concat([unselected, runs], ignore_index=True), {"all": "None: all sources"} | SELECTORS
    return by_mixture(both, "NMSE (dB) with the selector", names, ranking.penalised(both, "nmse_db"), signed=False)


def selection_gains(runs: pd.DataFrame) -> str:
    gains = of_auto(runs, "all_nmse_db") - ranking.penalised(runs, "nmse_db")
    return by_mixture(runs, "A selector's mean gain over all sources (dB)", SELECTORS, gains)


def btd(runs: pd.DataFrame) -> str:
    """Each rival's NMSE less that of `auto`. All of PCA's sources add up to the attenuation's own estimate."""
    bare = runs[runs["method"] == RIVALS[0]].assign(method="bare", nmse_db=runs["all_nmse_db"])
    runs, names = pd.concat([runs, bare], ignore_index=True), {name: f"`{name}`" for name in RIVALS}
    selected, best = (ranking.penalised(runs, name) - of_auto(runs, name) for name in ("nmse_db", "best_nmse_db"))
    tables = [
        by_mixture(runs, "Mean gain of `auto` (dB), over", names | {"bare": "The attenuation alone"}, selected),
        by_mixture(runs, "With the best choice of sources, over", names, best),
    ]
    return "\n\n".join(tables)


def of_auto(runs: pd.DataFrame, name: str) -> pd.Series:
    """For each run, that score of `auto` on the same record."""
    auto = runs.assign(score=ranking.penalised(runs, name)).query("method == 'auto'").set_index(["task", "record"])
    return runs.join(auto["score"], on=["task", "record"])["score"]


def methods(runs: pd.DataFrame) -> str:
    tasks = [task for task, _ in METHOD_COLUMNS.values()]
    scores = with_cells(figures(runs[runs["task"].isin(tasks) & runs["method"].isin(ALL_METHODS)], only=["nmse_db"]))
    cells, forms = scores.set_index(["method", "task", "figure"])["cell"], scores.groupby("method")["form"].first()
    rows = [
        (f"`{name}`", forms[name], *(cells.get((name, *column), "–") for column in METHOD_COLUMNS.values()))
        for name in ALL_METHODS
        if name in forms
    ]
    return markdown(pd.DataFrame(rows, columns=["Method", "Form", *METHOD_COLUMNS]), left=2)


if __name__ == "__main__":
    main()
