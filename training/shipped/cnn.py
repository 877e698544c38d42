"""The shipped CNN: the winner of `afsep tune --labels exact --no-random`, with the trials for its card."""

from collections.abc import Collection
from pathlib import Path

from afsep.training.datasets.store import Dataset
from afsep.training.plan import Plan
from afsep.training.search.state import State, Trial

TRIALS = 100


def train_cnn(
    dataset: Dataset, out: Path, seed: int, tested: Collection[str] | None = None, trials: int = TRIALS, jobs: int = 1
) -> None:
    """The search goes on from its state beside `out`. `tested` are the patients whom it must not see."""
    from afsep.training.search.tuning import tune

    def show(state: State, trial: Trial) -> None:
        print(f"cnn, trial {trial.number} of {trials}: {trial.error or f'AUC {trial.auc:.3f}'}", flush=True)

    # Mixtures alone: only their labels are exact, and they include beats without f-waves.
    plan = Plan(seed, tested=None if tested is None else frozenset(tested), labels=("exact",))
    tune(dataset, out, trials, plan, yardstick=False, jobs=jobs, progress=show)
