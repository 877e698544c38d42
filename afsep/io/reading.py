"""Open a file with the reader of its format."""

import os
from collections.abc import Sequence
from pathlib import Path

from afsep.errors import InputError
from afsep.io import wfdb
from afsep.io.settle import settle
from afsep.recording import Record, Recording


def open_record(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    leads: Sequence[str] | None = None,
    units: str | None = None,
) -> Record:
    """Open an ECG file to be read a stretch at a time. The arguments are those of `read`."""
    file = Path(path)
    header = next((p for p in (file.with_name(file.name + ".hea"), file.with_suffix(".hea")) if p.is_file()), None)
    if header is None:
        raise InputError(f"there is no WFDB record {file}")
    return settle(wfdb.load(header), fs, leads, units)


def read(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    leads: Sequence[str] | None = None,
    units: str | None = None,
) -> Recording:
    """Read an ECG file."""
    record = open_record(path, fs=fs, leads=leads, units=units)
    return Recording(record.read(0, record.n_samples), record.fs, record.leads, notes=record.notes)
