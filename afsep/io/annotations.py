"""Reading WFDB annotation files, in the MIT format of WFDB's annot(5) page.

The wfdb package is not used: importing it takes longer than a short record does, and some comments make it loop.
"""

import os
import re
import struct
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from afsep.arrays import Floats
from afsep.errors import InputError
from afsep.io.discovery import main_file
from afsep.io.formats.wfdb_header import read_header

NOISE, NOTE, RHYTHM, SKIP, NUMBER, SUBTYPE, CHANNEL, TEXT = 14, 22, 28, 59, 60, 61, 62, 63  # the format's codes
BEATS = frozenset((*range(1, 14), 25, 30, 31, 34, 35, 38, 41))  # those of QRS complexes
RHYTHM_NOTES = {"af": "AFIB", "flutter": "AFL"}  # each after an opening bracket, as in the MIT-BIH databases
# What each note of the public databases says of the atria. Ventricular and junctional rhythms are "other".
_RHYTHMS = {
    **dict.fromkeys(("AFIB", "AF", "WPWAF"), "af"),
    "AFL": "flutter",
    **dict.fromkeys(("N", "NSR", "SBR", "SAB", "AB", "BI", "BII", "PREX"), "sinus"),
    **dict.fromkeys(("B", "T", "VT", "IVR", "AIVR", "NOD", "J"), "other"),
    **dict.fromkeys(("P", "PM", "SVTA", "AT", "PAT", "VFL", "VF", "VFIB", "B3", "ASYS", "NOISE"), ""),
}
END = ")"  # the note with which Icentia11k ends a rhythm
FIELD_BITS = 10  # of a 16-bit word hold a time step or a value, and the other six a code
LARGEST_BYTES = 100_000_000  # a month of beats takes a tenth of it


@dataclass(frozen=True)
class Run:
    """A time of one rhythm, in seconds from the record's beginning."""

    start: float
    stop: float
    rhythm: str  # af, flutter, sinus or other


@dataclass(frozen=True, eq=False)
class Annotations:
    """Times are in seconds from the record's beginning."""

    beats: Floats
    rhythms: list[tuple[float, str]]  # each holds until the next; a name in capitals, such as AFIB or N, or `END`
    remarks: dict[str, bool]  # sentences that name odd notes, and whether each puts the rhythms in doubt

    def runs(self, seconds: float) -> list[Run]:
        """The times of known rhythm in a record of this length. Of several notes at one time, the last counts."""
        changes = {min(time, seconds): _RHYTHMS.get(name, "") for time, name in self.rhythms}
        firsts = [next(same) for _, same in groupby(changes.items(), key=lambda change: change[1])]
        runs = (Run(start, stop, rhythm) for (start, rhythm), (stop, _) in pairwise([*firsts, (seconds, "")]))
        return [run for run in runs if run.rhythm and run.stop > run.start]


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


def counting_rate(path: Path, record: Path | None, fs: float, n_samples: int) -> float:
    """The rate at which the annotations of a record count if they state none: that of its WFDB frames."""
    for header in (record and main_file(record), path.with_suffix(".hea")):
        if header and header.suffix.lower() == ".hea":
            with suppress(OSError, InputError):
                stated = read_header(header)
                if stated.n_frames and n_samples % stated.n_frames == 0:
                    return fs / (n_samples // stated.n_frames)
                if stated.fs and any(signal.size > 1 for signal in stated.signals):
                    return stated.fs
    return fs


def rhythm_runs(header: Path, fs: float, n_samples: int) -> list[Run] | None:
    """The runs in a record's .atr file that a model may learn from. None if that file names no rhythm."""
    path = header.with_suffix(".atr")
    marks = read_annotations(path, counting_rate(path, header, fs, n_samples))
    runs = marks.runs(n_samples / fs)
    if any(run.rhythm in RHYTHM_NOTES for run in runs):  # then the atria may fibrillate under a ventricular rhythm too
        runs = [run for run in runs if run.rhythm != "other"]
    return runs if marks.rhythms else None


def read_annotations(path: Path, fs: float) -> Annotations:
    """The beats and rhythm notes of a file. It counts at `fs`, unless it states another rate."""
    try:
        marks = _marks(path.read_bytes()) if path.stat().st_size <= LARGEST_BYTES else None
    except OSError as error:
        raise InputError(f"cannot read {path.name}: {error.strerror}") from None
    if marks is None:
        raise InputError(f"{path.name} is damaged, or is no WFDB annotation file; copy it again")
    for _, code, text in marks:
        if code == NOTE and (stated := re.match(r"## time resolution: (\d+\.?\d*)", text)):
            fs = float(stated[1]) or fs
    beats = np.unique([at for at, code, _ in marks if code in BEATS]) / fs
    rhythms: list[tuple[float, str]] = []
    unknown, bare = [], []
    for at, code, text in sorted(marks, key=lambda mark: mark[0]):
        if text in ("", "None") or code not in (RHYTHM, NOTE, *BEATS):  # some databases spell out an empty note
            continue
        name = END if text == END else text.strip("() ").upper()
        # SHDB-AF puts its rhythms on comments. Other comments, such as Long Term AF's "PSE", change no rhythm.
        if code != RHYTHM and not re.fullmatch(r"\(\w+\)?|\)", text):
            unknown += [text] * (len(name) > 1 and name in _RHYTHMS)
        elif name != END:
            rhythms.append((at / fs, name or "?"))
            unknown += [text] * (name not in _RHYTHMS)
            bare += [text] * (name in _RHYTHMS and text[0] != "(")
        elif not (len(rhythms) > 1 and rhythms[-1][0] == at / fs and rhythms[-2][1] != END):
            rhythms.append((at / fs, END))  # unless it ends the rhythm before one that starts at the same sample
    remarks = {
        f"These notes in {path.name} {fate}: {', '.join(repr(note[:20]) for note in sorted(set(notes))[:10])}.": doubt
        for notes, fate, doubt in (
            (unknown, "were not understood, and start no episode", True),
            (bare, "lack their opening bracket, and were read as rhythms", False),
        )
        if notes
    }
    return Annotations(beats, rhythms, remarks)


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
