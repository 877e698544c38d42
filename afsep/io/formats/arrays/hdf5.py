"""HDF5, through h5py: its datasets and attributes are the variables among which the ECG is found.

MATLAB 7.3 is HDF5 too, with every array transposed, text as UTF-16 codes and cells as references.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from afsep.errors import InputError
from afsep.io.formats.arrays import mat5
from afsep.io.formats.arrays.matrix import Array
from afsep.io.formats.arrays.variables import from_variables
from afsep.io.stored import Exams, Stored

_SMALL = 10_000  # values; larger arrays stay on disk
_NUMERIC = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}


def load(path: Path) -> Stored | Exams:
    with _open(path) as file:
        return from_variables(dict(_variables(path, file, "")))


def _open(path: Path) -> Any:
    """With HDF5's own lock, which other handles of this process must agree with, unless the file system has none."""
    import h5py

    try:
        return h5py.File(path, "r")
    except OSError as error:
        if isinstance(error, BlockingIOError) or "already open for write" in str(error):
            raise InputError("another program has the file open for writing; close it there") from None
        return h5py.File(path, "r", locking=False)


def _variables(path: Path, group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    import h5py

    yield from _attributes(group, prefix)
    for name in group:
        # Links and external storage would lead to other files.
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        node = group[name]
        if isinstance(node, h5py.Group):
            if prefix.count(".") < mat5.MAX_DEPTH and "MATLAB_sparse" not in node.attrs:
                yield from _variables(path, node, f"{prefix}{name}.")
        elif h5py.check_ref_dtype(node.dtype) and node.size <= _SMALL:
            yield from mat5.named_cells(prefix + name, [_dataset(path, group[ref]) for ref in node[()].ravel()])
        else:
            yield prefix + name, _dataset(path, node)
            yield from _attributes(node, f"{prefix}{name}.")


def _attributes(node: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for name in node.attrs:
        if not name.startswith("MATLAB_") and node.attrs.get_id(name).dtype.kind in "fiuSO":
            value = np.asarray(node.attrs[name])
            yield prefix + name, value if value.dtype.kind in "fiu" else _strings(value)


def _strings(values: np.ndarray) -> list[str]:
    return [item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in values.ravel()]


def _dataset(path: Path, node: Any) -> Any:
    import h5py

    if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual or node.shape is None:
        return None
    if h5py.check_string_dtype(node.dtype):
        return _strings(np.asarray(node[()])) if node.size <= 10 * _SMALL else None
    kind = _strings(np.asarray(node.attrs.get("MATLAB_class", "double")))[0]
    if node.attrs.get("MATLAB_empty"):
        return [""] if kind == "char" else None
    if kind == "char" and node.size <= _SMALL:
        return ["".join(map(chr, row)) for row in np.atleast_2d(node[()].T)]
    if kind not in _NUMERIC or node.dtype.kind not in "fiu":
        return None
    packing = node.id.get_create_plist()
    if not all(h5py.h5z.filter_avail(packing.get_filter(n)[0]) for n in range(packing.get_nfilters())):
        raise InputError("the samples are compressed in a way that afsep lacks; save them with gzip, or uncompressed")
    name, step = node.name, -1 if "MATLAB_class" in node.attrs else 1
    if node.size <= _SMALL:
        return np.asarray(node[()]).transpose(range(node.ndim)[::step])
    if node.nbytes > 1000 * node.id.get_storage_size():  # beyond what deflate can pack
        raise InputError("a variable claims far more samples than the file holds; save it again")

    def part(index: tuple[slice, ...]) -> np.ndarray:
        with _open(path) as file:
            return file[name][index[::step]].transpose(range(len(index))[::step])

    return Array(node.shape[::step], part)
