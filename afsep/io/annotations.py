"""Reading WFDB annotation files, in the MIT format of WFDB's annot(5) page.

The wfdb package is not used: importing it takes longer than a short record does, and some comments make it loop.
"""

import os
import re
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from afsep.arrays import Floats
from afsep.errors import InputError
from afsep.io.discovery import main_file

NOISE, NOTE, RHYTHM, SKIP, NUMBER, SUBTYPE, CHANNEL, TEXT = 14, 22, 28, 59, 60, 61, 62, 63  # the format's codes
BEATS = frozenset((*range(1, 14), 25, 30, 31, 34, 35, 38, 41))  # those of QRS complexes
RHYTHM_NOTES = {"af": "AFIB", "flutter": "AFL"}  # each after an opening bracket, as in the MIT-BIH databases
FIELD_BITS = 10  # of a 16-bit word hold a time step or a value, and the other six a code
LARGEST_BYTES = 100_000_000  # a month of beats takes a tenth of it


@dataclass(frozen=True, eq=False)
class Annotations:
    """Times are in seconds from the record's beginning."""

    beats: Floats
    rhythms: list[tuple[float, str]]  # each holds until the next; a name in capitals, such as AFIB, AFL or N


def is_extension(annotations: str | os.PathLike[str]) -> bool:
    """Whether this is an annotator's name, such as "atr", and not a file's path."""
    return isinstance(annotations, str) and bool(re.fullmatch(r"\.?[^./\\]+", annotations))


def annotation_path(annotations: str | os.PathLike[str], record: Path | None) -> Path:
    """The file that a user means: a path, or the extension of a file beside the record's."""
    path = Path(annotations)
    if is_extension(annotations):
        if record is None:
            raise InputError("a Recording has no file to look beside; give the annotation file's path")
        path = main_file(record).with_suffix("." + str(annotations).lstrip("."))
    if not os.path.isfile(path):
        raise InputError(f"there is no annotation file {path.name} in {os.path.abspath(path.parent)}")
    return path


def read_annotations(path: Path, fs: float) -> Annotations:
    """The beats and rhythm notes of a file. It counts samples at `fs`, unless it states another rate."""
    try:
        marks = _marks(path.read_bytes()) if path.stat().st_size <= LARGEST_BYTES else None
    except OSError as error:
        raise InputError(f"cannot read {path.name}: {error.strerror}") from None
    if marks is None:
        raise InputError(f"{path.name} is damaged, or is no WFDB annotation file; copy it again")
    for _, code, text in marks:
        if code == NOTE and (stated := re.match(r"## time resolution: (\d+\.?\d*)", text)):
            fs = float(stated[1]) or fs
    rhythms = [(at / fs, text[1:].upper()) for at, code, text in marks if text[:1] == "(" and code != NOTE]
    beats = np.unique([at for at, code, _ in marks if code in BEATS]) / fs
    return Annotations(beats, sorted(rhythms, key=lambda mark: mark[0]))


def _marks(content: bytes) -> list[tuple[int, int, str]] | None:
    """The sample, code and text of each annotation; None unless the file ends, and only there, as the format says."""
    words = np.frombuffer(content, "<u2", len(content) // 2).tolist()
    marks: list[tuple[int, int, str]] = []
    now = at = 0
    while at < len(words) and words[at]:
        code, value = divmod(words[at], 2**FIELD_BITS)
        at += 1
        if code == SKIP:  # a signed step of 32 bits, the high word first
            high, low = struct.unpack("<hH", content[2 * at : 2 * at + 4].ljust(4))
            now, at = now + high * 2**16 + low, at + 2
        elif code == TEXT:
            text = content[2 * at : 2 * at + value].partition(b"\0")[0].decode("latin-1").strip()
            marks[-1:] = [(sample, kind, text) for sample, kind, _ in marks[-1:]]
            at += (value + 1) // 2
        elif code not in (NUMBER, SUBTYPE, CHANNEL):
            now += value
            marks.append((now, code, ""))
    return marks if at < len(words) and not any(words[at:]) else None
