"""The benchmark's figures: from a row a run to a value with its interval.

A run that failed counts as wrong: as the worst score, as AF that was missed, or as AF found in another rhythm.
"""

from collections.abc import Callable, Container
from dataclasses import dataclass

import numpy as np
import pandas as pd

from afsep.arrays import Floats
from afsep.evaluation import ranking
from afsep.evaluation.bootstrap import interval
from afsep.evaluation.ranking import WORST
from afsep.evaluation.scores import OF_SOURCES, SCORES, auc

DF_RIGHT_HZ = 0.5


@dataclass(frozen=True)
class Figure:
    label: str
    digits: int
    rows: str  # a query for the runs that count; empty for all of the task's
    values: Callable[[pd.DataFrame], Floats | pd.Series]  # for each of those runs, one number or several
    statistic: Callable[[Floats], float]
    percent: bool = False


def _median(name: str) -> Figure:
    worst = -WORST if SCORES[name].better > 0 else WORST

    def values(runs: pd.DataFrame) -> pd.Series:
        excused = name == "cpu_s" or (name.startswith(OF_SOURCES) and not runs[name].count())
        return runs[name] if excused else runs[name].fillna(worst)

    return Figure(SCORES[name].label, SCORES[name].digits, "", values, lambda x: float(ranking.median(x[:, None])[0]))


def _share(label: str, rows: str, right: Callable[[pd.DataFrame], pd.Series]) -> Figure:
    return Figure(f"{label} (%)", 0, rows, right, lambda x: float(100 * x.mean()), True)


def _share_of_time(label: str, rhythm: str, right: Callable[[pd.DataFrame], pd.Series]) -> Figure:
    def seconds(runs: pd.DataFrame) -> Floats:
        return np.c_[right(runs).fillna(0), runs[f"{rhythm}_s"]]

    return Figure(
        f"{label} (%)", 1, f"{rhythm}_s > 0", seconds, lambda x: float(100 * x[:, 0].sum() / x[:, 1].sum()), True
    )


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
                rows.append((task, method, name, *_estimate(figure, counted, only is None or name in only), *sizes))
    columns = ["task", "method", "figure", "value", "low", "high", "records", "patients", "failed"]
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
