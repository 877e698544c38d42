"""WFDB headers, as header(5) of the WFDB Applications Guide defines them.

The wfdb package is not used for this: it reads µV as V, rejects the headers of the PhysioNet Challenge 2020, and is
slow to import. Errors name a line and never quote it, since headers may hold patients' names.
"""

import re
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from afsep.errors import InputError
from afsep.io.stored import OWN
from afsep.io.text.encoding import check_size, decode

_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_RECORD = re.compile(
    rf"[^\s/]+(?:/(?P<segments>\d+))?\s+(?P<signals>\d+)(?:\s+(?P<fs>{_NUMBER})(?:/\S+)?(?:\s+(?P<frames>\d+)(?:\s.*)?)?)?"
)
_SIGNAL = re.compile(
    r"(?P<file>\S+|.+?\.\w+)\s+(?P<format>\d+)(?:x(?P<size>[1-9]\d*)|:(?P<skew>\d+)|\+(?P<offset>\d+))*"
    rf"(?:\s+(?P<gain>{_NUMBER})(?:\((?P<baseline>[-+]?\d+)\))?(?:/(?P<unit>\S*))?"
    r"(?:\s+\d+(?:\s+(?P<zero>[-+]?\d+)(?:\s+[-+]?\d+(?:\s+(?P<checksum>[-+]?\d+)(?P<block>\s+-?\d+)?)?)?)?)?"
    r"(?:\s+(?P<name>(?(block).|[^\W\d]).*))?)?"  # a name that starts with a letter may come early
)


@dataclass(frozen=True)
class Signal:
    file: Path
    format: int
    size: int  # samples a frame
    skew: int
    offset: int
    gain: float  # 0 if not calibrated
    baseline: int
    unit: str
    name: str
    checksum: int  # 0 if not stated


@dataclass(frozen=True)
class Header:
    """`segments` are the (header, frames) of a multi-segment record; a gap has no header."""

    fs: float | None
    n_frames: int | None
    signals: list[Signal]
    segments: list[tuple[Path | None, int]]
    notes: list[str]
    has_more_in_last_file: bool = False  # lines beyond the announced signals name the last signal file
    is_own: bool = False  # a result of afsep


def read_header(path: Path) -> Header:
    check_size(path, 10, "it is no WFDB header")
    text = decode(path.read_bytes())
    numbered = enumerate(map(str.strip, text.split("\n")), start=1)
    lines = [(number, line) for number, line in numbered if line and not line.startswith("#")]
    if not lines:
        raise InputError("the WFDB header has no record line; copy or export it again")
    lines, notes = _with_first_lines_parted(lines)
    (number, first), *rest = lines
    record = _match(_RECORD, number, re.sub(rf"^{re.escape(path.stem)}(?=[\s/])", "record", first), "record")
    count, kind = (int(record["segments"]), "segment") if record["segments"] else (int(record["signals"]), "signal")
    if count == 0:
        raise InputError("the WFDB header lists no signals; give a record that has some")
    if len(rest) < count:
        raise InputError(f"line {number} of the header announces {count} {kind}s, but {len(rest)} follow; correct it")
    rest, surplus = rest[:count], rest[count:]  # header(5): extra lines are not read
    fs = _float(record["fs"]) or None
    n_frames = int(record["frames"] or 0) or None
    if record["segments"]:
        return Header(fs, n_frames, [], [_segment(path, *line) for line in rest], notes)
    if re.search(r"(?im)^#.*\b(un|not )calibrated", text):
        notes.append("A comment in the header says that amplitudes are not calibrated.")
    has_more = bool(surplus) and surplus[0][1].split()[0] == rest[-1][1].split()[0]
    return Header(fs, n_frames, [_signal(path, *line) for line in rest], [], notes, has_more, f"\n# {OWN}" in text)


def _with_first_lines_parted(lines: list[tuple[int, str]]) -> tuple[list[tuple[int, str]], list[str]]:
    """Part a record line from a first signal line that ran into it, if all other signals are stored alike."""
    (number, first), *rest = lines
    joined = re.fullmatch(r"(\S+ (\d+) [\d.]+) .*?(/\S+)((?: -?\d+){5} .+)", " ".join(first[:1000].split()))
    starts = {" ".join(line.split()[:3]) for _, line in rest}
    if not joined or int(joined[2]) != len(rest) + 1 or len(starts) != 1 or not min(starts).endswith(joined[3]):
        return lines, []
    note = (
        f"Line {number} of the header ran into the next. The first signal was taken to be stored like the others, "
        "and the length to be that of the signal file."
    )
    return [(number, joined[1]), (number, min(starts) + joined[4]), *rest], [note]


def _match(pattern: re.Pattern[str], number: int, line: str, kind: str) -> re.Match[str]:
    match = pattern.fullmatch(line) if len(line) < 1000 else None
    if not match:
        raise InputError(f"line {number} of the header is not a WFDB {kind} line; correct it")
    return match


def _float(text: str | None) -> float:
    return float((text or "0").replace(",", "."))


def _segment(header: Path, number: int, line: str) -> tuple[Path | None, int]:
    name, frames = _match(re.compile(r"(\S+)\s+(\d+)"), number, line, "segment").groups()
    return None if name == "~" else header.parent / f"{PureWindowsPath(name).name}.hea", int(frames)


def _signal(header: Path, number: int, line: str) -> Signal:
    field = _match(_SIGNAL, number, line, "signal")
    zero = int(field["zero"] or 0)
    return Signal(
        file=_signal_file(header, field["file"]),
        format=int(field["format"]),
        size=int(field["size"] or 1),
        skew=int(field["skew"] or 0),
        offset=int(field["offset"] or 0),
        gain=_float(field["gain"]),
        baseline=int(field["baseline"] or zero),
        unit=field["unit"] or "mV",
        name=field["name"] or "",
        checksum=int(field["checksum"] or 0),
    )


def _signal_file(header: Path, name: str) -> Path:
    """The signal file, never outside the header's folder. Users rename both files and leave the header as it was."""
    given = PureWindowsPath(name)
    inside = given.parts if not given.anchor and ".." not in given.parts else (given.name,)
    named = header.parent.joinpath(*inside)
    renamed = [header.with_name(header.stem + suffix) for suffix in (given.suffix, given.suffix.upper())]
    return next((file for file in (named, *renamed) if file.is_file()), named)
