"""Write a record as WFDB, CSV, EDF+ or MAT, a stretch at a time. Equal input gives equal bytes."""

import os
from collections.abc import Callable
from pathlib import Path

from afsep.errors import InputError
from afsep.io.formats.write_edf import write_edf
from afsep.io.formats.write_mat import write_mat
from afsep.io.formats.write_wfdb import write_wfdb
from afsep.io.text.write_csv import write_csv
from afsep.recording import Record

WRITERS: dict[str, Callable[[Record, Path, str], list[Path]]] = {
    "wfdb": write_wfdb,
    "csv": write_csv,
    "edf": write_edf,
    "mat": write_mat,
}


def write(record: Record, path_stem: str | os.PathLike[str], format: str, *, comment: str = "") -> list[Path]:
    """Write `record` to `path_stem` plus the format's suffixes, and return the files, the one to read first.

    Gaps stay gaps, and each file appears whole or not at all. WFDB and EDF read the record twice, to find its range.
    """
    if format not in WRITERS:
        raise InputError(f"unknown output format {format!r}; choose one of {', '.join(WRITERS)}")
    return WRITERS[format](record, Path(path_stem), comment)
