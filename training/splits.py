"""Splits by patient. A mixture belongs to both of its patients, so these stay on one side together."""

import pandas as pd

from afsep.arrays import Ints, Mask
from afsep.classify.estimator import deal
from afsep.classify.patients import patient_groups

circles = patient_groups  # the name in release 0.1


def folds(sources: pd.DataFrame, n_folds: int = 5, seed: int = 0) -> Ints:
    """For each source its fold, from 0. Every fold has both classes; there are fewer folds if patients are few."""
    return deal((sources["label"] == "atrial").to_numpy(), patient_groups(sources), n_folds, seed)


def hold_out(sources: pd.DataFrame, seed: int = 0) -> Mask:
    """True for the sources of about a fifth of the patients. Split the rest again for a validation part."""
    return folds(sources, seed=seed) == 0


def of_patients(sources: pd.DataFrame, others: pd.DataFrame) -> Mask:
    """True for the sources that share a patient with any of `others`."""
    patients = {*others["patient"], *others["atrial_patient"]} - {""}
    return (sources["patient"].isin(patients) | sources["atrial_patient"].isin(patients)).to_numpy()
