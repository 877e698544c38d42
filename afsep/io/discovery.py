"""Which files are records, and which files make up a record."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from afsep.errors import InputError
from afsep.io.formats.carts import ROOTS
from afsep.io.formats.wfdb_header import read_header
from afsep.io.registry import CSV, WFDB, XML, by_signature, by_suffix, is_text
from afsep.io.text.dialect import MIN_WAVEFORM, holds_samples, holds_waveform
from afsep.io.text.encoding import decode, head
from afsep.io.text.vendors import cardiolab, layout_of

_OWN = {  # what afsep wrote, by the file that shows a folder to be its own
    "result.json": ("atrial", "result", "trend"),
    ".afsep.json": ("measures",),
    "complexity.html": ("complexity", "differences"),
}
_SIDE_NAME = re.compile(
    r"(?<![a-z])(read_?me|licen[cs]e|copying|notice|changelog|citation|authors|records|annotators|annotations?|index"
    r"|(sha\d+|md5|check)sums?|summary|meta_?data|manifest|labels|reference|database|statements|diagnos[a-z]+"
    r"|subjects?(?![\W_]*\d)|participants|demographics|dicomdir|makefile|thumbs|desktop)(?![a-z])"
)
_SIDE_SUFFIX = re.compile(
    r"\.(md|rst|s?html?|css|js|json|ya?ml|toml|ini|cfg|log|bib|tex|docx?|png|jpe?g|gif|svg|py|pyc|ipynb|m|r|sh|dtd|xs[dl]"
    r"|md5|sha\d+|bak|atr|rev|af|kept\d+|qrsc?|ann|xws|cal|hea-)"
)
_DRAWN = re.compile(r"\.(s?html?|css|js|svg|ipynb|md|rst|tex|pyc?)")  # side files whose numbers are plots or examples
_WORKBOOK = (".xlsx", ".xls", ".ods")
_TABLE = (*CSV.suffixes, *_WORKBOOK)
_DOCUMENT = (".pdf", ".db", "", *_WORKBOOK)
_SIGNAL_SUFFIX = (".dat", ".bin", ".raw", ".acq")
_EXCERPT_BYTES = 1 << 16


def main_file(path: Path) -> Path:
    """The file to open for `path`: a WFDB record may be named without a suffix, or by its signal file, and a
    CardioLab export by its .inf."""
    if path.suffix.lower() == ".inf":
        return cardiolab.beside(path, ".txt") or path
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
    if main.suffix.lower() == ".txt" and (info := cardiolab.beside(main, ".inf")):
        parts.append(info)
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
    own = {stem for sign, stems in _OWN.items() if folder / sign in entries for stem in stems}
    for entry in entries:
        if entry.name.startswith((".", "~$", "__MACOSX", "__pycache__")) or entry.stem in own:
            continue
        yield from _walk(entry, seen) if os.path.isdir(entry) else [entry]


def _records_among(files: list[Path]) -> list[Path]:
    headers = {file for file in files if by_suffix(file) is WFDB}
    parts = {part for header in headers for part in _parts(header)}
    starts = {file: _start(file) for file in files if file not in parts and file not in headers}
    certain = (headers - parts) | {file for file, start in starts.items() if _holds_samples(file, start)}
    stems, wfdb_stems = ({file.with_suffix("") for file in group} for group in (certain, headers))
    names = {stem.name for stem in stems}

    def is_side_file(file: Path) -> bool:
        suffix, format, start = file.suffix.lower(), by_suffix(file), starts[file]
        is_binary = bool(start) and not is_text(start)
        if _SIDE_SUFFIX.fullmatch(suffix):
            return True
        if file.with_suffix("") in wfdb_stems:
            return not is_binary or (not format and suffix not in _SIGNAL_SUFFIX and _is_annotation(file))
        if format not in (CSV, XML, None) or (is_binary and suffix not in _DOCUMENT):
            return False
        if _SIDE_NAME.search(file.stem.lower()) or (file.with_suffix("") in stems and suffix not in _TABLE):
            return True
        if not start or is_binary:
            return False
        words = re.findall(r"[^\s,;\"/\\]+", decode(start))
        lists_records = any(word in names or word.rpartition(".")[0] in names for word in words if not word.isdigit())
        is_prose = len(words) < MIN_WAVEFORM or 2 * sum(bool(re.search(r"\d", word)) for word in words) < len(words)
        return (suffix in (".txt", "") and (is_prose or lists_records)) or (format is CSV and lists_records)

    return [file for file in files if file in certain or (file in starts and not is_side_file(file))]


def _is_annotation(file: Path) -> bool:
    """WFDB annotations may have any suffix, but end in two zero bytes (annot(5)). A tiny file holds no record."""
    with suppress(OSError), file.open("rb") as stream:
        size = stream.seek(0, os.SEEK_END)
        stream.seek(max(size - 2, 0))
        return size < 2 * MIN_WAVEFORM or stream.read() == bytes(2)
    return False


def _start(file: Path) -> bytes:
    with suppress(OSError):
        if file.is_file():
            return head(file, 1 << 14)
    return b""


def _holds_samples(file: Path, start: bytes) -> bool:
    """Whether the content shows samples, whatever the file is called and whether or not afsep can read it."""
    suffix = file.suffix.lower()
    has_side_suffix = bool(_SIDE_SUFFIX.fullmatch(suffix))
    if _DRAWN.fullmatch(suffix) or file.name.upper() == "DICOMDIR" or not start:
        return False
    if by_signature(start) or not is_text(start):
        return by_signature(start) is not None and (suffix == ".bak" or not has_side_suffix)
    text = decode(start)
    if re.search(rf"<(\w+:)?({'|'.join(ROOTS)})\b", text):
        return True
    lines = [line for line in text.split("\n") if line.strip()][:80]
    # Lists of record numbers and of beat times are numbers too, so a side file must also name a lead.
    is_side = has_side_suffix or _SIDE_NAME.search(file.stem.lower())
    if holds_samples(lines) and (not is_side or re.search(r"(?i)\b(ecg|avf|ii|v1)\b", "".join(lines[:20]))):
        return True
    try:
        if layout_of(file, head(file)):
            return True
        with file.open("rb") as stream:  # the middle lies beyond any header
            stream.seek(max(file.stat().st_size - _EXCERPT_BYTES, 0) // 8 * 4)
            middle = decode(stream.read(_EXCERPT_BYTES))
    except (InputError, OSError):
        return True  # to be refused, with the cause
    return holds_waveform(middle) or (suffix in (".xml", ".json") and _holds_base64(middle))


def _holds_base64(text: str) -> bool:
    return any(len(run) > 2000 for run in re.findall(r"[A-Za-z0-9+/\n]+", text))
