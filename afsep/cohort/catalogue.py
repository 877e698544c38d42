"""What is known about each record: its rhythm, patient and database. Nothing here is guessed from the signal."""

import os
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from afsep.errors import InputError
from afsep.io import find_records
from afsep.io.discovery import main_file
from afsep.io.formats.wfdb_header import read_header
from afsep.io.text.encoding import decode, head
from afsep.io.text.names import folded, one_spelling
from afsep.io.text.rhythms import UNKNOWN, typed_rhythm
from afsep.io.text.tables import read_table


@dataclass(frozen=True)
class Entry:
    path: Path
    name: str  # its path from the index, or from the records' common folder; no suffix
    database: str
    patient: str  # the record's name, if the index names no patient
    rhythm: (
        str  # af, flutter, sinus, noise (a recording of noise alone), mixed, other, unknown, or "" if nothing states it
    )
    tags: str = ""
    names_patient: bool = True  # whether an index does
    side: str = ""  # "test" or "development", if an index says


def catalogue(
    inputs: Sequence[str | os.PathLike[str]], rhythm: str = "", tell: Callable[[str], None] = lambda notice: None
) -> list[Entry]:
    """The records among `inputs`, described by an index.csv in their folder or above it, else by their WFDB header.

    `rhythm` stands in where neither states one. Unclear rhythms, and records that an index lacks, go to `tell`.
    """
    paths = [Path(os.path.abspath(main_file(path))) for path in find_records(inputs)]
    if not paths:
        raise InputError("no ECG records found there; give ECG files, or folders that hold some")
    indexes = {folder: _index(folder) for folder in {folder for path in paths for folder in path.parents}}
    root = Path(os.path.commonpath([path.parent for path in paths]))
    entries, unknown, unlisted = dict[str, Entry](), Counter[str](), list[str]()
    for path in paths:
        stem = path.with_suffix("")
        listed = ((up, indexes[up][key]) for up in path.parents for key in (path, stem) if key in indexes[up])
        top, row = next(listed, (root, {}))
        if not row and any(indexes[up] for up in path.parents):
            unlisted.append(path.name)
        name = stem.relative_to(top).as_posix()
        if name in entries:
            name = path.relative_to(root).as_posix()
        database = row.get("database") or (name.split("/")[0] if "/" in name else path.parent.name)
        text, patient = row.get("rhythm") or _in_header(path), row.get("patient")
        if (stated := typed_rhythm(text) or rhythm) == UNKNOWN:
            unknown[text.strip()[:40]] += 1
        tags, side = row.get("tags", ""), folded(row.get("side", ""))
        entries[name] = Entry(path, name, database, patient or name, stated, tags, bool(patient), side)
    if unlisted:  # as when a spreadsheet has turned the record 04015 into 4015
        tell(f"{len(unlisted)} of {len(paths)} records have no row in their index.csv, such as {unlisted[0]}.")
    if unknown:
        named = ", ".join(f"{text!r} ({count})" for text, count in unknown.most_common(20))
        tell(
            f"These rhythms are unclear, and were taken for neither AF nor its absence: {named}. In index.csv, "
            "give the rhythm of the record itself as AF, flutter, sinus, mixed, or other (neither AF nor flutter)."
        )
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


def _in_header(path: Path) -> str:
    """The rhythm in a WFDB header's words: after Dx or Rhythm, or on a line of its own, as in CPSC 2021."""
    if path.suffix.lower() != ".hea":
        return ""
    try:
        names = [signal.name.lower() for signal in read_header(path).signals]
    except (OSError, ValueError):
        return ""  # it is refused, with the reason, when it is read
    if names and all(name.startswith("noise") for name in names):
        return "noise"
    text = decode(path.read_bytes())
    lines = re.findall(r"(?im)^#\s*(?:dx:|rhythm:|(?=(?:non|persistent) atrial fibrillation\s*$))(.*)$", text)
    return ",".join(filter(str.strip, lines))
