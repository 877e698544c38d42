"""Every method on the same records, scored alike."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from afsep.arrays import Floats
from afsep.classify.patients import patient_groups
from afsep.constants import FS
from afsep.evaluation import ranking
from afsep.evaluation.runs import Profile, Run, Setup, profile_record, score_run, unanswered
from afsep.evaluation.scores import SCORES
from afsep.evaluation.subjects import Subject
from afsep.parallel import Failure, parallel_map

POSITION_SECONDS = 1.5  # thesis 6.2
LENGTHS = (2.5, 5.0, 10.0, 15.0)  # thesis 6.3


@dataclass(frozen=True, eq=False)
class Comparison:
    tables: dict[str, pd.DataFrame]  # records, scores, summary, differences and, if it was studied, stability
    traces: dict[tuple[str, str], Floats]  # by record, and by method, "recorded" or "truth"


def profile_all(subjects: Sequence[Subject], setup: Setup, **workers: Any) -> dict[Subject, Profile | Failure]:
    """Each record's traits, or why no method can be tried on it. `workers` is for `parallel_map`."""
    found = dict(parallel_map(partial(profile_record, setup), subjects, **workers))
    return {subject: found[subject] for subject in subjects}


def plan(profiles: dict[Subject, Profile | Failure], methods: Sequence[str], stability: bool) -> list[Run]:
    return [
        Run(subject, method, *window)
        for subject, profile in profiles.items()
        if isinstance(profile, Profile)
        for window in [("whole", None), *(_windows(profile) if stability else ())]
        for method in methods
    ]


def compare(
    profiles: dict[Subject, Profile | Failure],
    runs: Sequence[Run],
    setup: Setup,
    advance: Callable[[], None] = lambda: None,
    **workers: Any,
) -> Comparison:
    """Make the runs, of which there must be some. The first one's method is the baseline of the differences."""
    rows, traces = {}, {}
    for run, outcome in parallel_map(partial(score_run, setup), runs, **workers):
        if isinstance(outcome, Failure):
            rows[run] = unanswered(outcome)
        else:
            rows[run], trace = outcome
            if trace is not None:
                traces[run.subject.name, run.method] = trace
        advance()
    for subject, profile in profiles.items():
        if isinstance(profile, Profile):
            shown = {"recorded": profile.recorded, "truth": profile.truth}
            traces |= {(subject.name, name): trace for name, trace in shown.items() if trace is not None}

    records = _records(profiles)
    scores = pd.DataFrame(
        [_heading(run) | rows[run] for run in runs],
        columns=[*_heading(runs[0]), "status", "message", *SCORES],
    ).astype(dict.fromkeys(SCORES, float))
    tables = {
        "records": records,
        "scores": scores,
        "summary": ranking.summary(scores, records),
        "differences": ranking.differences(scores, records, runs[0].method, setup.seed),
    }
    if any(run.span for run in runs):
        tables["stability"] = ranking.stability(scores)
    return Comparison(tables, traces)


def _windows(profile: Profile) -> Iterator[tuple[str, tuple[float, float]]]:
    """The three studies of thesis chapter 6."""
    seconds = profile.traits["seconds"]
    for start in np.arange(int(seconds / POSITION_SECONDS)) * POSITION_SECONDS:
        if profile.valid[round(start * FS) : round((start + POSITION_SECONDS) * FS)].all():
            yield "position", (float(start), float(start) + POSITION_SECONDS)
    for length in LENGTHS:
        if length <= seconds + 0.01:
            yield f"{length:g} s", (0.0, length)
    if profile.beat:
        yield "one beat", profile.beat


def _heading(run: Run) -> dict[str, Any]:
    subject, start = run.subject, run.span[0] if run.span else 0.0
    return {
        "record": subject.name,
        "kind": subject.kind,
        "window": run.window,
        "start_s": start,
        "method": run.method,
    }


def _records(profiles: dict[Subject, Profile | Failure]) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "record": subject.name,
            "kind": subject.kind,
            "patient": subject.patient,
            "atrial_patient": subject.atrial_patient,
        }
        | (profile.traits | {"left_out": ""} if isinstance(profile, Profile) else {"left_out": profile.message})
        for subject, profile in profiles.items()
    )
    return table.assign(patient_group=patient_groups(table), left_out=table.pop("left_out"))
