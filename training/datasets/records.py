"""Real records as cases: the start of each, or excerpts from the rhythms that its annotations mark."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from afsep.cohort.catalogue import Entry
from afsep.errors import InputError
from afsep.io import open_record
from afsep.io.annotations import Run, rhythm_runs
from afsep.recording import Recording
from afsep.training.datasets.cases import Case

RECORD_SECONDS = 120.0  # of a record without annotations
SHORTEST, LONGEST = 6.0, 16.0  # seconds in an excerpt
UNSURE = re.compile(r"(?i)paced|svt|atrial tach|flutter|reentrant")  # tags
EXCERPTS = 40  # of each rhythm in a record, at most; so that a day's record does not outweigh all others


def record_cases(entries: Sequence[Entry], **reading: Any) -> list[Case]:
    """`reading` holds the arguments of `afsep.read`."""
    cases = []
    for entry in entries:
        case = partial(Case, database=entry.database, patient=entry.patient)
        try:
            runs = _runs(entry, reading)
        except InputError as error:
            cases.append(case(entry.name, load=partial(_refuse, str(error))))
            continue
        if runs is None and entry.rhythm != "noise":
            load = partial(excerpt, entry, reading)
            cases.append(case(entry.name, load=load, rhythm=entry.rhythm, atria=_atria(entry.rhythm, entry.tags)))
        cases += run_cases(entry, runs or [], **reading)
    return cases


def run_cases(entry: Entry, runs: Sequence[Run], **reading: Any) -> list[Case]:
    """Excerpts from the record's runs of known rhythm."""
    return [
        Case(
            f"{entry.name}@{run.start:.0f}s",
            entry.database,
            entry.patient,
            partial(excerpt, entry, reading, run.start, run.stop),
            rhythm=run.rhythm,
            atria=_atria(run.rhythm),
            start=run.start,
        )
        for run in _excerpts(runs)
    ]


def notices(entries: Sequence[Entry], cases: Sequence[Case]) -> list[str]:
    """What had to be assumed about the records, given their `record_cases`."""
    ecgs, names = [entry for entry in entries if entry.rhythm != "noise"], {case.record for case in cases}
    plain, excerpted = [e for e in ecgs if e.name in names], {name.rpartition("@")[0] for name in names}
    counts = {
        "have no stated rhythm, so their sources get no labels; use --rhythm, or an index.csv (path, rhythm)": sum(
            entry.rhythm == "" for entry in plain
        ),
        "are in neither AF nor sinus rhythm alone, so their sources get no labels": sum(
            entry.rhythm in ("flutter", "mixed", "other") for entry in plain
        ),
        f"are annotated, but have no {SHORTEST:g} s of AF or of sinus rhythm, so they give no sources": sum(
            entry.name not in names and entry.name not in excerpted for entry in ecgs
        ),
        "name no patient, so each counts as one; if a patient has several, say so in an index.csv (path, patient)": sum(
            not entry.names_patient for entry in ecgs
        ),
    }
    return [f"{count} of {len(ecgs)} records {what}" for what, count in counts.items() if count]


def excerpt(entry: Entry, reading: Mapping[str, Any], start: float = 0.0, stop: float = RECORD_SECONDS) -> Recording:
    record = open_record(entry.path, **reading)
    signals = record.read(round(start * record.fs), min(record.n_samples, round(stop * record.fs)))
    return Recording(signals, record.fs, record.leads)


def is_annotated(entry: Entry) -> bool:
    return entry.rhythm != "noise" and entry.path.suffix.lower() == ".hea" and entry.path.with_suffix(".atr").is_file()


def _atria(rhythm: str, tags: str = "") -> str:
    """What a detector should find. A paced record may be in AF without the label, and a tachycardia has fast waves."""
    if rhythm in ("af", "flutter"):
        return rhythm
    return "none" if rhythm in ("sinus", "other") and not UNSURE.search(tags) else ""


def _runs(entry: Entry, reading: Mapping[str, Any]) -> list[Run] | None:
    if not is_annotated(entry):
        return None
    record = open_record(entry.path, **reading)
    return rhythm_runs(entry.path, record.fs, record.n_samples)


def _excerpts(runs: Sequence[Run]) -> list[Run]:
    """Evenly spread over each rhythm's time. None crosses a change of rhythm."""
    chosen = []
    for rhythm in ("af", "flutter", "sinus", "other"):
        possible = [
            Run(start, stop, rhythm)
            for run in runs
            if run.rhythm == rhythm and (seconds := run.stop - run.start) >= SHORTEST
            for start, stop in pairwise(np.linspace(run.start, run.stop, int(np.ceil(seconds / LONGEST)) + 1).tolist())
        ]
        chosen += [possible[n] for n in np.linspace(0, len(possible) - 1, min(len(possible), EXCERPTS)).astype(int)]
    return chosen


def _refuse(cause: str) -> Recording:
    raise InputError(cause)
