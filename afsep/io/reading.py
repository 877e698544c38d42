"""Open a file with the reader of its format."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from afsep.arrays import Floats
from afsep.errors import InputError
from afsep.io.discovery import main_file
from afsep.io.normalise import settle
from afsep.io.refusals import refusing
from afsep.io.registry import format_of
from afsep.io.stretches import stretches
from afsep.recording import Record, Recording

MAX_VALUES = 250_000_000  # 2 GB


def open_record(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    leads: Sequence[str] | None = None,
    units: str | None = None,
) -> Record:
    """Open an ECG file to be read a stretch at a time. The arguments are those of `read`."""
    with refusing(Path(path)):
        file = main_file(Path(path))
        if file.is_dir():
            raise InputError("this is a folder; give one of the records in it")
        if not file.is_file():
            raise InputError(f"there is no such file in {file.parent.resolve()}; check the path")
        format = format_of(file)
    with refusing(file, format.name):
        record = settle(format.load(file), fs, leads, units)

    def source(start: int, stop: int) -> Floats:
        with refusing(file, format.name):
            return record.source(start, stop)

    return replace(record, source=source)


def read(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    leads: Sequence[str] | None = None,
    units: str | None = None,
) -> Recording:
    """Read an ECG file of any format in docs/inputs.md, in mV.

    `fs` (Hz), `leads` (a name for each, in the file's order) and `units` ('V', 'mV' or 'uV') supply what the file does
    not state, and override what it does. What had to be assumed is in the result's `notes`.
    """
    record = open_record(path, fs=fs, leads=leads, units=units)
    with refusing(Path(path)):
        if record.n_samples * len(record.leads) > MAX_VALUES:
            raise InputError("the record is too long to hold in memory; give its path to afsep.extract instead")
    signals = np.empty((len(record.leads), record.n_samples))
    for start, stretch in stretches(record):
        signals[:, start : start + stretch.shape[1]] = stretch
    return Recording(signals, record.fs, record.leads, notes=record.notes)
