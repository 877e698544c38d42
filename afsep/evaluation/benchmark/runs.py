"""One method on one item of the benchmark. `score` runs in the workers of `parallel_map`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from afsep import models
from afsep.evaluation.benchmark.loading import header, mixture, trembling
from afsep.evaluation.benchmark.plan import RHYTHM_TASKS, VERSION, WAVEFORM_TASKS, Item
from afsep.evaluation.runs import Run, Setup, method_and_overrides, score_run, unanswered
from afsep.evaluation.scores import SCORES
from afsep.evaluation.subjects import Subject
from afsep.extraction import extract
from afsep.parallel import Failure, parallel_map
from afsep.plugins import PluginError
from afsep.results.document import digest
from afsep.version import __version__

FINDINGS = ("confidence", "found", "flutter", "amplitude_ratio", "af_s", "af_found_s", "sinus_s", "sinus_found_s")
COLUMNS = ["method", "task", "record", "patient", "rhythm", "status", "message", *SCORES, *FINDINGS]


@dataclass(frozen=True)
class Entrant:
    """What is scored beside the methods, by the names that `extract` takes."""

    selector: str = "default"
    detector: str = "default"


def plan_runs(items: Sequence[Item], methods: Sequence[str]) -> list[tuple[Item, str]]:
    """The finding does not depend on the method, so the tasks that score it are run once."""
    return [(item, method) for item in items for method in (["auto"] if item.task in RHYTHM_TASKS else methods)]


def provenance() -> dict[str, Any]:
    """The columns that say what made a run. `models` is a digest of the shipped models that the defaults use."""
    files = [Path(models.__file__).with_name(f"{name}.safetensors") for name in ("attenuation", "default", "detector")]
    return {"benchmark": VERSION, "afsep": __version__, "models": f"sha256:{digest(files)[:8]}"}


def run_all(
    folder: Path,
    runs: Sequence[tuple[Item, str]],
    entrant: Entrant,
    advance: Callable[[], None] = lambda: None,
    **workers: Any,
) -> pd.DataFrame:
    """A row for each run, in `COLUMNS` and those of `provenance`. `workers` is for `parallel_map`."""
    rows = {}
    for (item, method), outcome in parallel_map(partial(score, folder, entrant), runs, **workers):
        about = {"method": method, "task": item.task, "record": item.record, "patient": item.patient}
        seconds = {f"{rhythm}_s": sum(stop - start for start, stop in spans) for rhythm, spans in item.spans.items()}
        scores = unanswered(outcome) if isinstance(outcome, Failure) else outcome
        rows[item, method] = about | {"rhythm": item.rhythm} | seconds | scores
        advance()
    table = pd.DataFrame([rows[run] for run in runs], columns=COLUMNS)
    return table.astype(dict.fromkeys([*SCORES, *FINDINGS], float)).round(5).assign(**provenance())


def score(folder: Path, entrant: Entrant, run: tuple[Item, str]) -> dict[str, Any] | Failure:
    item, name = run
    if item.task in WAVEFORM_TASKS:
        path = None if item.donors else header(folder, item.record)
        subject = Subject(item.record, item.patient, path=path, make=partial(mixture, folder, item))
        window = ("one beat", (item.beat[0], item.beat[1])) if item.beat else ("whole", None)
        return score_run(Setup(entrant.selector), Run(subject, name, *window))[0]
    try:
        return _extracted(folder, entrant, item, name)
    except PluginError as error:
        return Failure(str(error))


def _extracted(folder: Path, entrant: Entrant, item: Item, name: str) -> dict[str, Any]:
    made, truth = mixture(folder, item) if item.donors else (None, None)
    record = trembling(folder, item) if item.task == "tremor" else made or header(folder, item.record)
    method, overrides = method_and_overrides(name)
    result = extract(record, method=method, selector=entrant.selector, detector=entrant.detector, **overrides)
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
    return row | {f"{rhythm}_found_s": seconds_covered(result.episodes, spans) for rhythm, spans in item.spans.items()}


def seconds_covered(episodes: pd.DataFrame, spans: Sequence[Sequence[float]]) -> float:
    starts, stops = episodes[["start_s", "stop_s"]].to_numpy(float).T
    return float(sum(np.maximum(np.minimum(stops, b) - np.maximum(starts, a), 0).sum() for a, b in spans))
