"""Refusals of arrays and settings, shared by the solvers."""

from collections.abc import Iterable, Sequence
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from afsep.arrays import Floats
from afsep.errors import InputError

MIN_SAMPLES = 4
MOST_COLUMNS, ASPECT = 16, 3  # so few columns, with this many times more rows, are leads rather than samples
MAX_ENTRIES = 10**7  # of one block's matrix; the solvers hold several of them a block


def real_array(values: ArrayLike, name: str) -> Floats:
    try:
        if not np.iscomplexobj(values):
            masked = isinstance(values, np.ma.MaskedArray)
            return np.ma.filled(np.ma.asarray(values, float), np.nan) if masked else np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a rectangular array of real numbers")


def real_arrays(values: Iterable[ArrayLike], name: str) -> list[Floats]:
    """One array a segment."""
    arrays = [real_array(value, name) for value in values] if np.iterable(values) else []
    if not arrays:
        raise InputError(f"{name} must come as a list with one array for each segment")
    return arrays


def checked_segments(segments: Sequence[ArrayLike]) -> list[Floats]:
    """Each segment as (leads, samples); a single lead may come as a vector."""
    if isinstance(segments, np.ndarray) and segments.ndim < 3:  # its leads would pass for segments
        raise InputError("this is a single segment; give a list of (leads, samples) arrays")
    arrays = [np.atleast_2d(array) for array in real_arrays(segments, "signals")]
    for array in arrays:
        if array.ndim != 2 or len(array) == 0 or array.shape[1] < MIN_SAMPLES:
            raise InputError(f"signals must be (leads, samples) with {MIN_SAMPLES} samples or more, not {array.shape}")
        if array.shape[1] <= min(MOST_COLUMNS, len(array) // ASPECT):
            raise InputError(f"signals of shape {array.shape} seem to have their leads in columns; transpose them")
        if len(array) != len(arrays[0]):
            raise InputError(f"coupled segments need the same leads, but have {len(arrays[0])} and {len(array)}")
    return arrays


def checked_tensors(tensors: Sequence[ArrayLike]) -> list[Floats]:
    arrays = real_arrays(tensors, "tensors")
    for array in arrays:
        if array.ndim != 3 or not array.size:
            raise InputError(f"a tensor must have shape (K, I, J), not {array.shape}; signals need a structure")
        if len(array) != len(arrays[0]):
            raise InputError(f"coupled tensors need the same first axis, but have {len(arrays[0])} and {len(array)}")
    return arrays


def checked_weights(weights: Sequence[ArrayLike] | None, segments: Sequence[Floats]) -> Floats | None:
    """The segments' weights, end to end."""
    if weights is None:
        return None
    arrays = real_arrays(weights, "weights")
    if [array.shape for array in arrays] != [segment.shape[1:] for segment in segments]:
        raise InputError("weights must hold one value for each sample of each segment")
    joined = np.concatenate(arrays)
    if not np.all((joined >= 0) & (joined <= 1)):
        raise InputError("weights must lie between 0 (missing) and 1 (fully trusted)")
    return joined


def checked_start(start: ArrayLike, leads: int) -> Floats:
    if isinstance(start, str):
        raise InputError(f"start must be a mixing matrix, 'random' or None, not {start!r}")
    mixing = real_array(start, "start")
    if mixing.ndim != 2 or len(mixing) != leads or not mixing.size:
        raise InputError(f"start must be a mixing matrix of shape ({leads}, blocks), not {mixing.shape}")
    if not (np.isfinite(mixing).all() and mixing.any(axis=0).all()):
        raise InputError("start has a column that is zero or not finite; leave that column out")
    return mixing / np.abs(mixing).max(axis=0)


def check_size(rows: int, columns: int) -> None:
    if rows * columns > MAX_ENTRIES:
        raise InputError(f"{rows} × {columns} matrices are too large; downsample the signals or cut them into segments")


def check_counts(least: int = 1, /, **counts: int) -> None:
    for name, count in counts.items():
        if not (isinstance(count, Integral) and count >= least):
            raise InputError(f"{name} must be a whole number of {least} or more, not {count!r}")


def check_levels(**levels: float) -> None:
    for name, level in levels.items():
        if not (isinstance(level, Real) and 0 <= level < np.inf):
            raise InputError(f"{name} must be a finite number of 0 or more, not {level!r}")
