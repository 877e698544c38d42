"""A search's trials so far, in a file from which it resumes."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from afsep.errors import InputError
from afsep.io.atomic import atomic_file
from afsep.training.search.search_space import NAMES, cost

FORMAT, VERSION = "afsep-search", 1  # raised when the space or a trial's budget changes, too
SEARCHES = ("botorch", "random")
SHARED = "both"  # the initial design, which is random, counts for both searches


@dataclass(frozen=True)
class Trial:
    search: str  # one of `SEARCHES`, or `SHARED`
    number: int  # from 1, within its search
    point: list[float]
    auc: float | None  # on the validation patients; None if it failed
    cpu_seconds: float  # of proposing, training and validating
    error: str = ""


@dataclass
class State:
    dataset_sha256: str
    seed: int
    initial: int  # the size of the initial design
    run: str | None = None  # MLflow's
    trials: list[Trial] = field(default_factory=list)

    def of(self, search: str) -> list[Trial]:
        return [trial for trial in self.trials if trial.search in (search, SHARED)]

    def best(self, search: str) -> Trial | None:
        done = [trial for trial in self.of(search) if trial.auc is not None]
        return max(done, key=lambda trial: trial.auc or 0.0, default=None)

    def table(self) -> pd.DataFrame:
        """A row a trial. A failed trial's AUC, and the sizes of an absent layer, are empty."""
        points = np.array([trial.point for trial in self.trials])
        sizes = pd.DataFrame(np.where(points > 0, points, np.nan), columns=NAMES).convert_dtypes()
        table = pd.DataFrame(self.trials).drop(columns="point").rename(columns={"number": "trial"})
        return table.astype({"auc": float}).assign(multiply_adds=list(map(cost, points))).join(sizes)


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
        state = State(**stored | {"trials": [Trial(**trial) for trial in stored["trials"]]})
        whole = known and _is_whole(state)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        whole = False
    if not whole:
        raise InputError(f"{path} is damaged, or is not the state of a search; {afresh}")
    if state.dataset_sha256 != new.dataset_sha256:
        raise InputError(f"{path} holds a search on another data set, or on other labels; {afresh}")
    if state.seed != new.seed:
        raise InputError(f"{path} holds a search with --seed {state.seed}; give that seed, or {afresh}")
    return state


def _is_whole(state: State) -> bool:
    numbers = [[trial.number for trial in state.of(search)] for search in SEARCHES]
    return (
        state.initial >= 1
        and all(found == list(range(1, len(found) + 1)) for found in numbers)
        and all(trial.search in (*SEARCHES, SHARED) for trial in state.trials)
        and all(trial.auc is None or 0 <= trial.auc <= 1 for trial in state.trials)
        and all(len(trial.point) == len(NAMES) and np.isfinite(trial.point).all() for trial in state.trials)
    )
