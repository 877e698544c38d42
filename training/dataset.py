"""The path of `load_dataset` in release 0.1."""

from afsep.training.datasets.store import load_dataset

__all__ = ["load_dataset"]
