"""From a row a run to the tables that rank the methods."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from afsep.arrays import Floats
from afsep.evaluation.bootstrap import interval
from afsep.evaluation.scores import OF_SOURCES, SCORES

SHORT_RR_SECONDS, WEAK_MV = 0.6, 0.025
SPLITS = {"short RR": "long RR", "weak f-waves": "strong f-waves", "ectopic beats": "no ectopic beats"}
ANSWERED = ("ok", "empty")
WORST = 1e12  # stands in for infinity, which cannot be averaged or subtracted


def penalised(runs: pd.DataFrame, name: str, owed: pd.Series | bool = True) -> pd.Series:
    """One score of each run, with the worst possible wherever a run lacks it although it is `owed`.

    Dropping such runs would reward failing on the hard records, and so would scoring them as an answer of zero.
    No run owes a time or a DF, and a method without sources owes no score of its sources.
    """
    if name.endswith("cpu_s") or name == "df_hz":
        return runs[name]
    if name.startswith(OF_SOURCES):
        owed = owed & runs[name].notna().groupby(runs["method"]).transform("any")
    return runs[name].mask(owed & runs[name].isna(), -WORST if SCORES[name].better > 0 else WORST)


def with_penalties(scores: pd.DataFrame) -> pd.DataFrame:
    """All scores, `penalised`. A run that failed owes each; one that answered, those which another has there."""
    table, failed = scores.copy(), ~scores["status"].isin(ANSWERED)
    windows = scores.groupby(["record", "window", "start_s"])
    for name in SCORES:
        of_its_kind = scores[name].notna().groupby(scores["kind"]).transform("any")
        table[name] = penalised(scores, name, windows[name].transform("count").gt(0) | (failed & of_its_kind))
    return table


def summary(scores: pd.DataFrame, records: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
    """A row for each kind of record, group and method: its failures, and each score's median and 95% interval."""
    rows, patients = [], records.set_index("record")["patient_group"]
    names = [name + end for name in SCORES for end in ("", "_low", "_high")]
    for kind, group, runs in _groups(scores, records):
        wide = runs.pivot(index="record", columns="method", values=list(SCORES))
        figures = pd.DataFrame(medians(wide.to_numpy(float), patients[wide.index], seed), index=wide.columns)
        for method, own in runs.groupby("method", sort=False):
            counts = {"records": len(own), "patients": patients[wide.index].nunique(), "failed": _failures(own)}
            values = dict(zip(names, figures.xs(method, level="method").to_numpy().ravel(), strict=True))
            empty = int(own["status"].eq("empty").sum())
            rows.append({"kind": kind, "group": group, "method": method, **counts, "empty": empty, **values})
    return pd.DataFrame(rows)


def differences(scores: pd.DataFrame, records: pd.DataFrame, baseline: str, seed: int) -> pd.DataFrame:
    """The `paired` differences in every score, for each kind of record and group."""
    patients = records.set_index("record")["patient_group"]
    names = [name for name, score in SCORES.items() if score.better]
    tables = {
        (kind, group): paired(runs, patients, baseline, names, seed) for kind, group, runs in _groups(scores, records)
    }
    return pd.concat(tables, names=["kind", "group"]).reset_index(["kind", "group"]).reset_index(drop=True)


def paired(runs: pd.DataFrame, patients: pd.Series, baseline: str, names: Sequence[str], seed: int) -> pd.DataFrame:
    """For each score, the median over records of a method's less the baseline's, with a 95% interval over patients.

    `runs` are `penalised`, and `patients` are indexed by record. Where a figure is infinite, `infinite_on` names
    the records whose penalties made it so.
    """
    wide = runs.pivot(index="record", columns="method", values=list(names))
    pairs = [(name, method) for method in runs["method"].unique() if method != baseline for name in names]
    changes = wide[pairs].to_numpy(float) - wide[[(name, baseline) for name, _ in pairs]].to_numpy(float)
    there = ~np.isnan(changes).all(0)
    changes, groups, rows = changes[:, there], patients[wide.index], []
    figures = medians(changes, groups, seed)
    for at, own, column in zip(np.flatnonzero(there), figures, infinite(changes).T, strict=True):
        causes = ", ".join(wide.index[np.isinf(column) & np.isin(column, own)])
        rows.append((pairs[at][1], baseline, pairs[at][0], *own, groups.nunique(), causes))
    columns = ["method", "baseline", "score", "difference", "low", "high", "patients", "infinite_on"]
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(("difference", "low", "high"), float))


def stability(scores: pd.DataFrame) -> pd.DataFrame:
    """For each kind of window: each score's quartiles across records, and how far it moves within a record.

    `within` is the median, over the records that have several such windows, of its interquartile range there.
    """
    rows, parts = [], with_penalties(scores).query("window != 'whole'")
    for (kind, window, method), own in parts.groupby(["kind", "window", "method"], sort=False):
        counts = {"records": own["record"].nunique(), "windows": len(own), "failed": _failures(own)}
        for name in ("nmse_db", "v1_rho", "sc", "kurtosis", "df_hz", "tq_rho"):
            by_record = own.groupby("record")[name]
            if not own[name].count():
                continue
            quartiles = infinite(by_record.median().quantile([0.25, 0.5, 0.75]).to_numpy())
            low, high = by_record.quantile(0.25), by_record.quantile(0.75)
            # Failing everywhere is not being steady.
            spread = (high - low).mask(low.abs() + high.abs() > WORST**0.5, WORST)[by_record.count() > 1]
            figures = dict(zip(("q1", "median", "q3"), quartiles, strict=True), within=float(infinite(spread.median())))
            rows.append({"kind": kind, "window": window, "method": method, "score": name, **counts, **figures})
    names = ["kind", "window", "method", "score", "records", "windows", "failed", "q1", "median", "q3", "within"]
    return pd.DataFrame(rows, columns=names)


def _groups(scores: pd.DataFrame, records: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """The runs on whole records: of each kind, all of them and then each side of each split."""
    whole = with_penalties(scores[scores["window"] == "whole"])
    rr, size, odd = records["median_rr_s"], records["f_waves_mv"], records["odd_beats"]
    sides = [rr < SHORT_RR_SECONDS, rr >= SHORT_RR_SECONDS, size < WEAK_MV, size >= WEAK_MV, odd > 0, odd == 0]
    groups = {"all": odd >= 0} | dict(zip([name for pair in SPLITS.items() for name in pair], sides, strict=True))
    for kind, own in whole.groupby("kind"):
        for group, members in groups.items():
            if len(runs := own[own["record"].isin(records["record"][members])]):
                yield str(kind), group, runs


def _failures(runs: pd.DataFrame) -> int:
    return int((~runs["status"].isin(ANSWERED)).sum())


def medians(x: Floats, patients: ArrayLike, seed: int = 0) -> Floats:
    """A row for each column of `x`: its median, and the two ends of that median's 95% interval over patients."""
    return infinite(np.transpose([median(x), *interval(lambda drawn: median(x[drawn]), patients, seed=seed)]))


def median(x: Floats) -> Floats:
    """Of each column, without its NaNs. Far quicker than `np.nanmedian`."""
    ordered, count = np.sort(x, axis=0), (~np.isnan(x)).sum(0)
    return np.take_along_axis(ordered, np.array([(count - 1) // 2, count // 2]), axis=0).mean(0)


def infinite(x: Floats | float) -> Floats:
    """Infinite wherever a penalty had a share in the figure."""
    return np.where(np.abs(x) > WORST**0.5, np.copysign(np.inf, x), x)
