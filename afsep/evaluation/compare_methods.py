"""Every method on the same records, scored alike."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from afsep.arrays import Floats
from afsep.classify.patients import patient_groups
from afsep.constants import FS
from afsep.evaluation import ranking
from afsep.evaluation.entrants import Entrant
from afsep.evaluation.runs import Profile, Scoring, Setup, Span
from afsep.evaluation.scores import SCORES
from afsep.evaluation.subjects import Subject
from afsep.evaluation.workers import RECORD, as_row, attempt, run_together
from afsep.parallel import Failure

POSITION_SECONDS = 1.5  # thesis 6.2
LENGTHS = (2.5, 5.0, 10.0, 15.0)  # thesis 6.3


@dataclass(frozen=True, eq=False)
class Comparison:
    """If no record was usable, `records` is the only table."""

    tables: dict[str, pd.DataFrame]  # records, scores, summary, differences and, if it was studied, stability
    traces: dict[tuple[str, str], Floats]  # by record, and by method, "recorded" or "truth"


def compare(
    subjects: Sequence[Subject],
    entrants: Sequence[Entrant],
    setup: Setup,
    stability: bool = False,
    advance: Callable[[], None] = lambda: None,
    **workers: Any,
) -> Comparison:
    """The first entrant is the baseline. `advance` is called for each record, and `workers` is for `parallel_map`."""
    todo = [(subject, entrants) for subject in subjects]
    outcomes = run_together(partial(_study, setup, stability), todo, advance, **workers)
    records, rows = _records({subject: own[RECORD] for subject, own in outcomes.items()}), []
    traces: dict[tuple[str, str], Floats] = {}
    for subject, own in outcomes.items():
        if isinstance(profile := own[RECORD], Failure):
            continue
        shown = {"recorded": profile.recorded, "truth": profile.truth}
        for (window, span), name in product(_windows(profile, stability), [entrant.name for entrant in entrants]):
            row = as_row(own[name] if isinstance(own[name], Failure) else own[name][span])
            heading = {"record": subject.name, "kind": subject.kind, "window": window}
            rows.append(heading | {"start_s": span[0] if span else 0.0, "method": name} | row)
            shown.setdefault(name, row.get("trace"))
        traces |= {(subject.name, name): trace for name, trace in shown.items() if trace is not None}
    if not rows:
        return Comparison({"records": records}, {})

    columns = ["record", "kind", "window", "start_s", "method", "status", "message", *SCORES]
    scores, seed = pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(SCORES, float)), entrants[0].options.seed
    tables = {
        "scores": scores,
        "summary": ranking.summary(scores, records, seed),
        "differences": ranking.differences(scores, records, entrants[0].name, seed),
    }
    if (scores["window"] != "whole").any():
        tables["stability"] = ranking.stability(scores)
    headings = pd.DataFrame(entrant.heading() for entrant in entrants).set_index("method")
    for table, column in product(tables.values(), ("selector", "form")):
        table.insert(list(table).index("method") + 1, column, table["method"].map(headings[column]))
    return Comparison({"records": records} | tables, traces)


def _study(setup: Setup, stability: bool, job: tuple[Subject, Sequence[Entrant]]) -> dict[str, Any]:
    """The record's profile, and each entrant's row in each window."""
    subject, entrants = job
    scoring = Scoring(setup, subject)
    profile = scoring.profile()
    spans = [span for _, span in _windows(profile, stability)]
    rows = {entrant.name: {span: attempt(scoring.score, entrant, span) for span in spans} for entrant in entrants}
    return {RECORD: profile, **rows}


def _windows(profile: Profile, stability: bool) -> Iterator[tuple[str, Span]]:
    """The whole record, and then the three studies of thesis chapter 6."""
    yield "whole", None
    if not stability:
        return
    seconds = profile.traits["seconds"]
    for start in np.arange(int(seconds / POSITION_SECONDS)) * POSITION_SECONDS:
        if profile.valid[round(start * FS) : round((start + POSITION_SECONDS) * FS)].all():
            yield "position", (float(start), float(start) + POSITION_SECONDS)
    for length in LENGTHS:
        if length <= seconds + 0.01:
            yield f"{length:g} s", (0.0, length)
    if profile.beat:
        yield "one beat", profile.beat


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
