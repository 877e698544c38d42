"""Every method on the same records, scored alike."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from afsep.arrays import Floats
from afsep.constants import FS
from afsep.evaluation import ranking
from afsep.evaluation.patients import patient_groups
from afsep.evaluation.scores import SCORES
from afsep.evaluation.subjects import Subject
from afsep.evaluation.trials import Setup, Survey, Trial, attempt, survey
from afsep.parallel import Failure, parallel_map

POSITION_SECONDS = 1.5  # thesis 6.2
LENGTHS = (2.5, 5.0, 10.0, 15.0)  # thesis 6.3


@dataclass(frozen=True, eq=False)
class Comparison:
    tables: dict[str, pd.DataFrame]  # records, scores, summary, differences and, if it was studied, stability
    traces: dict[tuple[str, str], Floats]  # by record, and by method, "recorded" or "truth"


def survey_all(subjects: Sequence[Subject], setup: Setup, **workers: Any) -> dict[Subject, Survey | Failure]:
    """Each record's traits, or why no method can be tried on it. `workers` is for `parallel_map`."""
    found = dict(parallel_map(partial(survey, setup), subjects, **workers))
    return {subject: found[subject] for subject in subjects}


def plan(surveys: dict[Subject, Survey | Failure], methods: Sequence[str], stability: bool) -> list[Trial]:
    return [
        Trial(subject, method, *window)
        for subject, seen in surveys.items()
        if isinstance(seen, Survey)
        for window in [("whole", None), *(_windows(seen) if stability else ())]
        for method in methods
    ]


def compare(
    surveys: dict[Subject, Survey | Failure],
    trials: Sequence[Trial],
    setup: Setup,
    advance: Callable[[], None] = lambda: None,
    **workers: Any,
) -> Comparison:
    """Run the trials, of which there must be some. The first one's method is the baseline of the differences."""
    rows, traces = {}, {}
    for trial, outcome in parallel_map(partial(attempt, setup), trials, **workers):
        if isinstance(outcome, Failure):
            rows[trial] = {"status": "refused" if outcome.refused else "failed", "message": outcome.message}
        else:
            rows[trial], trace = outcome
            if trace is not None:
                traces[trial.subject.name, trial.method] = trace
        advance()
    for subject, seen in surveys.items():
        if isinstance(seen, Survey):
            shown = {"recorded": seen.recorded, "truth": seen.truth}
            traces |= {(subject.name, name): trace for name, trace in shown.items() if trace is not None}

    records = _records(surveys)
    scores = pd.DataFrame(
        [_heading(trial) | rows[trial] for trial in trials],
        columns=[*_heading(trials[0]), "status", "message", *SCORES],
    ).astype(dict.fromkeys(SCORES, float))
    tables = {
        "records": records,
        "scores": scores,
        "summary": ranking.summary(scores, records),
        "differences": ranking.differences(scores, records, trials[0].method, setup.seed),
    }
    if any(trial.span for trial in trials):
        tables["stability"] = ranking.stability(scores)
    return Comparison(tables, traces)


def _windows(seen: Survey) -> Iterator[tuple[str, tuple[float, float]]]:
    """The three studies of thesis chapter 6."""
    seconds = seen.traits["seconds"]
    for start in np.arange(int(seconds / POSITION_SECONDS)) * POSITION_SECONDS:
        if seen.valid[round(start * FS) : round((start + POSITION_SECONDS) * FS)].all():
            yield "position", (float(start), float(start) + POSITION_SECONDS)
    for length in LENGTHS:
        if length <= seconds + 0.01:
            yield f"{length:g} s", (0.0, length)
    if seen.beat:
        yield "one beat", seen.beat


def _heading(trial: Trial) -> dict[str, Any]:
    subject, start = trial.subject, trial.span[0] if trial.span else 0.0
    return {
        "record": subject.name,
        "kind": subject.kind,
        "window": trial.window,
        "start_s": start,
        "method": trial.method,
    }


def _records(surveys: dict[Subject, Survey | Failure]) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "record": subject.name,
            "kind": subject.kind,
            "patient": subject.patient,
            "atrial_patient": subject.atrial_patient,
        }
        | (seen.traits | {"left_out": ""} if isinstance(seen, Survey) else {"left_out": seen.message})
        for subject, seen in surveys.items()
    )
    return table.assign(circle=patient_groups(table), left_out=table.pop("left_out"))
