"""The benchmark's figures: from a row a run to a value with its interval.

A run that failed counts as wrong: as the worst score, as AF that was missed, or as AF found in another rhythm.
"""

from collections.abc import Callable, Container
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from afsep.arrays import Floats
from afsep.evaluation import ranking
from afsep.evaluation.benchmark.mixtures import INTERFERENCE
from afsep.evaluation.bootstrap import interval
from afsep.evaluation.ranking import WORST
from afsep.evaluation.scores import SCORES, auc

DF_RIGHT_HZ = 0.5
STAGES = ["form", "selector", "detector"]  # with the method, they say what a row is


@dataclass(frozen=True)
class Figure:
    label: str
    digits: int
    rows: str  # a query for the runs that count; empty for all of the task's
    values: Callable[[pd.DataFrame], Floats | pd.Series]  # for each of those runs, one number or several
    statistic: Callable[[Floats], float]
    percent: bool = False


def _median(name: str) -> Figure:
    return Figure(SCORES[name].label, SCORES[name].digits, "", lambda runs: ranking.penalised(runs, name), _middle)


def _middle(x: Floats) -> float:
    return float(ranking.median(x[:, None])[0])


def _share(label: str, rows: str, right: Callable[[pd.DataFrame], pd.Series]) -> Figure:
    return Figure(f"{label} (%)", 0, rows, right, lambda x: float(100 * x.mean()), True)


def _share_of_time(label: str, rhythm: str, right: Callable[[pd.DataFrame], pd.Series]) -> Figure:
    def seconds(runs: pd.DataFrame) -> Floats:
        return np.c_[right(runs).fillna(0), runs[f"{rhythm}_s"]]

    return Figure(
        f"{label} (%)", 1, f"{rhythm}_s > 0", seconds, lambda x: float(100 * x[:, 0].sum() / x[:, 1].sum()), True
    )


def _mean_share(label: str, name: str) -> Figure:
    return Figure(f"{label} (%)", 1, "", lambda runs: runs[name].fillna(0), lambda x: float(100 * x.mean()), True)


def _per_hour(label: str, name: str) -> Figure:
    def counts(runs: pd.DataFrame) -> Floats:
        return np.c_[runs[name].fillna(WORST), runs["sinus_s"] / 3600]

    return Figure(label, 1, "af_s == 0", counts, lambda x: float(x[:, 0].sum() / x[:, 1].sum()))


def _half_covered(runs: pd.DataFrame) -> pd.Series:
    return runs["af_found_s"] >= runs["af_s"] / 2


def _confidences(runs: pd.DataFrame) -> Floats:
    af = runs["rhythm"] == "af"
    return np.c_[runs["confidence"].fillna(2 - 3.0 * af), af]


def _found(runs: pd.DataFrame) -> pd.Series:
    return runs["found"] == 1


def _cleared(runs: pd.DataFrame) -> pd.Series:
    return runs["found"] == 0


