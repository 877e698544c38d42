"""Bayesian search beside random search, a batch of each in turn. Both stop poor trials early, in the same way."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from time import process_time

import numpy as np

from afsep.parallel import Failure
from afsep.training.search import space
from afsep.training.search.objective import Task
from afsep.training.search.proposal import propose
from afsep.training.search.state import SEARCHES, SHARED, State, Trial

Map = Callable[[list[Task]], Iterable[tuple[Task, Trial | Failure]]]  # an `Objective` over tasks, in any order

# Asynchronous successive halving (Li et al., MLSys 2020): the best third go on to three times the training.
STAGES, GO_ON = (4, 12, 36), 1 / 3  # epochs; share


def initial_size(trials: int) -> int:
    return int(np.clip(trials // 5, 3, 20))


def search(
    evaluate: Map, state: State, trials: int, width: int = 1, searches: Sequence[str] = SEARCHES
) -> Iterator[Trial]:
    """Add trials to `state`, yielding each, until the `searches` have `trials` each. `width` of them run at once."""
    while (done := min(len(state.of(name)) for name in searches)) < trials:
        last = min(done + width, trials, state.initial if done < state.initial else trials)
        names = searches if done >= state.initial else searches[:1]
        yield from run(evaluate, state, [task for name in names for task in next_tasks(state, name, last)])


def next_tasks(state: State, name: str, last: int) -> list[Task]:
    """One search's next trials, up to number `last`.

    Their randomness comes from the seed and their numbers alone, so an interruption changes nothing.
    """
    began, past = process_time(), state.of(name)
    if not (numbers := range(len(past) + 1, last + 1)):
        return []
    rngs = [np.random.default_rng([state.seed, number, SEARCHES.index(name)]) for number in numbers]
    owner = SHARED if last <= state.initial else name
    if owner == "botorch" and state.best(name):
        points = propose(past, len(numbers), STAGES[-1], rngs[0])
    else:
        points = np.vstack([space.draw(1, rng) for rng in rngs])
    stages = {
        epochs: float(np.quantile([trial.aucs[epochs] for trial in past if epochs in trial.aucs] or [0], 1 - GO_ON))
        for epochs in STAGES
    }
    seconds = (process_time() - began) / len(numbers)
    return [Task(Trial(owner, n, p.tolist(), {}, seconds), stages) for n, p in zip(numbers, points, strict=True)]


def run(evaluate: Map, state: State, tasks: list[Task]) -> list[Trial]:
    """Add the tasks' trials to `state`. Whatever one network does, the search goes on."""
    trials = [
        replace(task.trial, error=outcome.message) if isinstance(outcome, Failure) else outcome
        for task, outcome in evaluate(tasks)
    ]
    trials.sort(key=lambda trial: (trial.number, trial.search))
    state.trials += trials
    return trials
