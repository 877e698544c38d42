"""Write a record as WFDB, CSV, EDF+ or MAT, a chunk at a time. Equal input gives equal bytes."""

import os
from collections.abc import Callable
from pathlib import Path

from afsep.errors import InputError
from afsep.io.formats import edf, wfdb
from afsep.io.formats.arrays import mat
from afsep.io.text import csv
from afsep.recording import Record

WRITERS: dict[str, Callable[[Record, Path, str], list[Path]]] = {
    "wfdb": wfdb.write,
    "csv": csv.write,
    "edf": edf.write,
    "mat": mat.write,
}


def write(record: Record, path_stem: str | os.PathLike[str], format: str, *, comment: str = "") -> list[Path]:
    """Write `record` to `path_stem` plus the format's suffixes, and return the files, the one to read first.

    Gaps stay gaps, and each file appears whole or not at all. WFDB and EDF read the record twice, to find its range.
    """
    if format not in WRITERS:
        raise InputError(f"unknown output format {format!r}; choose one of {', '.join(WRITERS)}")
    return WRITERS[format](record, Path(path_stem), comment)
