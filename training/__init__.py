"""Labelled data sets, and fitting, tracking and comparing classifiers."""

from typing import TYPE_CHECKING

from afsep.exports import on_first_use

if TYPE_CHECKING:
    from afsep.classify.patients import patient_groups
    from afsep.training.answers import fit
    from afsep.training.datasets.store import load_dataset

__all__ = ["fit", "load_dataset", "patient_groups"]
__getattr__ = on_first_use(
    __name__,
    {
        "fit": "afsep.training.answers",
        "load_dataset": "afsep.training.datasets.store",
        "patient_groups": "afsep.classify.patients",
    },
)
