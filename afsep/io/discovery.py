"""Which files are records, and which files make up a record."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from afsep.io.formats.wfdb_header import read_header
from afsep.io.registry import CSV, WFDB, XML, by_signature, by_suffix, is_text
from afsep.io.text import csv
from afsep.io.text.encoding import decode, head

_SIDE_NAME = re.compile(
    r"(?<![a-z])(read_?me|licen[cs]e|copying|notice|changelog|citation|authors|records|annotators|annotations?|index"
    r"|(sha\d+|md5|check)sums?|summary|meta_?data|manifest|labels|reference|database|statements|diagnos[a-z]+|subjects?"
    r"|participants|demographics|dicomdir|makefile|thumbs|desktop)(?![a-z])"
)
_SIDE_SUFFIX = re.compile(
    r"\.(md|rst|s?html?|css|js|json|ya?ml|toml|ini|cfg|log|bib|tex|docx?|png|jpe?g|gif|svg|py|pyc|ipynb|m|r|sh|dtd|xs[dl]"
    r"|md5|sha\d+|bak|atr|qrsc?|ann|xws|cal|hea-)"
)


def main_file(path: Path) -> Path:
    """The file to open for `path`: a WFDB record may be named without a suffix, or by its signal file."""
    if not path.name or (path.suffix.lower() == ".hea" and path.is_file()):
        return path
    for suffix in (".hea", ".HEA"):
        if not path.is_file() and (header := path.with_name(path.name + suffix)).is_file():
            return header
        header = path.with_suffix(suffix)
        if header.is_file() and (path.suffix.lower() == ".dat" or path in _parts(header)):
            return header
    return path


def record_files(path: str | os.PathLike[str]) -> list[Path]:
    """The existing files that make up the record at `path`, the main one first."""
    main = main_file(Path(path))
    parts = _parts(main) if by_suffix(main) is WFDB else []
    return [file for file in dict.fromkeys([main, *parts]) if file.is_file()]


def find_records(inputs: Sequence[str | os.PathLike[str]]) -> list[Path]:
    """The records among `inputs` and under its folders, each once, in a stable order.

    A path that is no folder is always kept. In a folder, whatever may be a record is kept, to be read or refused.
    """
    records: dict[str, Path] = {}
    for given in map(Path, inputs):
        is_folder = os.path.isdir(given) and main_file(given) == given
        for path in _records_among(list(_walk(given, set()))) if is_folder else [given]:
            try:
                main = main_file(path)
            except OSError:
                main = path
            key = os.path.join(os.path.realpath(main.parent), main.name)
            if key not in records or records[key].name != main.name:  # a header rather than its signal file
                records[key] = path
    return list(records.values())


def _parts(header: Path, nested: bool = False) -> list[Path]:
    """The files that a header names; those of its own name if it is broken."""
    try:
        content = read_header(header)
    except (OSError, ValueError):
        return [header.with_suffix(".dat"), header.with_suffix(".mat")]
    segments = [] if nested else [path for path, _ in content.segments if path]
    return [signal.file for signal in content.signals] + [p for path in segments for p in (path, *_parts(path, True))]


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    if folder.resolve() in seen:  # a link back to a folder above
        return
    seen.add(folder.resolve())
    try:
        entries = sorted(folder.iterdir())
    except OSError:
        yield folder  # to be refused, not passed over
        return
    is_output = folder / "result.json" in entries
    for entry in entries:
        if entry.name.startswith((".", "~$", "__MACOSX", "__pycache__")) or (is_output and entry.stem == "atrial"):
            continue
        yield from _walk(entry, seen) if os.path.isdir(entry) else [entry]


def _records_among(files: list[Path]) -> list[Path]:
    headers = {file for file in files if by_suffix(file) is WFDB}
    parts = {part for header in headers for part in _parts(header)}
    starts = {file: _start(file) for file in files if file not in parts and file not in headers}
    certain = (headers - parts) | {file for file, start in starts.items() if _holds_ecg(file, start)}
    stems, wfdb_stems = ({file.with_suffix("") for file in group} for group in (certain, headers))
    names = {stem.name for stem in stems}

    def is_side_file(file: Path) -> bool:
        suffix, format, start = file.suffix.lower(), by_suffix(file), starts[file]
        if _SIDE_SUFFIX.fullmatch(suffix) or file.with_suffix("") in wfdb_stems:
            return True
        if format not in (CSV, XML, None):
            return False
        if _SIDE_NAME.search(file.stem.lower()) or (format is not CSV and file.with_suffix("") in stems):
            return True
        if not start or not is_text(start):
            return False
        words = re.findall(r"[^\s,;\"/\\]+", decode(start))
        lists_records = any(word in names or word.rpartition(".")[0] in names for word in words if not word.isdigit())
        return suffix in (".txt", "") or (format is CSV and lists_records)

    return [file for file in files if file in certain or (file in starts and not is_side_file(file))]


def _start(file: Path) -> bytes:
    with suppress(OSError):
        if file.is_file():
            return head(file, 1 << 14)
    return b""


def _holds_ecg(file: Path, start: bytes) -> bool:
    if _SIDE_SUFFIX.fullmatch(file.suffix.lower()) or file.name.upper() == "DICOMDIR":
        return False
    if by_signature(start) or not is_text(start):
        return by_signature(start) is not None
    text = decode(start)
    if re.search(r"<(\w+:)?(RestingECG|restingecgdata|AnnotatedECG)\b", text):
        return True
    lines = [line for line in text.split("\n") if line.strip()][:80]
    if _SIDE_NAME.search(file.stem.lower()):  # lists of record numbers and of beat times are numbers too
        return csv.holds_samples(lines) and bool(re.search(r"(?i)\b(ecg|avf|ii|v1)\b", "".join(lines[:20])))
    return csv.holds_samples(lines)
