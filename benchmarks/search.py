"""BoTorch against random search at equal CPU time: python benchmarks/search.py DATASET [--trials N] [--out DIR]

Both go on until each has had the trials. Proposals count towards the time. The best of many noisy trials flatters
itself, so each winner is then trained again with another seed, and scored on the test patients. The states are kept
in DIR, and the same command goes on after an interruption.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from afsep.classify.cnn.windows import standardised
from afsep.classify.estimator import drawn
from afsep.constants import RATE
from afsep.report.figures import save_figure
from afsep.training import load_dataset
from afsep.training.answers import examples
from afsep.training.plan import Plan
from afsep.training.search import space
from afsep.training.search.loop import STAGES, initial_size, next_tasks, run
from afsep.training.search.objective import EPOCH_WINDOWS, Objective
from afsep.training.search.plot import plot_search
from afsep.training.search.state import QUESTIONS, SEARCHES, State, resume_state, save_state

SEEDS = (0, 1, 2)


def race(objective: Objective, state: State, trials: int, file: Path) -> float:
    """The search that has had less time goes next. Returns the CPU seconds in which both had `trials`."""

    def needed(name: str) -> float:
        own = state.of(name)[:trials]
        return sum(trial.cpu_seconds for trial in own) if len(own) == trials else np.inf

    while state.cpu_seconds(name := min(SEARCHES, key=state.cpu_seconds)) < max(map(needed, SEARCHES)):
        tasks = next_tasks(state, name, len(state.of(name)) + 1)
        run(lambda tasks: [(task, objective(task)) for task in tasks], state, tasks)
        save_state(state, file)
    return max(map(needed, SEARCHES))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dataset", type=Path)
    parser.add_argument("--trials", type=int, default=40, help="of each search with each seed, at least")
    parser.add_argument("--epoch-windows", type=int, default=EPOCH_WINDOWS, help="fewer make the trials shorter")
    parser.add_argument("--question", choices=QUESTIONS, default="keep")
    parser.add_argument("--out", type=Path, default=Path("build/search"))
    options = parser.parse_args()
    dataset, rows = load_dataset(options.dataset), []
    for seed in SEEDS:
        plan, file = Plan(seed), options.out / f"{options.question}{seed}.json"
        objective = replace(Objective.of(dataset, plan, options.question), epoch_windows=options.epoch_windows)
        test, y, costs = examples(plan.parts(dataset)[1], options.question)
        at = drawn(y, costs, 2 * len(y), np.random.default_rng(seed))
        again = replace(objective, validation=(standardised(test.iloc[at], RATE), y[at]), seed=seed + 100)
        new = State(dataset.fingerprint(), seed, initial_size(options.trials), question=options.question)
        state = resume_state(file, new)
        objective.auc(space.draw(1, np.random.default_rng(0))[0].tolist(), 1)  # torch's first step loads much of it
        seconds = race(objective, state, options.trials, file)
        save_figure(plot_search(state), file.with_suffix(".png"))
        for name in SEARCHES:
            count = (np.cumsum([trial.cpu_seconds for trial in state.of(name)]) <= seconds + 0.01).sum()
            best = state.best(name, seconds)
            rows.append((seed, name, seconds, count, best.auc, again.auc(best.point, STAGES[-1])))
        table = pd.DataFrame(rows, columns=["seed", "search", "CPU seconds", "trials", "validation AUC", "test AUC"])
        print(table.round(3).to_string(index=False), flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
