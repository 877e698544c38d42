"""BoTorch against random search at equal CPU time: python benchmarks/search.py DATASET [--seconds S] [--out DIR]

Proposals count towards the time. The states are kept in DIR, so the same command goes on after an interruption.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from afsep.training import load_dataset
from afsep.training.search import space
from afsep.training.search.loop import plan, run
from afsep.training.search.objective import Objective
from afsep.training.search.plot import plot_search
from afsep.training.search.state import SEARCHES, State, resume_state, save_state

SEEDS, INITIAL = (0, 1, 2), 8


def race(objective: Objective, state: State, seconds: float, file: Path) -> None:
    """The search that has had less time goes next."""
    while state.cpu_seconds(name := min(SEARCHES, key=state.cpu_seconds)) < seconds:
        tasks = plan(state, name, len(state.of(name)) + 1)
        run(lambda tasks: [(task, objective(task)) for task in tasks], state, tasks)
        save_state(state, file)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dataset", type=Path)
    parser.add_argument("--seconds", type=float, default=150, help="of CPU, for each search with each seed")
    parser.add_argument("--out", type=Path, default=Path("build/search"))
    options = parser.parse_args()
    dataset, rows = load_dataset(options.dataset), []
    for seed in SEEDS:
        file, objective = options.out / f"seed{seed}.json", Objective.of(dataset, seed)
        state = resume_state(file, State(dataset.fingerprint(), seed, INITIAL))
        objective.auc(space.draw(1, np.random.default_rng(0))[0].tolist(), 1)  # torch's first step loads much of it
        race(objective, state, options.seconds, file)
        plot_search(state).savefig(file.with_suffix(".png"), dpi=120, metadata={"Software": None})
        for name in SEARCHES:
            trials = state.table().query("search in (@name, 'both')")
            trials = trials[trials["cpu_seconds"].cumsum() <= options.seconds]
            best = state.best(name, options.seconds)
            rows.append((seed, name, len(trials), best and best.auc, best and space.parameters(best.point)))
    print(pd.DataFrame(rows, columns=["seed", "search", "trials", "best AUC", "network"]).to_string(index=False))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
