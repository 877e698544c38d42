"""Search for a CNN on the training patients, then fit the best one and test it."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from afsep.classify.cnn.estimator import Cnn
from afsep.classify.modelfile import Model
from afsep.errors import InputError
from afsep.io.text.tables import write_table
from afsep.parallel import open_pool
from afsep.report.figures import save_figure
from afsep.training import fitting
from afsep.training.datasets.store import Dataset
from afsep.training.plan import Plan
from afsep.training.search.loop import initial_size, search
from afsep.training.search.objective import Objective, sparse_stride
from afsep.training.search.plot import plot_search
from afsep.training.search.space import cost, parameters
from afsep.training.search.state import QUESTIONS, SEARCHES, State, Trial, ranking, resume_state, save_state
from afsep.training.tracking import Run, dataset_input, track

FINAL_EPOCHS, FINAL_WINDOWS = 15, 30_000  # the winner's training; an epoch takes at most two windows of each source
# A waveform cannot tell a rumble from f-waves, but its direction, its steadiness and the rest of its record can.
COLUMNS = (
    *("turning", "chest_roughness", "jumps", "jump_amplitude", "record_jumps_alike", "coupled_alone", "coupled_kept"),
    *("trace_periodicity", "trace_at_harmonic", "long_repeats", "one_line", "beat_lock"),
    *("like_best", "like_rest", "rest_sc", "coherence", "over_trace", "kept", "tq_agreement", "n_leads"),
)
TRIAL_SECONDS = 3600.0  # a trial takes under a minute of a core; one that hangs is given up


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


def tune(
    dataset: Dataset,
    out: str | os.PathLike[str],
    trials: int = 100,
    plan: Plan | None = None,
    *,
    yardstick: bool = True,
    sized: bool = True,
    jobs: int = 1,
    scheduler: str | None = None,
    folder: str | os.PathLike[str] | None = None,
    register: str | None = None,
    logged: Callable[[str], None] = lambda uri: None,
    progress: Callable[[State, Trial], None] = lambda state, trial: None,
) -> Tuned:
    """Search to `trials`, from the state beside `out` if there is one, and save BoTorch's best as `out`.

    The `yardstick` is a random search of as many trials. If `sized`, the final network also reads the sizes and the
    `COLUMNS`. `progress` is called after each trial. `folder`, `register` and `logged` are those of `fitting.train`.
    """
    files, digest, plan = Files.beside(out), dataset.fingerprint(), plan or Plan()
    state = resume_state(files.state, State(_studied(digest, plan), plan.seed, initial_size(trials)))
    if (done := len(state.of("botorch"))) > trials:
        raise InputError(f"{files.state} already holds {done} trials; ask for as many or more, or choose another --out")
    # Trials on two questions cannot be ranked together, so a search stays with its own.
    objective = Objective.of(dataset, plan, state.question if state.trials else None)
    state.question = objective.question
    params = {"model": "cnn", "dataset_sha256": digest, "seed": plan.seed, "labels": plan.labels}
    params |= {"weight": plan.weight, "initial_trials": state.initial, "question": state.question}
    params |= {"epoch_windows": objective.epoch_windows, "validation_sources": len(objective.validation[0])}
    with (
        threadpool_limits(1),
        open_pool(objective, jobs=jobs, scheduler=scheduler, time_limit=TRIAL_SECONDS) as pool,
        track("tune cnn", params, resume=state.run, dataset=dataset_input(dataset, folder)) as run,
    ):
        state.run = run.id
        save_state(state, files.state)
        for trial in search(pool.map, state, trials, pool.width, SEARCHES if yardstick else SEARCHES[:1]):
            save_state(state, files.state)
            _log_trial(run, state, trial)
            progress(state, trial)
        write_table(table := state.table(), files.table)
        run.file(files.table)
        if (best := state.best("botorch")) is None:
            raise InputError(f"every trial failed ({state.trials[0].error}); remove {files.state} to start again")
        save_figure(plot_search(state), files.plot)
        run.file(files.plot)
        windows = int(np.clip(2 * len(plan.weighted(plan.parts(dataset)[0])), objective.epoch_windows, FINAL_WINDOWS))
        columns = list(dataset.sources.reindex(columns=COLUMNS * sized).dropna(axis=1, how="all"))
        winner = Cnn(**parameters(best.point), epochs=FINAL_EPOCHS, epoch_windows=windows, seed=plan.seed)
        winner.set_params(sized=sized, columns=columns, window_stride=sparse_stride(winner))
        record = [{"trial": t.number, "aucs": t.aucs, **parameters(t.point)} for t in state.of("botorch")]
        about = {"search": _summary(state, best), "trials": record}
        model = fitting.train(dataset, winner, out, plan, run, about=about, register=register, logged=logged)
    return Tuned(model, table)


def _studied(digest: str, plan: Plan) -> str:
    """What a state must have in common with a search that resumes it, beside the seed."""
    if plan == Plan(plan.seed):
        return digest
    choices = (plan.leave_out, sorted(plan.tested or ()), sorted(plan.labels), plan.weight)
    return hashlib.sha256(f"{digest}{choices}".encode()).hexdigest()


def _log_trial(parent: Run, state: State, trial: Trial) -> None:
    params = parameters(trial.point) | {"search": trial.search, "multiply_adds": cost(trial.point)}
    params |= {"error": trial.error} if trial.error else {}
    with track(f"trial {trial.number} ({trial.search})", params, parent=parent) as run:
        run.metrics({"cpu_seconds": trial.cpu_seconds})
        for epochs, auc in trial.aucs.items():
            run.metrics({"validation_auc": auc}, epochs)
    if trial.auc is None:
        run.client.set_terminated(run.id, "FAILED")
    for name in SEARCHES:
        if trial in state.of(name) and (leaders := ranking(state.of(name)[: trial.number])):
            parent.metrics({f"best_auc/{name}": leaders[0].auc or 0.0}, trial.number)


def _summary(state: State, winner: Trial) -> str:
    seconds, count = min(map(state.cpu_seconds, SEARCHES)), len(state.of("botorch"))
    text = (
        f"The model is the best of {count} trials, number {winner.number}. From the waveform alone, its validation AUC "
        f"was {winner.auc:.3f} for {QUESTIONS[state.question]}. "
        f"The first {min(state.initial, count)} trials were random, and BoTorch proposed the others."
    )
    if len(state.of("random")) <= state.initial:
        return text
    ours, theirs = (f"{best.auc:.3f}" if (best := state.best(name, seconds)) else "none" for name in SEARCHES)
    return f"{text} In {seconds / 60:.1f} CPU minutes each, BoTorch had reached {ours} and random search {theirs}."
