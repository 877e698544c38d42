"""Search for a CNN on the training patients, then fit the best one and test it."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score
from threadpoolctl import threadpool_limits

from afsep.arrays import Floats, Mask
from afsep.classify.cnn.estimator import Cnn, train_signals
from afsep.classify.cnn.network import score_signals
from afsep.classify.cnn.windows import MOST_SHORT, standardised
from afsep.classify.modelfile import Model
from afsep.constants import RATE
from afsep.errors import InputError
from afsep.io.atomic import atomic_file
from afsep.io.text.tables import write_table
from afsep.training import fitting
from afsep.training.datasets.store import Dataset
from afsep.training.search.loop import initial_size, search
from afsep.training.search.plot import plot_search
from afsep.training.search.search_space import Space, cost, parameters
from afsep.training.search.state import SEARCHES, State, Trial, resume_state, save_state
from afsep.training.splits import hold_out
from afsep.training.tracking import Run, track

# The time does not grow with the data set: each epoch draws so many windows afresh, from all the training sources.
EPOCH_WINDOWS = 3000  # in a trial
PLAYOFF_EPOCH_WINDOWS = 25_000
FINAL_EPOCH_WINDOWS = 120_000  # for the winner
VALIDATION_SOURCES = 2000


class Files(NamedTuple):
    """What a search writes beside its model."""

    state: Path
    table: Path
    plot: Path

    @classmethod
    def beside(cls, model: str | os.PathLike[str]) -> "Files":
        stem = Path(model).name.removesuffix(".safetensors")
        return cls(*(Path(model).with_name(f"{stem}.search.{suffix}") for suffix in ("json", "csv", "png")))


@dataclass(frozen=True, eq=False)
class Tuned:
    model: Model
    trials: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Objective:
    """A network's validation AUC. It holds all that the search knows of the data."""

    training: tuple[list[Floats], Mask]  # standardised sources, and which are atrial
    validation: tuple[list[Floats], Mask]
    space: Space
    seed: int

    @classmethod
    def of(cls, dataset: Dataset, seed: int) -> "Objective":
        """Without the patients on whom `fitting.train` tests; a fifth of the others validate."""
        rows = fitting.usable(dataset)
        rows = rows[~hold_out(rows, seed)]
        held, atrial = hold_out(rows, seed), (rows["label"] == "atrial").to_numpy()
        signals, rng = standardised(rows, RATE), np.random.default_rng(seed)
        classes = [
            rng.permutation(np.flatnonzero(held & side))[: VALIDATION_SOURCES // 2] for side in (atrial, ~atrial)
        ]
        training, validation = (
            ([signals[n] for n in part], atrial[part]) for part in (np.flatnonzero(~held), np.concatenate(classes))
        )
        # The thesis bounds the window by the shortest source. We pass over a few, or one fast beat would set the bound.
        shortest = np.quantile([len(x) for x in training[0]], MOST_SHORT / 2, method="lower")
        return cls(training, validation, Space(int(shortest)), seed)

    def __call__(self, point: Floats, epoch_windows: int | None = None) -> float:
        cnn = Cnn(**parameters(point), epoch_windows=epoch_windows or EPOCH_WINDOWS, seed=self.seed)
        signals, atrial = self.validation
        return float(roc_auc_score(atrial, score_signals(train_signals(cnn, *self.training), signals)))


def tune(
    dataset: Dataset,
    out: str | os.PathLike[str],
    trials: int = 100,
    seed: int = 0,
    *,
    progress: Callable[[State], None] | None = None,
) -> Tuned:
    """Run both searches to `trials`, from the state beside `out` if there is one, and save BoTorch's best as `out`.

    `progress` hears the state at the start and after each trial.
    """
    files, digest = Files.beside(out), dataset.fingerprint()
    state = resume_state(files.state, State(digest, seed, initial_size(trials)))
    if (done := len(state.of("botorch"))) > trials:
        raise InputError(f"{files.state} already holds {done} trials; ask for as many or more, or choose another --out")
    objective = Objective.of(dataset, seed)
    params = {"model": "cnn", "dataset_sha256": digest, "seed": seed, "initial_trials": state.initial}
    params |= {"epoch_windows": EPOCH_WINDOWS, "validation_sources": len(objective.validation[0])}
    with threadpool_limits(1), track("tune cnn", params, resume=state.run) as run:
        state.run = run.id
        save_state(state, files.state)
        if progress:
            progress(state)
        for trial in search(objective.space, objective, state, trials):
            try:
                _log_trial(run, state, trial)
            finally:
                save_state(state, files.state)
            if progress:
                progress(state)
        table = state.table()
        write_table(table, files.table)
        run.file(files.table)
        if state.best("botorch") is None:
            raise InputError(f"every trial failed ({state.trials[0].error}); mend that, then remove {files.state}")
        with atomic_file(files.plot) as draft:
            plot_search(table).savefig(draft, dpi=120, metadata={"Software": None})
        run.file(files.plot)
        best, auc = _playoff(run, state, objective)
        winner = Cnn(**parameters(np.array(best.point)), epoch_windows=FINAL_EPOCH_WINDOWS, seed=seed)
        model = fitting.train(dataset, winner, out, seed, run, about={"search": _summary(state, best, auc)})
        run.file(out)
    return Tuned(model, table)


def _playoff(run: Run, state: State, objective: Objective) -> tuple[Trial, float]:
    """The winner, with its AUC, when BoTorch's best of each depth train for longer: short trials favour the shallow."""
    ranked = sorted(state.of("botorch"), key=lambda trial: trial.auc or 0.0)
    leaders = {len(parameters(np.array(trial.point))["layers"]): trial for trial in ranked if trial.auc is not None}
    results = [(trial, objective(np.array(trial.point), PLAYOFF_EPOCH_WINDOWS)) for trial in leaders.values()]
    run.metrics({f"playoff_auc/trial_{trial.number}": auc for trial, auc in results})
    return max(results, key=lambda result: result[1])


def _log_trial(parent: Run, state: State, trial: Trial) -> None:
    point = np.array(trial.point)
    params = parameters(point) | {"search": trial.search, "multiply_adds": cost(point)}
    params |= {"dataset_sha256": state.dataset_sha256} | ({"error": trial.error} if trial.error else {})
    with track(f"trial {trial.number} ({trial.search})", params, parent=parent) as run:
        run.metrics({"validation_auc": np.nan if trial.auc is None else trial.auc, "cpu_seconds": trial.cpu_seconds})
    if trial.auc is None:
        run.client.set_terminated(run.id, "FAILED")
    leaders = {name: state.best(name) for name in SEARCHES if trial in state.of(name)}
    parent.metrics({f"best_auc/{name}": best.auc or 0.0 for name, best in leaders.items() if best}, trial.number)


def _summary(state: State, winner: Trial, auc: float) -> str:
    ours, theirs = (f"{best.auc:.3f}" if best else "none" for best in map(state.best, SEARCHES))
    count = len(state.of("botorch"))
    return (
        f"In {count} short trials each, the first {min(state.initial, count)} in common, BoTorch reached a validation "
        f"AUC of {ours} and random search {theirs}. The model is BoTorch's trial {winner.number}, which won the longer "
        f"play-off between the best of each depth with {auc:.3f}."
    )
