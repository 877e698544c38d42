"""Signals to Hankel or Löwner matrices, and back."""

import numpy as np
from numpy.typing import ArrayLike

from afsep.arrays import Floats
from afsep.btd.checks import check_counts, real_array
from afsep.btd.structures import Hankel, Loewner, Partition, Structure
from afsep.errors import InputError


def hankel(signals: ArrayLike, *, rows: int | None = None) -> Floats:
    """(..., N) to (..., rows, N + 1 - rows), with H[i, j] = s[i + j]. By default as near to square as can be."""
    array = as_signals(signals)
    check_counts(rows=1 if rows is None else rows)
    if rows is not None and rows > array.shape[-1]:
        raise InputError(f"{array.shape[-1]} samples cannot fill {rows} rows; ask for fewer rows")
    return Hankel(array.shape[-1], rows).matrix(array)


def unhankel(matrices: ArrayLike) -> Floats:
    """(..., I, J) to (..., I + J - 1): the signals whose Hankel matrices are nearest, the means of antidiagonals."""
    array = as_matrices(matrices)
    rows, columns = array.shape[-2:]
    return nearest_signals(array, Hankel(rows + columns - 1, rows))


def loewner(signals: ArrayLike, *, partition: Partition = "interleaved") -> Floats:
    """(..., N) to (..., ⌈N/2⌉, ⌊N/2⌋), with L[i, j] = (s[x_i] - s[z_j]) / (x_i - z_j) and time in samples.

    x and z are the even and the odd samples ("interleaved"), or the first and the second half ("block").
    """
    array = as_signals(signals)
    return Loewner(array.shape[-1], partition).matrix(array)


def unloewner(matrices: ArrayLike, *, partition: Partition = "interleaved") -> Floats:
    """(..., I, J) to (..., I + J): the signals of zero mean whose Löwner matrices are nearest (thesis 8.4.1)."""
    array = as_matrices(matrices)
    rows, columns = array.shape[-2:]
    if rows - columns not in (0, 1):
        raise InputError(f"a Löwner matrix has as many rows as columns, or one more, not {rows} and {columns}")
    return nearest_signals(array, Loewner(rows + columns, partition))


def nearest_signals(matrices: Floats, structure: Structure) -> Floats:
    signals = [structure.signal(matrix) for matrix in np.ascontiguousarray(matrices).reshape(-1, *structure.shape)]
    return np.reshape(signals, (*matrices.shape[:-2], structure.size))


def as_signals(values: ArrayLike) -> Floats:
    array = real_array(values, "signals")
    if array.ndim == 0 or array.shape[-1] < 2 or not array.size:
        raise InputError(f"signals must have 2 samples or more along their last axis, not shape {array.shape}")
    return array


def as_matrices(values: ArrayLike) -> Floats:
    array = real_array(values, "matrices")
    if array.ndim < 2 or not array.size:
        raise InputError(f"matrices must have shape (..., rows, columns), not {array.shape}")
    return array
