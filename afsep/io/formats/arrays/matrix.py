"""An array of numbers, in memory or on disk, as the channels of an ECG."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from afsep.arrays import Floats
from afsep.errors import InputError
from afsep.io.stored import MAX_UNNAMED, Channel, Stored


@dataclass(frozen=True)
class Array:
    """An array of numbers that may be on disk. `part` takes a slice for each axis."""

    shape: tuple[int, ...]
    part: Callable[[tuple[slice, ...]], np.ndarray]

    @property
    def sides(self) -> list[int]:
        """The axes that are longer than 1, the shortest first."""
        return sorted((axis for axis, n in enumerate(self.shape) if n != 1), key=lambda axis: self.shape[axis])

    @property
    def length(self) -> int:
        return max(self.shape, default=1)

    def at(self, axis: int, position: int) -> "Array":
        """The layer at `position`, whose `axis` has a length of 1."""
        layer = slice(position, position + 1)
        shape = (*self.shape[:axis], 1, *self.shape[axis + 1 :])
        return Array(shape, lambda index: self.part((*index[:axis], layer, *index[axis + 1 :])))


def from_matrix(matrix: Array) -> Stored:
    """An array of one or two sides. Time runs along the longer."""
    if 0 in matrix.shape or not matrix.sides:
        raise InputError("the record holds no samples")
    *across, axis = matrix.sides
    count = matrix.shape[across[0]] if across else 1
    if count > MAX_UNNAMED + 2:
        raise InputError(f"the matrix is {count} by {matrix.length}; save one ECG of up to {MAX_UNNAMED} leads")

    def read(start: int, stop: int) -> Floats:
        index = tuple(slice(start, stop) if n == axis else slice(0, side) for n, side in enumerate(matrix.shape))
        return np.moveaxis(np.asarray(matrix.part(index), float), axis, -1).reshape(count, -1)

    return Stored(read, matrix.length, None, [Channel()] * count)
