"""What is known about each record: its rhythm, patient and database. Nothing here is guessed from the signal."""

import os
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from afsep.errors import InputError
from afsep.io import find_records
from afsep.io.discovery import main_file
from afsep.io.formats.wfdb_header import read_header
from afsep.io.text.encoding import decode, head
from afsep.io.text.names import one_spelling
from afsep.io.text.tables import read_table

# Abbreviations, plain words, and the SNOMED CT codes of the PhysioNet Challenge headers.
_RHYTHMS = {
    "af": r"af|afib|atrial fibrillation|164889003",
    "flutter": r"afl|aflt|(atrial )?flutter|164890007",
    "sinus": r"n?sr|sb|st|(normal |irregular )?sinus( rhythm| bradycardia| tachycardia| arrhythmia)?"
    r"|426783006|426177001|427084000|427393009",
    "noise": r"noise",
}


@dataclass(frozen=True)
class Entry:
    path: Path
    name: str  # its path from the index, or from the records' common folder; no suffix
    database: str
    patient: str  # the record's name, if the index names no patient
    rhythm: str  # af, flutter, sinus, noise (a recording of noise alone), mixed, other, or "" if nothing states it
    tags: str = ""
    names_patient: bool = True  # whether an index does


def catalogue(inputs: Sequence[str | os.PathLike[str]], rhythm: str = "") -> list[Entry]:
    """The records among `inputs`, described by an index.csv in their folder or above it, else by their WFDB header.

    `rhythm` stands in where neither states one.
    """
    paths = [Path(os.path.abspath(main_file(path))) for path in find_records(inputs)]
    if not paths:
        raise InputError("no ECG records found there; give ECG files, or folders that hold some")
    indexes = {folder: _index(folder) for folder in {folder for path in paths for folder in path.parents}}
    root = Path(os.path.commonpath([path.parent for path in paths]))
    entries: dict[str, Entry] = {}
    for path in paths:
        stem = path.with_suffix("")
        listed = ((up, indexes[up][key]) for up in path.parents for key in (path, stem) if key in indexes[up])
        top, row = next(listed, (root, {}))
        name = stem.relative_to(top).as_posix()
        if name in entries:
            name = path.relative_to(root).as_posix()
        database = row.get("database") or (name.split("/")[0] if "/" in name else path.parent.name)
        stated = _rhythm(row.get("rhythm", "")) or _in_header(path) or rhythm
        patient = row.get("patient")
        entries[name] = Entry(path, name, database, patient or name, stated, row.get("tags", ""), bool(patient))
    patients = one_spelling(entry.patient for entry in entries.values())  # several indexes may name one patient
    return [replace(entry, patient=patient) for entry, patient in zip(entries.values(), patients, strict=True)]


def _index(folder: Path) -> dict[Path, dict[str, str]]:
    """The rows of a folder's index.csv by their path; none if that file is about something else."""
    file = folder / "index.csv"
    if not os.path.isfile(file) or not re.search(r"(?i)\b(rhythm|patient)", decode(head(file, 1 << 12))):
        return {}
    table = read_table(file, required=["path"])
    table = table.rename(columns=lambda name: re.sub(r"[\s_-]*id$", "", name.lower()))
    return {Path(os.path.abspath(folder / row["path"].replace("\\", "/"))): row for row in table.to_dict("records")}


def _rhythm(text: str) -> str:
    """Several of those together are "mixed": such a record is no example of any."""
    words = [word.strip(" .") for word in re.split(r"[,;]", unicodedata.normalize("NFKC", text).lower())]
    found = [name for name, pattern in _RHYTHMS.items() if any(re.fullmatch(pattern, word) for word in words)]
    return "mixed" if len(found) > 1 else found[0] if found else "other" if text.strip() else ""


def _in_header(path: Path) -> str:
    if path.suffix.lower() != ".hea":
        return ""
    try:
        names = [signal.name.lower() for signal in read_header(path).signals]
    except (OSError, ValueError):
        return ""  # it is refused, with the reason, when it is read
    if names and all(name.startswith("noise") for name in names):
        return "noise"
    return _rhythm(",".join(re.findall(r"(?im)^#\s*(?:dx|rhythm):(.*)$", decode(path.read_bytes()))))
