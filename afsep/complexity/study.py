"""A study: each record's patient and stage, each patient's outcome, and how an index relates to them."""

import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from afsep.arrays import Floats
from afsep.complexity.index import INDICES
from afsep.errors import InputError
from afsep.io.discovery import main_file
from afsep.io.text.tables import parse_numbers, read_table
from afsep.leads import standard_name

COLUMNS = ("patient", "stage", "outcome")
MIN_PATIENTS = 4  # for a correlation or an AUC
MIN_PAIRS = 3  # for a difference's interval: with two, Student's t is 12.7
DIFFERENCES = ("index", "before", "after", "patients", "difference", "low", "high", "p", "p_wilcoxon")
_ANSWERS = {"yes": "1", "true": "1", "no": "0", "false": "0"}


def read_study(file: Path, records: Sequence[Path]) -> tuple[pd.DataFrame, list[str]]:
    """The `COLUMNS` of each listed record, indexed by its position; and notes on what did not match.

    `stage` is ordered: by value if all stages are numbers, else as they first appear.
    """
    table = read_table(file, required=("record", *COLUMNS))
    for column in ("record", "patient", "stage"):
        if (table[column] == "").any():
            raise InputError(f"line {table[column].eq('').idxmax()} of {file.name} has no {column}; fill it in")
    stages = table["stage"].drop_duplicates()
    with suppress(InputError):
        stages = stages.loc[parse_numbers(stages).sort_values(kind="stable").index]
    table["stage"] = pd.Categorical(table["stage"], stages, ordered=True)
    table["outcome"] = _outcomes(table, file.name)

    places, notes = _match(table["record"], records, file.name)
    if not places:
        raise InputError(f"no record of {file.name} is among the inputs; its record column must hold their file names")
    notes += [f"{path} is not in {file.name}." for at, path in enumerate(records) if at not in places]
    return table.loc[list(places.values()), list(COLUMNS)].set_axis(list(places)), notes


def by_patient(rows: pd.DataFrame) -> pd.DataFrame:
    """A row a patient and stage, with the median over their records, so that no patient counts twice."""
    indices = [index for index in INDICES if index in rows]
    figures = rows.astype(dict.fromkeys(indices, float)).groupby(["stage", "patient"], observed=True)
    return figures[[*indices, "outcome"]].median().reset_index()


def mixed_leads(rows: pd.DataFrame) -> list[str]:
    """A note if the indices were not all read in one lead: a change of lead can pass for a change in the patient."""
    measured = rows[rows["stage"].notna() & rows["amplitude_mv"].notna()]
    leads = measured["reference_lead"].map(lambda lead: standard_name(lead) or lead)
    if leads.nunique() < 2:
        return []
    usual = leads.mode()[0]
    others = ", ".join(f"{measured['record'][at]} in {lead}" for at, lead in leads[leads != usual].items())
    return [f"Not every record was measured in {usual}, and the indices differ from lead to lead: {others}."]


def by_stage(patients: pd.DataFrame) -> pd.DataFrame:
    """For each index and stage: its quartiles over patients, and how it follows the outcome."""
    rows, binary = [], is_binary(patients["outcome"])
    for index in (index for index in INDICES if index in patients):
        for stage, group in patients.groupby("stage", observed=True):
            pairs = group[[index, "outcome"]].dropna()
            q1, median, q3 = group[index].quantile([0.25, 0.5, 0.75])
            rows.append(
                {"index": index, "stage": stage, "patients": len(group), "with_index": group[index].count()}
                | {"q1": q1, "median": median, "q3": q3, "pairs": len(pairs)}
                | _correlation(pairs)
                | _discrimination(pairs if binary else pairs[:0])
            )
    return pd.DataFrame(rows)


def paired_differences(patients: pd.DataFrame) -> pd.DataFrame:
    """For each index and each two stages: the mean of after less before, over the patients who have it at both.

    The 95% interval and `p` are the paired t test's. `p_wilcoxon` is the signed-rank test's, which one outlier cannot
    make. Neither is corrected for the number of rows.
    """
    rows = []
    for index in (index for index in INDICES if index in patients):
        values = patients.pivot(index="patient", columns="stage", values=index).sort_index(axis=1)
        for before, after in combinations(values, 2):
            changes = (values[after] - values[before]).dropna().round(9)  # so that equal changes tie
            figures = [np.nan] * 4
            if len(changes) >= MIN_PAIRS and changes.nunique() > 1:
                test = stats.ttest_1samp(changes, 0)
                figures = [*test.confidence_interval(), test.pvalue, stats.wilcoxon(changes[changes != 0]).pvalue]
            rows.append((index, before, after, len(changes), changes.mean(), *figures))
    return pd.DataFrame(rows, columns=DIFFERENCES)


