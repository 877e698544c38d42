"""MATLAB files of every version: a bare matrix, or one among other variables or in a struct."""

import struct
from pathlib import Path

import numpy as np

from afsep.io.atomic import atomic_file
from afsep.io.chunks import chunks
from afsep.io.formats.arrays import hdf5, mat5
from afsep.io.formats.arrays.variables import from_variables
from afsep.io.stored import Exams, Stored
from afsep.io.text.encoding import check_size, head
from afsep.recording import Record

V5_MAX_BYTES = 2**31 - 1000


def load(path: Path) -> Stored | Exams:
    start = head(path, 520)
    if start[512:516] == b"\x89HDF":  # version 7.3
        return hdf5.load(path)
    if start[126:128] in (b"IM", b"MI") and 0 not in start[:4]:
        return from_variables(mat5.variables(path))
    from scipy.io import loadmat

    check_size(path, mat5.MAX_MB)
    return from_variables(
        {name: v.tolist() if v.dtype.kind == "U" else v for name, v in loadmat(path).items() if name[0] != "_"}
    )


def write(record: Record, stem: Path, comment: str) -> list[Path]:
    """`signals` (leads by samples), `fs`, `leads`, `units` and `comment`. Version 5, or 7.3 above 2 GB."""
    path = Path(f"{stem}.mat")
    size = 8 * len(record.leads) * record.n_samples
    with atomic_file(path) as draft:
        (_version_5 if size <= V5_MAX_BYTES else _version_73)(record, draft, comment)
    return [path]


def _preamble(version: str, code: int) -> bytes:
    """The first 128 bytes, without the usual date, so that equal records give equal files."""
    return (
        f"MATLAB {version} MAT-file, written by afsep".ljust(116).encode() + bytes(8) + struct.pack("<H", code) + b"IM"
    )


def _version_5(record: Record, path: Path, comment: str) -> None:
    from scipy.io import savemat

    small = {"fs": record.fs, "leads": np.array(record.leads, object), "units": "mV", "comment": comment}
    count, size = len(record.leads), 8 * len(record.leads) * record.n_samples
    with path.open("wb") as file:
        savemat(file, small)
        # savemat needs a whole array, so the last variable is written here: its tag, flags, shape, name and data tag.
        file.write(struct.pack("<10I", 14, 56 + size, 6, 8, 6, 0, 5, 8, count, record.n_samples))
        file.write(struct.pack("<2I8s2I", 1, 7, b"signals", 9, size))
        for _, signals in chunks(record):
            file.write(signals.T.astype("<f8").tobytes())
        file.seek(0)
        file.write(_preamble("5.0", 0x0100))


def _version_73(record: Record, path: Path, comment: str) -> None:
    import h5py

    with h5py.File(path, "w", userblock_size=512, locking=False) as file:
        cells = {f"#refs#/{number}": lead for number, lead in enumerate(record.leads)}
        for name, text in (cells | {"units": "mV", "comment": comment}).items():
            file[name] = np.frombuffer((text or " ").encode("utf-16-le", "replace"), "<u2")[:, None]
            file[name].attrs.update(MATLAB_class=np.bytes_("char"), MATLAB_int_decode=np.int32(2))
        file.create_dataset("leads", data=[[file[name].ref] for name in cells], dtype=h5py.ref_dtype)
        file["leads"].attrs["MATLAB_class"] = np.bytes_("cell")
        file["fs"] = [[record.fs]]
        file.create_dataset("signals", (record.n_samples, len(record.leads)), "<f8")
        for name in ("fs", "signals"):
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
        for start, signals in chunks(record):
            file["signals"][start : start + signals.shape[1]] = signals.T
    with path.open("rb+") as raw:
        raw.write(_preamble("7.3", 0x0200))
