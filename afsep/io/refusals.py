"""Whatever goes wrong while a file is read reaches the user as one line."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from afsep.errors import InputError
from afsep.io.text.encoding import one_line


@contextmanager
def refusing(path: Path, kind: str = "") -> Iterator[None]:
    """Turn every failure into an `InputError` that names `path`. Libraries' messages may quote a patient's name."""
    try:
        with np.errstate(all="ignore"):
            yield
    except Exception as error:
        if isinstance(error, InputError):
            cause = str(error)
        elif isinstance(error, ImportError) and (error.name or "").partition(".")[0] in ("ecgdatakit", "pydicom"):
            cause = f"reading {kind} needs the formats extra; in afsep's source folder, run: pip install '.[formats]'"
        elif isinstance(error, ImportError):
            raise
        elif isinstance(error, OSError) and error.errno:
            cause = f"the file cannot be read: {os.strerror(error.errno)}"
        elif isinstance(error, MemoryError):
            cause = "the file claims more samples than fit in memory; if it is sound, save it as WFDB or EDF"
        else:
            cause = f"this {kind} file is cut short or faulty, or of a kind that afsep lacks; export it again"
        line = cause if cause.startswith(f"{path.name} is ") else f"{path.name or path}: {cause}"
        raise InputError(one_line(line)) from None
