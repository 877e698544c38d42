"""Splits by patient. A mixture belongs to both of its patients, so these stay on one side together."""

import hashlib

import numpy as np
import pandas as pd

from afsep.arrays import Floats, Ints, Mask
from afsep.classify.estimator import deal
from afsep.classify.patients import patient_groups

circles = patient_groups  # the name in release 0.1
TEST_SHARE = 0.2


def folds(sources: pd.DataFrame, n_folds: int = 5, seed: int = 0) -> Ints:
    """For each source its fold, from 0. Every fold has both classes; there are fewer folds if patients are few."""
    return deal((sources["label"] == "atrial").to_numpy(), patient_groups(sources), n_folds, seed)


def hold_out(sources: pd.DataFrame, seed: int = 0) -> Mask:
    """True for the sources of about a fifth of the patients, by the seed and the first name in their group.

    So neither labels nor other patients move anybody. Give all the sources of a data set, since those without a label
    link patients too.
    """
    return _lots(sources, seed) < TEST_SHARE


def patients_of(sources: pd.DataFrame) -> set[str]:
    return {*sources["patient"], *sources["atrial_patient"]} - {""}


def of_patients(sources: pd.DataFrame, patients: set[str]) -> Mask:
    """True for the sources in which any of these patients has a part."""
    return (sources["patient"].isin(patients) | sources["atrial_patient"].isin(patients)).to_numpy()


def databases(sources: pd.DataFrame) -> dict[str, Mask]:
    """The sources that each database has a part in."""
    codes, names = pd.factorize(sources["database"])
    members = pd.Series(names, dtype=str).str.get_dummies("+")
    return {name: members[name].to_numpy(bool)[codes] for name in members}


def _lots(sources: pd.DataFrame, seed: int) -> Floats:
    """For each source, its group's number in [0, 1)."""
    groups = patient_groups(sources)
    pairs = sources[["patient", "atrial_patient"]].assign(group=groups).drop_duplicates()
    lots = np.zeros(groups.max(initial=-1) + 1)
    for group, members in pairs.groupby("group"):
        digest = hashlib.sha256(f"{seed}:{min(patients_of(members), default='')}".encode()).digest()
        lots[group] = int.from_bytes(digest[:4]) / 2**32
    return lots[groups]
