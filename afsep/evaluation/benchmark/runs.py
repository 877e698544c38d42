"""The methods on each item of the benchmark. `score` runs in the workers of `run_together`."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from afsep import models
from afsep.classify.selectors import identify_selector
from afsep.evaluation.benchmark import marks
from afsep.evaluation.benchmark.figures import STAGES
from afsep.evaluation.benchmark.loading import header, joined, mixture, trembling
from afsep.evaluation.benchmark.plan import RHYTHM_TASKS, WAVEFORM_TASKS, Item
from afsep.evaluation.entrants import Entrant, entrants
from afsep.evaluation.runs import Scoring, Setup
from afsep.evaluation.scores import SCORES
from afsep.evaluation.subjects import Subject
from afsep.evaluation.workers import as_row, attempt, run_together
from afsep.extraction import extract
from afsep.results.document import digest
from afsep.version import __version__

SHORTEST_PAROXYSM = 5.0  # seconds; the `min_episode` of that task
FINDINGS = (
    *("confidence", "found", "flutter", "amplitude_ratio", "af_s", "af_found_s", "sinus_s", "sinus_found_s"),
    *("end_error_s", "false_runs", "false_episodes", "beats_found", "beats_right", "tq_found", "tq_right"),
)
COLUMNS = ["method", *STAGES, "task", "record", "patient", "rhythm", "status", "message", *SCORES, *FINDINGS]

Job = tuple[Item, Sequence[Entrant]]


def plan_runs(items: Sequence[Item], chosen: Sequence[Entrant]) -> list[Job]:
    """The beats and the finding do not depend on the method, so the tasks that score them are run once, with auto."""
    auto = [entrant for entrant in chosen if entrant.name == "auto"] or entrants(["auto"])
    return [(item, auto if item.task in RHYTHM_TASKS else chosen) for item in items]


def provenance() -> dict[str, Any]:
    """The columns that say what made a run. `models` is a digest of the shipped models."""
    files = sorted(Path(models.__file__).parent.glob("*.safetensors"))
    return {"afsep": __version__, "models": f"sha256:{digest(files)[:8]}"}


def run_all(
    folder: Path, todo: Sequence[Job], detector: str, advance: Callable[[], None] = lambda: None, **workers: Any
) -> pd.DataFrame:
    """A row for each run, in `COLUMNS` and those of `provenance`. `workers` is for `parallel_map`."""
    outcomes, rows = run_together(partial(score, folder, detector), todo, advance, **workers), []
    headings = {entrant: entrant.heading() for entrant in {entrant for _, chosen in todo for entrant in chosen}}
    for item, chosen in todo:
        about = {"task": item.task, "record": item.record, "patient": item.patient, "rhythm": item.rhythm}
        seconds = {f"{rhythm}_s": sum(stop - start for start, stop in spans) for rhythm, spans in item.spans.items()}
        rows += [headings[entrant] | about | seconds | as_row(outcomes[item][entrant.name]) for entrant in chosen]
    table = pd.DataFrame(rows, columns=COLUMNS).astype(dict.fromkeys([*SCORES, *FINDINGS], float)).round(5)
    return table.assign(detector=identify_selector(detector)[0], **provenance())


def score(folder: Path, detector: str, job: Job) -> dict[str, Any]:
    item, chosen = job
    if item.task not in WAVEFORM_TASKS:
        return {entrant.name: attempt(_extracted, folder, detector, item, entrant) for entrant in chosen}
    path = None if item.donors else header(folder, item.record)
    scoring = Scoring(Setup(), Subject(item.record, item.patient, path=path, make=partial(mixture, folder, item)))
    return {entrant.name: attempt(scoring.score, entrant, tuple(item.beat) or None) for entrant in chosen}


def _extracted(folder: Path, detector: str, item: Item, entrant: Entrant) -> dict[str, Any]:
    made, truth = mixture(folder, item) if item.donors else (None, None)
    if item.parts or item.task == "tremor":
        made = (joined if item.parts else trembling)(folder, item)
    settings = {name: value for name, value in asdict(entrant.options).items() if value is not None}
    settings |= {"min_episode": SHORTEST_PAROXYSM} if item.task == "paroxysms" else {}
    record = made or header(folder, item.record)
    result = extract(record, method=entrant.method, selector=entrant.selector, detector=detector, **settings)
    row = {
        "status": "ok",
        "confidence": result.confidence,
        "found": result.found,
        "flutter": result.rhythm == "flutter",
    }
    if truth is not None:
        row["amplitude_ratio"] = result.measures.loc["V1", "amplitude_mv"] / truth[result.leads.index("V1")].std()
    if item.df_hz:
        row["df_error_hz"] = abs(result.measures.loc[result.reference_lead, "df_hz"] - item.df_hz)
    if item.task == "paroxysms":
        row |= marks.against_episode(result.episodes, item.spans["af"])
    if item.task == "beats":
        marked = marks.ludb_marks(header(folder, item.record))
        row |= marks.against_beats(result.beats, result.tq_intervals, *marked, result.fs)
    return row | {f"{name}_found_s": marks.seconds_covered(result.episodes, own) for name, own in item.spans.items()}