def is_binary(outcomes: pd.Series) -> bool:
    """Whether the outcome is yes or no: 1 or 0."""
    return set(outcomes.dropna()) == {0, 1}


def roc_curve(values: Floats, outcomes: Floats) -> tuple[Floats, Floats]:
    """The false and the true positive rates, as the threshold from which a value predicts yes falls."""
    above = values >= np.append(np.inf, np.unique(values)[::-1])[:, None]
    return above[:, outcomes == 0].mean(1), above[:, outcomes == 1].mean(1)


def _discrimination(pairs: pd.DataFrame) -> dict[str, float | str | None]:
    """Whether a yes tends to have a higher or a lower index than a no, and the chance that it has: the AUC.

    The 95% interval holds each θ within 1.96 standard errors of the AUC, with Hanley and McNeil's variance at θ as
    Newcombe made it symmetric. Resampling would give an interval of no width wherever a few patients separate fully.
    """
    values, outcomes = pairs.to_numpy(float).T
    yes, no = int(outcomes.sum()), int((1 - outcomes).sum())
    if yes + no < MIN_PATIENTS or not (yes and no):
        return {"auc": np.nan, "auc_low": np.nan, "auc_high": np.nan, "direction": None, "yes": yes, "no": no}
    false, true = roc_curve(values, outcomes)
    higher = float(np.trapezoid(true, false))
    auc, direction = (higher, "higher") if higher >= 0.5 else (1 - higher, "lower")
    theta, others = np.linspace(0, 1, 10_001), (yes + no) / 2 - 1
    variance = theta * (1 - theta) * (1 + others * ((1 - theta) / (2 - theta) + theta / (1 + theta))) / (yes * no)
    inside = theta[(theta - auc) ** 2 <= stats.norm.ppf(0.975) ** 2 * variance + 1e-12]
    return {"auc": auc, "auc_low": inside[0], "auc_high": inside[-1], "direction": direction, "yes": yes, "no": no}


def _correlation(pairs: pd.DataFrame) -> dict[str, float]:
    """Pearson's r, as published, with its 95% interval and p; and Spearman's ρ, which one outlier cannot make."""
    figures = [np.nan] * 5
    if len(pairs) >= MIN_PATIENTS and (pairs.nunique() > 1).all():
        x, y = pairs.to_numpy().T
        pearson = stats.pearsonr(x, y)
        figures = [pearson.statistic, *pearson.confidence_interval(), pearson.pvalue, stats.spearmanr(x, y).statistic]
    return dict(zip(("r", "r_low", "r_high", "p", "spearman"), figures, strict=True))


def _outcomes(table: pd.DataFrame, file: str) -> pd.Series:
    """Each row's patient's outcome, which may stand on only one of that patient's rows."""
    try:
        values = parse_numbers(table["outcome"].map(lambda text: _ANSWERS.get(text.lower(), text)))
    except InputError as error:
        raise InputError(f"{file}, {error}; write a number, yes or no, or nothing") from None
    first = values.where(np.isfinite(values)).groupby(table["patient"]).transform("first")
    if (differs := np.isfinite(values) & (values != first)).any():
        line = differs.idxmax()
        raise InputError(f"line {line} of {file} gives patient {table['patient'][line]} a second outcome; keep one")
    return first


def _match(names: pd.Series, records: Sequence[Path], file: str) -> tuple[dict[int, int], list[str]]:
    """The table's line for each record's position. A name is the end of a path, with or without the suffix."""
    known = defaultdict(set)
    for at, path in enumerate(records):
        main = main_file(path).absolute()
        for parts in (_parts(str(form)) for form in (path.absolute(), main, main.with_suffix(""))):
            for depth in range(len(parts)):
                known[parts[depth:]].add(at)
    places: dict[int, int] = {}
    notes = []
    for line, name in names.items():
        found = sorted(known[_parts(name)])
        if len(found) > 1:
            both = " and ".join(str(records[at]) for at in found[:2])
            raise InputError(f"line {line} of {file}: {name!r} fits {both}; give its folder or suffix too")
        if not found:
            notes.append(f"Line {line} of {file}: {name!r} is not among the inputs.")
        elif places.setdefault(found[0], line) != line:
            raise InputError(f"lines {places[found[0]]} and {line} of {file} name one record; keep one of them")
    return places, notes


def _parts(path: str) -> tuple[str, ...]:
    """Without case, and without the leading zeros that a spreadsheet drops from a name like 00123."""
    parts = unicodedata.normalize("NFC", path).casefold().replace("\\", "/").split("/")
    return tuple(part.lstrip("0") if part.isdigit() else part for part in parts if part not in ("", ".", ".."))
