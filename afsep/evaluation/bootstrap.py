"""Intervals by resampling whole patients: the rows of one patient are not independent evidence."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from afsep.arrays import Floats, Ints

MIN_PATIENTS = 5  # with fewer, the resamples are too much alike to say anything


def resample_patients(patients: ArrayLike, n: int = 1000, seed: int = 0) -> Iterator[Ints]:
    """`n` times, the rows of as many patients as there are, drawn with replacement. `patients` names each row's."""
    codes = np.unique(np.asarray(patients), return_inverse=True)[1]
    rows, rng = np.arange(len(codes)), np.random.default_rng(seed)
    count = codes.max(initial=-1) + 1
    for _ in range(n):
        yield np.repeat(rows, np.bincount(rng.integers(count, size=count), minlength=count)[codes])


@lru_cache(maxsize=8)
def draws(patients: int) -> Floats:
    """How often each resample draws each patient. Row 0 is the data as they are, so it holds only ones."""
    counts = (np.bincount(drawn, minlength=patients) for drawn in resample_patients(np.arange(patients)))
    return np.vstack([np.ones(patients), *counts])


def interval(statistic: Callable[[Ints], ArrayLike], patients: ArrayLike, n: int = 1000, seed: int = 0) -> Floats:
    """The 95% interval (low, high) of `statistic(rows)`, which may give an array."""
    count = len(np.unique(np.asarray(patients)))
    n = n if count >= MIN_PATIENTS else 1  # there will be no interval, and one resample gives its shape
    return percentiles(np.array([statistic(rows) for rows in resample_patients(patients, n, seed)]), count)


def percentiles(resampled: ArrayLike, patients: int, level: float = 0.95) -> Floats:
    """The interval (low, high) of a statistic, from its value in each resample of so many patients.

    It is NaN for too few patients. Resamples in which the statistic is NaN are passed over.
    """
    values = np.asarray(resampled, float)
    never = np.isnan(values).all(0) | (patients < MIN_PATIENTS)
    if never.all():
        return np.full((2, *never.shape), np.nan)
    ends = np.nanquantile(np.where(never, 0, values), [(1 - level) / 2, (1 + level) / 2], axis=0)
    return np.where(never, np.nan, ends)
