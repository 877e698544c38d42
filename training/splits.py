"""Splits by patient. A mixture belongs to both of its patients, so these stay on one side together."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from afsep.arrays import Ints, Mask
from afsep.classify.estimator import deal


def circles(sources: pd.DataFrame) -> Ints:
    """For each source, the number of its circle: the patients whom mixtures link, directly or through others."""
    first = sources["patient"].to_numpy(object)
    second = np.where(sources["atrial_patient"] == "", first, sources["atrial_patient"].to_numpy(object))
    names, codes = np.unique(np.concatenate([first, second]), return_inverse=True)
    links = coo_array((np.ones(len(first)), codes.reshape(2, -1)), shape=(len(names), len(names)))
    return connected_components(links, directed=False)[1][codes[: len(first)]]


def folds(sources: pd.DataFrame, n_folds: int = 5, seed: int = 0) -> Ints:
    """For each source its fold, from 0. Every fold has both classes; there are fewer folds if patients are few."""
    return deal((sources["label"] == "atrial").to_numpy(), circles(sources), n_folds, seed)


def hold_out(sources: pd.DataFrame, seed: int = 0) -> Mask:
    """True for the sources of about a fifth of the patients. Split the rest again for a validation part."""
    return folds(sources, seed=seed) == 0


def of_patients(sources: pd.DataFrame, others: pd.DataFrame) -> Mask:
    """True for the sources that share a patient with any of `others`."""
    patients = {*others["patient"], *others["atrial_patient"]} - {""}
    return (sources["patient"].isin(patients) | sources["atrial_patient"].isin(patients)).to_numpy()
