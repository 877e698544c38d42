"""Bayesian search beside random search, a trial of each in turn, so that both have the same budget at any time."""

from collections.abc import Callable, Iterator
from time import process_time

import numpy as np

from afsep.arrays import Floats
from afsep.training.search.proposal import propose
from afsep.training.search.search_space import Space
from afsep.training.search.state import SEARCHES, SHARED, State, Trial


def initial_size(trials: int) -> int:
    return int(np.clip(trials // 5, 3, 20))


def search(space: Space, objective: Callable[[Floats], float], state: State, trials: int) -> Iterator[Trial]:
    """Add trials to `state`, yielding each, until both searches have `trials`.

    A trial's randomness comes from the seed and its number alone, so an interruption changes nothing.
    """
    for number in range(1, trials + 1):
        for name in SEARCHES:
            if len(past := state.of(name)) >= number:
                continue
            began, rng = process_time(), np.random.default_rng([state.seed, number, SEARCHES.index(name)])
            aucs = np.array([trial.auc for trial in past], float)
            if name == "botorch" and number > state.initial and np.isfinite(aucs).any():
                point = propose(space, np.array([trial.point for trial in past]), aucs, rng)
            else:
                point = space.draw(1, rng)[0]
            try:
                auc, error = objective(point), ""
            except Exception as failure:  # whatever one network does, the search goes on
                auc, error = None, " ".join(f"{type(failure).__name__}: {failure}".split())[:200]
            owner = SHARED if number <= state.initial else name
            state.trials.append(Trial(owner, number, point.tolist(), auc, round(process_time() - began, 2), error))
            yield state.trials[-1]