_NMSE = _median("nmse_db")
_KNOWN = {
    "nmse_db": _NMSE,
    "nmse_db_p90": Figure("NMSE, 90th percentile", 1, "", _NMSE.values, lambda x: float(np.quantile(x, 0.9))),
    **{name: _median(name) for name in ("all_nmse_db", "best_nmse_db", "v1_rho")},
    "df_right": _share(f"DF within {DF_RIGHT_HZ} Hz", "", lambda runs: runs["df_error_hz"] <= DF_RIGHT_HZ),
    "cpu_s": _median("cpu_s"),
}
_FINDING = {
    "af_found": _share("AF found", "rhythm == 'af'", _found),
    "sinus_cleared": _share("Sinus rhythm cleared", "rhythm == 'sinus'", _cleared),
    "auc": Figure("AUC of the confidence", 3, "rhythm != 'flutter'", _confidences, lambda x: auc(*x.T)),
}
FIGURES = {
    "placed": _KNOWN,
    "spliced": _KNOWN,
    "shaken": _KNOWN
    | {
        f"{kind}_nmse_db": replace(_NMSE, label=f"NMSE, {kind}", rows=f"record.str.endswith('{kind}')")
        for kind in INTERFERENCE
    },
    "beat": {name: _KNOWN[name] for name in ("nmse_db", "v1_rho")},
    "real-af": {name: _median(name) for name in ("qrs_ratio", "tq_rho", "sc")},
    "amplitude": {
        "found": _share("AF found", "", _found),
        "ratio": Figure(
            "V1 amplitude over the truth's", 2, "amplitude_ratio > 0", lambda runs: runs["amplitude_ratio"], np.median
        ),
    },
    "resting": _FINDING
    | {
        "flutter_found": _share("Flutter found, as either rhythm", "rhythm == 'flutter'", _found),
        "flutter_named": _share("Flutter called flutter", "rhythm == 'flutter'", lambda runs: runs["flutter"] == 1),
        "af_called_flutter": _share("AF called flutter", "rhythm == 'af'", lambda runs: runs["flutter"] != 0),
    },
    "tremor": _FINDING,
    "handheld": _FINDING | {"other_cleared": _share("Other rhythms cleared", "rhythm == 'other'", _cleared)},
    "holter": {
        "af_time_found": _share_of_time("AF time found", "af", lambda runs: runs["af_found_s"]),
        "sinus_time_cleared": _share_of_time(
            "Sinus time cleared", "sinus", lambda runs: runs["sinus_s"] - runs["sinus_found_s"]
        ),
        "records_cleared": _share("Records without AF cleared", "af_s == 0", _cleared),
    },
    "paroxysms": {
        "short_found": _share("Episodes of 8 and 12 s found", "0 < af_s < 16", _half_covered),
        "longer_found": _share("Episodes of 20 and 40 s found", "af_s >= 16", _half_covered),
        "end_error_s": Figure(
            "Error of their ends (s)", 1, "end_error_s >= 0", lambda runs: runs["end_error_s"], _middle
        ),
        "false_runs": _per_hour("False episodes of 5 s or more, per hour", "false_runs"),
        "false_episodes": _per_hour("False episodes of 30 s or more, per hour", "false_episodes"),
    },
    "beats": {
        "beats_found": _mean_share("Marked beats found", "beats_found"),
        "beats_right": _mean_share("Found beats that are marked", "beats_right"),
        "tq_found": _mean_share("Marked TQ time found", "tq_found"),
        "tq_right": _mean_share("Found TQ time that is marked", "tq_right"),
    },
    "catheter": {
        "rhythm_right": _share(
            "Rhythm right", "", lambda runs: _found(runs) & (runs["flutter"] == (runs["rhythm"] == "flutter"))
        ),
        "df_error_hz": _median("df_error_hz"),
    },
}


def figures(runs: pd.DataFrame, only: Container[str] | None = None) -> pd.DataFrame:
    """A row for each task, method and figure, with its 95% interval over patients. `only` some may get one."""
    rows = []
    for (task, method), own in runs.groupby(["task", "method"], sort=False):
        for name, figure in FIGURES[task].items():
            if len(counted := own.query(figure.rows) if figure.rows else own):
                sizes = len(counted), counted["patient"].nunique(), (~counted["status"].isin(ranking.ANSWERED)).sum()
                estimate = _estimate(figure, counted, only is None or name in only)
                rows.append((task, method, *own[STAGES].iloc[0], name, *estimate, *sizes))
    columns = ["task", "method", *STAGES, "figure", "value", "low", "high", "records", "patients", "failed"]
    return pd.DataFrame(rows, columns=columns).dropna(subset="value").round(4)


def _estimate(figure: Figure, runs: pd.DataFrame, bounded: bool) -> Floats:
    values = np.asarray(figure.values(runs), float)
    value, patients = figure.statistic(values), runs["patient"]
    ends = interval(lambda drawn: figure.statistic(values[drawn]), patients) if bounded else np.full(2, np.nan)
    if figure.percent and value in (0, 100) and not np.isnan(ends).any():
        # Every resample agrees, which is no certainty. Clopper and Pearson's interval for so many patients stands in.
        margin = 100 * (1 - 0.025 ** (1 / patients.nunique()))
        ends = np.clip([value - margin, value + margin], 0, 100)
    elif ends[0] == ends[1]:
        ends = np.full(2, np.nan)
    return ranking.infinite(np.array([value, *ends]))
