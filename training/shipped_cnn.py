"""The shipped CNN. Its settings are fixed, so that rebuilding the models needs no search."""

from pathlib import Path

from afsep.classify.cnn.estimator import Cnn
from afsep.training.datasets.store import Dataset
from afsep.training.fitting import train

# BoTorch's best of 100 trials in `afsep tune`.
NETWORK = {"layers": [(38, 2, 1, 3, 1)], "hidden": 161, "window": 57, "window_stride": 57}
TRAINING = {"batch": 256, "learning_rate": 0.000588, "epochs": 16, "epoch_windows": 120_000}


def train_cnn(dataset: Dataset, out: Path, seed: int, leave_out: str | None) -> None:
    train(dataset, Cnn(seed=seed).set_params(**NETWORK, **TRAINING), out, seed, leave_out=leave_out)
