"""Store runs of `afsep benchmark` as afsep's own scores, and write the manual's tables from all that is stored.

Example: python benchmarks/publish.py build/scores/defaults

Stored runs of another version, or of other models, are dropped. `make scores` and `make method-scores` call this.
"""

import argparse
from pathlib import Path

import pandas as pd
from manual import fill, markdown

from afsep.evaluation import ranking
from afsep.evaluation.benchmark.figures import figures
from afsep.evaluation.benchmark.page import STORED, on_items, read_runs, with_cells
from afsep.evaluation.benchmark.plan import TASKS, planned
from afsep.evaluation.benchmark.runs import provenance
from afsep.evaluation.runs import ALL_METHODS, RIVALS
from afsep.evaluation.scores import with_interval

MIXTURES = ["placed", "spliced"]
HEADLINES = {  # the README's tables by their headings, with each row's task and figures
    ("Mixtures with known f-waves", "NMSE (dB)", "Correlation in V1"): {
        "Placed": ("placed", "nmse_db", "v1_rho"),
        "Spliced": ("spliced", "nmse_db", "v1_rho"),
        "One beat alone": ("beat", "nmse_db", "v1_rho"),
    },
    ("Real records", "AF found (%)", "Sinus rhythm cleared (%)"): {
        "Resting ECGs of 12 leads": ("resting", "af_found", "sinus_cleared"),
        "Those with a simulated tremor": ("tremor", "af_found", "sinus_cleared"),
        "Handheld records of one lead": ("handheld", "af_found", "sinus_cleared"),
        "Holters of two leads, by time": ("holter", "af_time_found", "sinus_time_cleared"),
    },
}
METHOD_COLUMNS = {
    "Placed: NMSE (dB)": ("placed", "nmse_db"),
    "Placed: best choice": ("placed", "best_nmse_db"),
    "Spliced: NMSE (dB)": ("spliced", "nmse_db"),
    "Real: QRS ratio": ("real-af", "qrs_ratio"),
    "Real: TQ agreement": ("real-af", "tq_rho"),
}
ABSENT = "`make {}` writes this table."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, help="each is an --out of afsep benchmark")
    new = [read_runs(folder / "runs.csv") for folder in parser.parse_args().folders]
    if not all(len(current(runs)) == len(runs) for runs in new):
        parser.error("only runs of this afsep with its default selector and detector can be stored")
    runs = pd.concat([current(read_runs(STORED)), *new]).drop_duplicates(["method", "task", "record"], keep="last")
    runs.sort_values(["method", "task", "record"]).to_csv(STORED, index=False, float_format="%.6g", lineterminator="\n")
    for (page, name), text in blocks(read_runs(STORED)).items():
        fill(page, name, text)
        print(f"{page}:\n{text}\n")


def current(runs: pd.DataFrame) -> pd.DataFrame:
    wanted = provenance() | {"selector": "default", "detector": "default"}
    return runs[(runs[list(wanted)] == pd.Series(wanted).astype(str)).all(axis=1)]


def blocks(stored: pd.DataFrame) -> dict[tuple[str, str], str]:
    """The text of each block, by its page and name."""
    full, quick = (on_items(stored, planned(quick=quick)) for quick in (False, True))
    auto, rivals = full[full["method"] == "auto"], full[full["method"].isin(["auto", *RIVALS])]
    scores = with_cells(figures(auto)) if set(auto["task"]) == set(TASKS) else None
    waiting, waiting_methods = ABSENT.format("scores"), ABSENT.format("method-scores")
    return {
        ("README.md", "headlines"): waiting if scores is None else headlines(scores),
        ("docs/results.md", "scores"): waiting if scores is None else all_scores(scores),
        ("docs/results.md", "btd"): btd(rivals) if rivals["method"].nunique() > len(RIVALS) else waiting_methods,
        ("docs/results.md", "methods"): methods(quick) if set(quick["method"]) >= {*ALL_METHODS} else waiting_methods,
    }


def headlines(scores: pd.DataFrame) -> str:
    cells, tables = scores.set_index(["task", "figure"])["cell"], []
    for heading, rows in HEADLINES.items():
        table = [(title, *(cells[task, name] for name in names)) for title, (task, *names) in rows.items()]
        tables.append(markdown(pd.DataFrame(table, columns=heading)))
    return "\n\n".join(tables)


def all_scores(scores: pd.DataFrame) -> str:
    own = scores[scores["figure"] != "cpu_s"]
    titles = own["task"].map(TASKS).mask(own["task"].duplicated(), "")
    columns = {"Task": titles, "Figure": own["label"], "Records": own["records"], "Score": own["cell"]}
    return markdown(pd.DataFrame(columns), left=2)


def btd(runs: pd.DataFrame) -> str:
    """`auto` less each rival, record by record. All of PCA's sources add up to the attenuation's own estimate."""
    bare = runs[runs["method"] == RIVALS[0]].assign(method="bare", nmse_db=lambda own: own["all_nmse_db"])
    names = {name: f"`{name}`" for name in RIVALS} | {"bare": "The attenuation alone"}
    runs = ranking.with_penalties(pd.concat([runs, bare], ignore_index=True).assign(kind="", window="", start_s=0.0))
    table, gains = pd.DataFrame(index=list(names.values())), []
    for task in MIXTURES:
        own = runs[runs["task"] == task]
        paired = ranking.paired(own, own.groupby("record")["patient"].first(), "auto", ["nmse_db"], 0)
        for row in paired.itertuples():
            table.loc[names[row.method], TASKS[task]] = with_interval(row.difference, row.low, row.high, 2)
        gains.append(paired[paired["method"].isin(RIVALS)])
    gain = pd.concat(gains)
    least, most = (with_interval(x, float("nan"), 0, 1) for x in (gain["difference"].min(), gain["difference"].max()))
    return (
        f"{markdown(table.rename_axis('Gain of `auto` in dB, over').reset_index())}\n\n"
        f"**Against PCA and ICA, BTD is shown to be better in {(gain['low'] > 0).sum()} of these {len(gain)} "
        f"comparisons, and worse in {(gain['high'] < 0).sum()}.** The median gains run from {least} to {most} dB."
    )


def methods(runs: pd.DataFrame) -> str:
    wanted = runs[runs["task"].isin([task for task, _ in METHOD_COLUMNS.values()])]
    cells = with_cells(figures(wanted, only=["nmse_db"])).pivot(
        index="method", columns=["task", "figure"], values="cell"
    )
    table = cells.loc[list(ALL_METHODS), list(METHOD_COLUMNS.values())].set_axis(list(METHOD_COLUMNS), axis=1)
    return markdown(table.fillna("–").rename(index="`{}`".format).rename_axis("Method").reset_index())


if __name__ == "__main__":
    main()
