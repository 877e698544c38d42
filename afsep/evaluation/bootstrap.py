"""Intervals by resampling whole patients: the rows of one patient are not independent evidence."""

from collections.abc import Callable, Iterator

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


def interval(statistic: Callable[[Ints], ArrayLike], patients: ArrayLike, n: int = 1000, seed: int = 0) -> Floats:
    """The 95% percentile interval (low, high) of `statistic(rows)`, which may give an array.

    It is NaN for too few patients. Resamples in which the statistic is NaN are passed over.
    """
    if len(np.unique(np.asarray(patients))) < MIN_PATIENTS:
        return np.full((2, *np.shape(statistic(np.arange(np.size(patients))))), np.nan)
    values = np.array([statistic(rows) for rows in resample_patients(patients, n, seed)], float)
    never = np.isnan(values).all(0)
    return np.where(never, np.nan, np.nanquantile(np.where(never, 0, values), [0.025, 0.975], axis=0))
