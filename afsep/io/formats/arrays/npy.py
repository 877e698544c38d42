"""NumPy's .npy, read a chunk at a time, and .npz. Nothing is ever unpickled."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from afsep.arrays import Floats
from afsep.errors import InputError
from afsep.io.formats.arrays.matrix import Array, from_matrix
from afsep.io.formats.arrays.variables import from_variables
from afsep.io.stored import Exams, Stored, check_length, read_values
from afsep.io.text.clocks import without_clocks
from afsep.io.text.csv_header import named_channel

MAX_MB_NPZ = 1000


def load(path: Path) -> Stored | Exams:
    with path.open("rb") as file:
        if file.read(2) == b"PK":
            return from_variables(_archive(path))
        file.seek(0)
        shape, fortran, dtype = _header(file)
        offset = file.tell()
    check_length(path, offset + math.prod(shape) * dtype.itemsize)
    sides = [side for side in shape if side != 1]
    if dtype.names and len(sides) == 1:
        return without_clocks(_fields(path, dtype, offset, sides[0]))
    if dtype.kind not in "fiu" or len(sides) > 3:
        raise InputError(f"the array is {dtype.name} of shape {shape}; save one ECG as real numbers, leads by samples")
    if 0 in shape:
        raise InputError("the record holds no samples")

    def part(index: tuple[slice, ...]) -> np.ndarray:
        # A map for each read, since the pages of a lasting one would pile up.
        return np.array(np.memmap(path, dtype, "r", offset, tuple(sides), "F" if fortran else "C")[index])

    array = Array(tuple(sides), part)
    return from_variables({"array": array}) if len(sides) == 3 else without_clocks(from_matrix(array))


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    old = np.lib.format.read_magic(file) == (1, 0)
    shape, fortran, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError("the file holds pickled objects, which could run code; save a plain array of numbers")
    return shape, fortran, dtype


def _fields(path: Path, dtype: np.dtype, offset: int, n_samples: int) -> Stored:
    """A structured array: a field a channel."""
    names = [name for name in dtype.names or () if dtype[name].kind in "fiu"]

    def read(start: int, stop: int) -> Floats:
        table = read_values(path, dtype, offset + start * dtype.itemsize, stop - start)
        return np.array([table[name] for name in names], float)

    return Stored(read, n_samples, None, [named_channel(name) for name in names])


def _archive(path: Path) -> dict[str, Any]:
    variables: dict[str, Any] = {}
    budget = MAX_MB_NPZ * 10**6
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            with archive.open(name) as file:
                shape, _, dtype = _header(file)
                budget -= math.prod(shape) * max(dtype.itemsize, 1)
                if budget < 0:
                    raise InputError(f"the arrays take more than {MAX_MB_NPZ} MB; save the ECG as .npy, WFDB or EDF")
                file.seek(0)
                array = np.lib.format.read_array(file, allow_pickle=False)
            is_text = array.dtype.kind in "SU"
            variables[name.removesuffix(".npy")] = array.astype(str).ravel().tolist() if is_text else array
    return variables
