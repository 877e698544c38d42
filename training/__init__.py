"""Labelled data sets, and fitting, tracking and comparing classifiers."""

from typing import TYPE_CHECKING

from afsep.exports import on_first_use

if TYPE_CHECKING:
    from afsep.classify.patients import patient_groups
    from afsep.training.datasets.store import load_dataset

__all__ = ["load_dataset", "patient_groups"]
__getattr__ = on_first_use(
    __name__, {"load_dataset": "afsep.training.datasets.store", "patient_groups": "afsep.classify.patients"}
)
