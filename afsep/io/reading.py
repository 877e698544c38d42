"""Open a file with the reader of its format."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from afsep.arrays import Floats
from afsep.errors import InputError
from afsep.io.chunks import chunks
from afsep.io.discovery import main_file
from afsep.io.normalise import normalise
from afsep.io.refusals import refusing
from afsep.io.registry import format_of
from afsep.io.stored import Exams, Stored
from afsep.recording import Record, Recording

MAX_VALUES = 250_000_000  # 2 GB
MAX_PICKLED = 25_000_000


class _OpenFile:
    """A `Record` on disk. A short one is pickled with its samples, and a long one as the way to open it again."""

    def __init__(self, record: Record, file: Path, kind: str, reopen: Callable[[], Record]) -> None:
        self.fs, self.leads, self.notes, self.n_samples = record.fs, record.leads, record.notes, record.n_samples
        self._record, self._file, self._kind, self._reopen = record, file, kind, reopen

    def read(self, start: int, stop: int) -> Floats:
        with refusing(self._file, self._kind):
            return self._record.read(start, stop)

    def __reduce__(self) -> tuple[Callable[..., Record], tuple]:
        if self.n_samples * len(self.leads) > MAX_PICKLED:
            return self._reopen, ()
        return partial(Recording, notes=self.notes), (self.read(0, self.n_samples), self.fs, self.leads)


def open_record(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    leads: Sequence[str] | None = None,
    units: str | None = None,
    exam: str | int | None = None,
) -> Record:
    """Open an ECG file to be read a chunk at a time. The arguments are those of `read`."""
    with refusing(Path(path)):
        file = main_file(Path(path))
        if file.is_dir():
            raise InputError("this is a folder; give one of the records in it")
        if not file.is_file():
            raise InputError(f"there is no such file in {file.parent.resolve()}; check the path")
        format = format_of(file)
    with refusing(file, format.name):
        record = normalise(_one_exam(format.load(file), exam), fs, leads, units)
    reopen = partial(open_record, file.absolute(), fs=fs, leads=leads, units=units, exam=exam)
    return _OpenFile(record, file, format.name, reopen)


def read(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    leads: Sequence[str] | None = None,
    units: str | None = None,
    exam: str | int | None = None,
) -> Recording:
    """Read an ECG file of any format in docs/inputs.md, in mV.

    `fs` (Hz), `leads` (a name for each, in the file's order) and `units` ('V', 'mV' or 'uV') supply what the file does
    not state, and override what it does. `exam` chooses among the ECGs of a file that holds several. What had to be
    assumed is in the result's `notes`.
    """
    record = open_record(path, fs=fs, leads=leads, units=units, exam=exam)
    with refusing(Path(path)):
        if record.n_samples * len(record.leads) > MAX_VALUES:
            raise InputError("the record is too long to hold in memory; give its path to afsep.extract instead")
    signals = np.empty((len(record.leads), record.n_samples))
    for start, chunk in chunks(record):
        signals[:, start : start + chunk.shape[1]] = chunk
    return Recording(signals, record.fs, record.leads, notes=record.notes)


def _one_exam(content: Stored | Exams, exam: str | int | None) -> Stored:
    if isinstance(content, Stored):
        unused = [] if exam is None else ["The file holds one ECG, so --exam was not used."]
        return replace(content, notes=[*content.notes, *unused])
    if exam is None:
        raise InputError(content.how_to_choose)
    # A variable may be a stack of exams in its turn, as in 'train:3'. A name or an id may hold colons too.
    words = str(exam).split(":")
    for cut in range(len(words), 0, -1):
        if chosen := content.choose((first := ":".join(words[:cut])).strip()):
            if isinstance(chosen, Exams):
                chosen = replace(chosen, how_to_choose=f"{chosen.how_to_choose}, after '{first}:'")
            return _one_exam(chosen, ":".join(words[cut:]) or None)
    raise InputError(f"there is no exam {str(exam)!r}: {content.how_to_choose}")
