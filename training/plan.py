"""Which sources of a data set a model learns from, and on which it is tested."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from afsep.arrays import Mask
from afsep.classify.features import FEATURES_VERSION
from afsep.classify.patients import patient_groups
from afsep.errors import InputError
from afsep.training.answers import chosen, decided
from afsep.training.datasets.store import Dataset
from afsep.training.splits import databases, hold_out, of_patients, patients_of

FEWEST_GROUPS = 3  # to fit, to calibrate and to test


def usable(dataset: Dataset) -> pd.DataFrame:
    """The sources of the thesis's question: no mixed ones, and no reference labels if there are exact ones."""
    return dataset.sources[Plan().learnable(dataset) & decided(dataset.sources)]


@dataclass(frozen=True)
class Plan:
    """A fifth of the patients are tested, by the `seed`, unless `leave_out` or `tested` says who."""

    seed: int = 0
    leave_out: str | None = None  # a database
    tested: frozenset[str] | None = None  # patients
    labels: tuple[str, ...] = ()  # the origins of the labels to learn from, instead of those that are `usable`
    weight: int = 1  # how many times each of people's labels counts

    def for_fine_tuning(self, dataset: Dataset) -> "Plan":
        """A stored model knows the automatic labels already. So people's alone, unless the plan says what to do."""
        people = (dataset.sources["origin"][decided(dataset.sources)] == "person").any()
        return replace(self, labels=("person",)) if people and not self.labels and self.weight == 1 else self

    def learnable(self, dataset: Dataset) -> Mask:
        """The sources whose labels are of a kind to learn from, on either side of the split."""
        if dataset.features_version > FEATURES_VERSION:
            raise InputError(
                "the data set has the features of a newer afsep; upgrade afsep, or make the data set again"
            )
        sources = dataset.sources
        if (nameless := sources["patient"] == "").any():
            raise InputError(f"source {sources['source'][nameless].iloc[0]} has no patient; every split is by patient")
        if not (kept := decided(sources)).any():
            raise InputError(
                "the data set has no labels; state the records' rhythm, or label sources with `afsep label`"
            )
        present = sorted(set(sources["origin"][kept]))
        for origin in (*self.labels, *["person"] * (self.weight > 1)):
            if origin not in present:
                raise InputError(f"the data set has no labels of the kind {origin!r}; it has {', '.join(present)}")
        origins = self.labels or [name for name in present if name != "reference" or "exact" not in present]
        return (kept | chosen(sources)) & sources["origin"].isin(origins).to_numpy()

    def parts(self, dataset: Dataset) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The sources to fit, and every source of the test patients, whatever its label."""
        sources, learnable = dataset.sources, self.learnable(dataset)
        apart, test = self.sides(sources)
        if self.leave_out is not None and (not (learnable & ~apart).any() or not decided(sources[test]).any()):
            raise InputError(
                f"leaving out {self.leave_out!r} leaves nothing to fit, or nothing to test; choose another database"
            )
        if len(np.unique(patient_groups(sources)[learnable])) < FEWEST_GROUPS or not (learnable & ~apart).any():
            raise InputError(
                "too few patients to fit, calibrate and test on different ones; add patients with sources of both "
                "classes (those linked by a mixture count as one)"
            )
        return sources[learnable & ~apart], sources[test]

    def sides(self, rows: pd.DataFrame) -> tuple[Mask, Mask]:
        """Of a data set's sources or pieces, those that are kept out of the fit, and those that are tested."""
        if self.tested is not None:
            return of_patients(rows, set(self.tested)), ~of_patients(rows, patients_of(rows) - self.tested)
        if self.leave_out is None:
            return (test := hold_out(rows, self.seed)), test
        if self.leave_out not in (known := databases(rows)):
            raise InputError(f"the data set has no database {self.leave_out!r}; it has {', '.join(known)}")
        test = (rows["database"] == self.leave_out).to_numpy()
        return of_patients(rows, patients_of(rows[test])) | known[self.leave_out], test

    def weighted(self, sources: pd.DataFrame) -> pd.DataFrame:
        """With people's rows repeated, which every estimator understands as a weight."""
        return sources.iloc[np.repeat(np.arange(len(sources)), np.where(sources["origin"] == "person", self.weight, 1))]
