"""What a comparison of methods shows, in sentences. A method is called best only if paired differences bear it out."""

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
        f"{method} against {baseline} is unbounded in {_listed([SCORES[name].label for name in own['score']])}: "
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
    if rivals["low"].isna().any():
        return f"{leader} has the best median, but it takes {MIN_PATIENTS} patients or more to tell methods apart."
    worse = rivals["high"] < 0 if better > 0 else rivals["low"] > 0
    if not worse.all():
        undecided = _listed(list(rivals.loc[~worse, "method"]))
        return f"no method is shown to be best. {leader} has the best median, but is not shown to beat {undecided}."
    nearest = rivals.loc[(better * rivals["difference"]).idxmax()]
    margin = with_interval(nearest["difference"], nearest["low"], nearest["high"], SCORES[name].digits + 1)
    return f"{leader} is better than every other method here. The nearest, {nearest['method']}, differs by {margin}."


def _listed(names: list[str]) -> str:
    shown = names if len(names) <= MOST_NAMED else [*names[: MOST_NAMED - 1], f"{len(names) - MOST_NAMED + 1} others"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
