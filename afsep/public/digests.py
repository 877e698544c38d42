"""Whether a copy of a public record is the one that afsep was measured on. records.csv holds the digests."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

from afsep.errors import InputError
from afsep.io.formats.wfdb import stored_values
from afsep.io.refusals import refusing
from afsep.io.units import millivolts
from afsep.public.databases import PublicRecord, public_records


def check_records(folder: Path, names: Iterable[str], download: str = "benchmark") -> None:
    """Refuse a download in which any of these records, such as "mitdb/201", is missing or damaged."""
    records = public_records()
    if faults := [f"{name} ({why})" for name in sorted(set(names)) if (why := fault(records[name], folder / name))]:
        more = f" and {len(faults) - 5} more" if len(faults) > 5 else ""
        raise InputError(
            f"records in {folder} are missing or damaged: {', '.join(faults[:5])}{more}; "
            f"run afsep download {download} --out {folder}"
        )


def fault(record: PublicRecord, stem: Path) -> str:
    """What is wrong with the copy of this record whose files are `stem` with their suffixes, or ""."""
    for suffix in (".hea", *record.origin.suffixes):
        if not stem.with_suffix(suffix).is_file():
            return f"it lacks {stem.name}{suffix}"
    try:
        with refusing(stem.with_suffix(".hea"), "WFDB"):
            samples, marks = digests(record, stem)
    except InputError as error:
        return str(error).partition(";")[0]
    if samples != record.samples:
        return "its samples are not the published ones"
    return "" if marks == record.marks else "its annotations are not the published ones"


def digests(record: PublicRecord, stem: Path) -> tuple[str, str]:
    """Of the samples with their rate, scales and leads; and of the annotation files.

    A header's bytes do not count, since copies differ in their comments and line endings.
    """
    header, rows = stored_values(stem.with_suffix(".hea"))
    leads = [(s.name.lower(), s.gain, s.baseline, millivolts(s.unit), s.size, s.skew) for s in header.signals]
    marks = [stem.with_suffix(suffix).read_bytes() for suffix in record.origin.suffixes[1:]]
    samples = [repr((header.fs, leads)).encode(), *(row.astype("<i4").tobytes() for row in rows)]
    return _digest(samples), _digest(marks) if marks else ""


def _digest(parts: list[bytes]) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]
