"""What a comparison of methods shows, in sentences. A method is called best only if paired differences bear it out."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from afsep.evaluation import ranking
from afsep.evaluation.bootstrap import MIN_PATIENTS
from afsep.evaluation.scores import SCORES, with_interval

# Without a truth no score decides alone: doing nothing agrees with the TQ intervals, and any noise is balanced.
DECIDING = {"known": ("nmse_db",), "real": ("qrs_imbalance", "tq_rho")}
MOST_NAMED = 5


def conclusions(scores: pd.DataFrame, patients: pd.Series, kind: str, seed: int) -> list[str]:
    """A sentence for each deciding score. `scores` are the runs on whole records of one kind, `with_penalties`."""
    if scores["method"].nunique() < 2:
        return []
    return [f"{SCORES[name].label}: {_verdict(scores, patients, name, seed)}" for name in DECIDING[kind]]


def unbounded(differences: pd.DataFrame) -> list[str]:
    """A sentence for each method whose difference from the baseline reaches infinity, with the records to blame."""
    rows = differences[differences["infinite_on"] != ""]
    return [
        f"{method} against {baseline} is unbounded in {listed([SCORES[name].label for name in own['score']])}: "
        f"one of the two failed or gave an empty answer on {records}."
        for (method, baseline, records), own in rows.groupby(["method", "baseline", "infinite_on"], sort=False)
    ]


def _verdict(scores: pd.DataFrame, patients: pd.Series, name: str, seed: int) -> str:
    better = SCORES[name].better
    medians = (better * scores.groupby("method", sort=False)[name].median()).dropna()
    if medians.empty or np.isinf(ranking.infinite(medians.max())):
        return "no method has this score on more than half of the records."
    leader = str(medians.idxmax())
    rivals = ranking.paired(scores, patients, leader, [name], seed)
    ends = -better * rivals[["difference", "high", "low"] if better > 0 else ["difference", "low", "high"]]
    leads = dict(zip(rivals["method"], ends.to_numpy().tolist(), strict=True))
    return verdict(leader, leads, "method", "median", SCORES[name].digits + 1)


def verdict(leader: str, leads: Mapping[str, Sequence[float]], noun: str, figure: str, digits: int) -> str:
    """Whether the `noun` with the best `figure` is shown to be the best, as the end of a sentence.

    `leads` holds its paired lead over each other one, as (value, low, high). A positive lead is in its favour.
    """
    if any(np.isnan(low) for _, low, _ in leads.values()):
        return f"{leader} has the best {figure}, but it takes {MIN_PATIENTS} patients or more to tell {noun}s apart."
    if close := [name for name, (_, low, _) in leads.items() if not low > 0]:
        others = listed(close)
        return f"no {noun} is shown to be best. {leader} has the best {figure}, but is not shown to beat {others}."
    nearest = min(leads, key=lambda name: leads[name][0])
    value, low, high = leads[nearest]
    margin = with_interval(value, low, high, digits)
    return f"{leader} is better than every other {noun} here. The nearest, {nearest}, differs by {margin}."


def listed(names: Sequence[str]) -> str:
    """As "a, b and c". A long list ends with the number of the others."""
    shown = names if len(names) <= MOST_NAMED else [*names[: MOST_NAMED - 1], f"{len(names) - MOST_NAMED + 1} others"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
