"""The shipped CNN. Its settings are fixed, so that rebuilding the models needs no search."""

from pathlib import Path

from afsep.classify.cnn.estimator import Cnn
from afsep.training.datasets.store import Dataset
from afsep.training.fitting import train

NETWORK = {"layers": [(16, 8, 2, 2, 2), (24, 8, 1, 4, 4), (32, 8, 1, 4, 4)], "hidden": 32, "window": 220}
TRAINING = {"window_stride": 30, "batch": 128, "learning_rate": 0.003, "epochs": 30, "epoch_windows": 40_000}
ORIGIN = (
    "The settings were chosen on trial data sets, among a few networks within the bounds of `afsep tune`. "
    "They are not the winner of a full search."
)


def train_cnn(dataset: Dataset, out: Path, seed: int, leave_out: str | None) -> None:
    cnn = Cnn(seed=seed).set_params(**NETWORK, **TRAINING)
    train(dataset, cnn, out, seed, leave_out=leave_out, about={"search": ORIGIN})
