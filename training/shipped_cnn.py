"""The shipped CNN. Its settings are fixed, so that rebuilding the models needs no search."""

from pathlib import Path

from afsep.classify.cnn.estimator import Cnn
from afsep.training.datasets.store import Dataset
from afsep.training.fitting import train
from afsep.training.plan import Plan

NETWORK = {"layers": [(32, 24, 2, 2, 2), (32, 4, 1, 7, 7)], "hidden": 64, "window": 120}
TRAINING = {"window_stride": 5, "batch": 128, "learning_rate": 0.003, "epochs": 50, "epoch_windows": 40_000}
ORIGIN = (
    "The settings are chosen among about twenty that were tried, not the winner of a search. It learned from the "
    "mixtures alone: the faint leftovers of a sinus record look like f-waves once they are scaled."
)


def train_cnn(
    dataset: Dataset, out: Path, seed: int, leave_out: str | None = None, tested: frozenset[str] | None = None
) -> None:
    cnn = Cnn(seed=seed).set_params(**NETWORK, **TRAINING)
    train(dataset, cnn, out, Plan(seed, leave_out, tested, labels=("exact",)), about={"search": ORIGIN})
