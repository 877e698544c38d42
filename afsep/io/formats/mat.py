"""MATLAB files of every version: a bare matrix, or one among other variables or in a struct."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from afsep.errors import InputError
from afsep.io.formats import mat5
from afsep.io.formats.variables import Matrix, from_variables
from afsep.io.stored import Stored
from afsep.io.text.encoding import check_size, head

_SMALL = 10_000  # values; larger arrays of a v7.3 file stay on disk
_NUMERIC = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}


def load(path: Path) -> Stored:
    start = head(path, 520)
    if b"\x89HDF" in (start[:4], start[512:516]):
        import h5py

        with h5py.File(path, "r", locking=False) as file:
            variables = dict(_hdf5(path, file, ""))
    elif start[126:128] in (b"IM", b"MI") and 0 not in start[:4]:
        variables = mat5.variables(path)
    else:
        from scipy.io import loadmat

        check_size(path, mat5.MAX_MB)
        variables = {name: v.tolist() if v.dtype.kind == "U" else v for name, v in loadmat(path).items()}
    return from_variables(variables)


def _hdf5(path: Path, group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    """Version 7.3 is HDF5, with every array transposed, text as UTF-16 codes and cells as references."""
    import h5py

    for name in group:
        # Links and external storage would lead to other files.
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        node = group[name]
        if isinstance(node, h5py.Group):
            if prefix.count(".") < mat5.MAX_DEPTH and "MATLAB_sparse" not in node.attrs:
                yield from _hdf5(path, node, f"{prefix}{name}.")
        elif h5py.check_ref_dtype(node.dtype) and node.size <= _SMALL:
            yield from mat5.named_cells(prefix + name, [_dataset(path, group[ref]) for ref in node[()].ravel()])
        else:
            yield prefix + name, _dataset(path, node)


def _dataset(path: Path, node: Any) -> Any:
    import h5py

    if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual or node.dtype.kind not in "fiu":
        return None
    kind = node.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if node.attrs.get("MATLAB_empty"):
        return [""] if kind == "char" else None
    if kind == "char" and node.size <= _SMALL:
        return ["".join(map(chr, row)) for row in np.atleast_2d(node[()].T)]
    if kind not in _NUMERIC or node.ndim > 2:
        return None
    if node.size <= _SMALL:
        return np.asarray(node[()]).T
    if node.nbytes > 1000 * node.id.get_storage_size():  # beyond what deflate can pack
        raise InputError("a variable claims far more samples than the file holds; save it again")
    name, flat = node.name, node.ndim == 1

    def part(axis: int, start: int, stop: int) -> np.ndarray:
        with h5py.File(path, "r", locking=False) as file:
            return np.atleast_2d((file[name][start:stop] if axis or flat else file[name][:, start:stop]).T)

    return Matrix((1, node.size) if flat else node.shape[::-1], part)
