"""A search's trials so far, in a file from which it resumes."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from afsep.errors import InputError
from afsep.io.atomic import atomic_file
from afsep.training.search.space import NAMES, cost

FORMAT, VERSION = "afsep-search", 4  # raised when the space or a trial's budget changes, too
QUESTIONS = {"keep": "whether to keep a source, weighted by cost", "atrial": "whether a source is mostly atrial"}
SEARCHES = ("botorch", "random")
SHARED = "both"  # the initial design, which is random, counts for both searches
_EPOCHS_IN_VERSION_1 = 3  # their place in a point


@dataclass(frozen=True)
class Trial:
    search: str  # one of `SEARCHES`, or `SHARED`
    number: int  # from 1, within its search
    point: list[float]
    aucs: dict[int, float]  # on the validation patients, by the epochs of each stage; empty if it failed
    cpu_seconds: float  # of proposing, training and validating
    error: str = ""

    @property
    def auc(self) -> float | None:
        """After its longest training."""
        return self.aucs[max(self.aucs)] if self.aucs else None


def ranking(trials: Iterable[Trial]) -> list[Trial]:
    """The trials that did not fail, the best first: by the stages that they reached, then by their last AUC."""
    return sorted((trial for trial in trials if trial.aucs), key=lambda t: (len(t.aucs), t.auc), reverse=True)


@dataclass
class State:
    dataset_sha256: str
    seed: int
    initial: int  # the size of the initial design
    run: str | None = None  # MLflow's
    trials: list[Trial] = field(default_factory=list)
    question: str = "atrial"  # one of `QUESTIONS`; until version 3 there was no other

    def of(self, search: str) -> list[Trial]:
        return [trial for trial in self.trials if trial.search in (search, SHARED)]

    def cpu_seconds(self, search: str) -> float:
        return sum(trial.cpu_seconds for trial in self.of(search))

    def best(self, search: str, cpu_seconds: float = inf) -> Trial | None:
        """Among the search's trials that had ended after so much of its CPU time."""
        ends = np.cumsum([trial.cpu_seconds for trial in self.of(search)]).round(2)
        return next(iter(ranking(self.of(search)[: (ends <= round(cpu_seconds, 2)).sum()])), None)

    def table(self) -> pd.DataFrame:
        """A row a trial. A failed trial's AUC, and the sizes of an absent layer, are empty."""
        points = np.array([trial.point for trial in self.trials])
        sizes = pd.DataFrame(np.where(points > 0, points, np.nan), columns=NAMES).convert_dtypes()
        columns = ["search", "trial", "auc", "epochs", "cpu_seconds", "error", "multiply_adds"]
        rows = [
            (t.search, t.number, t.auc, max(t.aucs, default=None), t.cpu_seconds, t.error, cost(t.point))
            for t in self.trials
        ]
        return pd.DataFrame(rows, columns=columns).astype({"auc": float, "epochs": "Int64"}).join(sizes)


def save_state(state: State, path: Path) -> None:
    with atomic_file(path) as draft:
        draft.write_text(json.dumps({"format": FORMAT, "version": VERSION, **asdict(state)}), encoding="utf-8")


def resume_state(path: Path, new: State) -> State:
    """The state in `path`, if it belongs to the same data and seed as `new`; `new` if there is no file."""
    if not path.exists():
        return new
    afresh = "choose another --out, or remove the file to start again"
    try:
        stored = json.loads(path.read_bytes())
        known, version = stored.pop("format") == FORMAT, stored.pop("version")
        if known and version > VERSION:
            raise InputError(f"{path} was made by a newer afsep (format {version}); upgrade afsep")
        state = State(**stored | {"trials": [_trial(trial, version) for trial in stored["trials"]]})
        whole = known and _is_whole(state)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, IndexError):
        whole = False
    if not whole:
        raise InputError(f"{path} is damaged, or is not the state of a search; {afresh}")
    if state.dataset_sha256 != new.dataset_sha256:
        raise InputError(f"{path} holds a search on another data set, or on other labels; {afresh}")
    if state.seed != new.seed:
        raise InputError(f"{path} holds a search with --seed {state.seed}; give that seed, or {afresh}")
    return state


def _trial(stored: dict[str, Any], version: int) -> Trial:
    if version == 1:  # a trial had one stage, whose epochs were a dimension of the space
        epochs, auc = stored["point"].pop(_EPOCHS_IN_VERSION_1), stored.pop("auc")
        stored["aucs"] = {} if auc is None else {epochs: auc}
    stored["aucs"] = {int(epochs): auc for epochs, auc in stored["aucs"].items()}
    return Trial(**stored)


def _is_whole(state: State) -> bool:
    numbers = [[trial.number for trial in state.of(search)] for search in SEARCHES]
    return (
        state.initial >= 1
        and state.question in QUESTIONS
        and all(found == list(range(1, len(found) + 1)) for found in numbers)
        and all(trial.search in (*SEARCHES, SHARED) for trial in state.trials)
        and all(epochs >= 1 and 0 <= auc <= 1 for trial in state.trials for epochs, auc in trial.aucs.items())
        and all(len(trial.point) == len(NAMES) and np.isfinite(trial.point).all() for trial in state.trials)
    )
