"""Delimited text in any dialect, with samples in rows or in columns. It is parsed once, into a temporary file."""

import re
import tempfile
import threading
import weakref
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import chain, islice, zip_longest
from pathlib import Path

import numpy as np

from afsep.arrays import Floats
from afsep.errors import InputError
from afsep.io.stored import Channel, Stored
from afsep.io.text import cells
from afsep.io.text.clocks import is_rate, is_time, without_clocks
from afsep.io.text.csv_header import Row, describe
from afsep.io.text.encoding import check_size, encoding_of, head
from afsep.io.text.vendors import labchart
from afsep.recording import MAX_LEADS

MAX_MB, MAX_MB_WIDE = 20_000, 100
_SAMPLE, _BATCH_CELLS = 400, 200_000
_GAP_ROWS = 5  # fewer rows of empty cells are a spreadsheet's blank lines; more are missing samples
_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d\d?):(\d\d(?:[.,]\d{1,9})?)(?: [\d/]+)?$")
_WRAPPED = re.compile(r'"(?!-?\d+,\d+")[^"]+"')  # a spreadsheet took each line for one cell

Line = tuple[int, Row]


def load(path: Path) -> Stored:
    check_size(path, MAX_MB)
    start = head(path)
    if b"\n" not in start and b"\r" not in start:
        check_size(path, MAX_MB_WIDE)
    with path.open(encoding=encoding_of(start), errors="replace") as file:
        texts = ((n, text) for n, line in enumerate(file, 1) if (text := line.strip("\n\x1a\ufeff")).strip(" \0"))
        sample = list(islice(texts, 3))
        if any(len(text) > 10_000 for _, text in sample):
            check_size(path, MAX_MB_WIDE)
        sample += islice(texts, _SAMPLE)
        if all(_WRAPPED.fullmatch(text) for _, text in sample[len(sample) // 2 :]):
            texts = (
                (n, text.removeprefix('"').removesuffix('"').replace('""', '"')) for n, text in chain(sample, texts)
            )
            sample = list(islice(texts, _SAMPLE))
        delimiter = _delimiter([text for _, text in sample])
        lines: Iterable[Line] = ((n, cells.split(text, delimiter)) for n, text in chain(sample, texts))
        first = list(islice(lines, _SAMPLE))
        width = max((len(row) for _, row in first), default=0)
        if width <= max(len(first), 24) or (len(first) == _SAMPLE and width <= 2 * MAX_LEADS):
            return _parse(chain(first, lines), [], "line {line}, column {column}")
    if len(first) == _SAMPLE:
        raise InputError(
            f"the table has hundreds of rows and of columns; save one ECG of up to {MAX_LEADS} leads a file"
        )
    check_size(path, MAX_MB_WIDE)
    full = [sum(map(bool, row)) > min(20, width / 2) for _, row in first]
    titles = [[",".join(row).strip(",")] for (_, row), is_lead in zip(first, full, strict=True) if not is_lead]
    leads = [row for (_, row), is_lead in zip(first, full, strict=True) if is_lead]
    return _parse(enumerate(zip_longest(*leads), 1), titles, "column {line}, row {column} of the samples")


def holds_samples(lines: Sequence[str]) -> bool:
    """Whether the first `lines` of a text look like an ECG's, rather than like prose or a list of records."""
    delimiter = _delimiter(lines)
    rows = [cells.split(line, delimiter)[:_SAMPLE] for line in lines]
    counts = [sum(_value(cell) is not None for cell in row if cell) for row in rows]
    named = any(Channel(cell).is_ecg and len(cell) < 20 for row in rows[:20] for cell in row)
    plain = sum(n for n, row in zip(counts, rows, strict=True) if n >= len(row) - named or n > 50)
    return plain >= 25


def _delimiter(lines: Sequence[str]) -> str:
    """The delimiter that leaves the largest share of the cells as numbers."""
    tail = [line[:400] for line in lines if re.search(r"\d", line)][-40:]
    if _one_column_with_commas(lines):
        return ";"

    def share(delimiter: str) -> tuple[float, bool]:
        rows = [cells.split(line, delimiter) for line in tail]
        found = [_value(cell) is not None for row in rows for cell in row if cell.strip()]
        return sum(found) / max(len(found), 1), 2 * sum(len(row) > 1 for row in rows) > len(rows)

    scores = {delimiter: share(delimiter) for delimiter in cells.DELIMITERS + " "}
    best = max(score for score, _ in scores.values())
    # Columns of text lower every share, so the first delimiter that cuts the lines and comes close is taken.
    return next((d for d, (score, cuts) in scores.items() if cuts and score > 0.7 * best and _clean(tail, d)), ",")


def _clean(lines: Sequence[str], delimiter: str) -> bool:
    """A comma is a decimal mark, not the delimiter, if blanks part the numbers that it leaves: '1,5 2,5'."""
    return delimiter != "," or 2 * sum(bool(re.search(r",\d+ +-?\d+,", line)) for line in lines) < len(lines)


def _one_column_with_commas(lines: Sequence[str]) -> bool:
    """'0,05' is one number, not two: no integer is written '05' or '-0'."""
    tail = lines[len(lines) // 2 :]
    if not all(re.fullmatch(r"-?\d+(,\d+([eE][-+]?\d+)?)?", line.strip()) for line in tail):
        return False
    return any(re.search(r",0\d|^-0,|,\d+[eE]", line) for line in tail) or all(line[:2] == "0," for line in tail)


def _value(cell: str) -> float | None:
    value = cells.number(cell)
    return _seconds(cell) if value is None else value


def _seconds(cell: str) -> float | None:
    """A time of day, a date and time, or one of MATLAB's durations, in seconds."""
    text = cell.strip(" '[]")
    if text.endswith(" sec"):
        return cells.number(text[:-4])
    if ":" in text and len(text) < 40 and text[0].isdigit():
        with suppress(ValueError):
            moment = datetime.fromisoformat(text)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        if found := _CLOCK.search(text):
            return int(found[1] or 0) * 3600 + int(found[2]) * 60 + float(found[3].replace(",", "."))
    return None


def _layout(rows: Sequence[Row]) -> tuple[int, list[int], int]:
    """The first row of samples, the columns that hold numbers, and the number of columns."""
    filled = [row for row in rows if any(row)]
    tail = filled[len(filled) // 2 :][-60:]
    width = max(Counter(map(len, tail)).items(), key=lambda item: item[::-1], default=(0, 0))[0]
    columns = [n for n in range(width) if 2 * sum(n < len(r) and _value(r[n] or "") is None for r in tail) < len(tail)]
    start = None
    for index, row in enumerate(rows):
        values = [_value(row[n]) for n in columns if n < len(row) and row[n] and row[n].strip()]
        counting = len(values) > 2 and values in ([*range(len(values))], [*range(1, len(values) + 1)])
        numeric = sum(value is not None for value in values)
        if start is None:
            complete = len(row) > max(columns, default=0) and values and 2 * numeric > len(values)
            no_units = "-" in row and not any(value is not None and np.isfinite(value) for value in values)
            start = index if complete and not (counting or no_units) else None
        elif values and not numeric:  # what looked like samples was a title, such as a year
            start = None
        elif index > start + 3:
            break
    if start is None or not columns:
        raise InputError("no columns of numbers were found; give a table with a column for each lead")
    return start, columns, width


def _parse(lines: Iterable[tuple[int, Sequence]], titles: list[list[str]], place: str) -> Stored:
    lines = iter(lines)
    first = list(islice(lines, _SAMPLE))
    start, columns, width = _layout([row for _, row in first])
    above = [[cell or "" for cell in row] for _, row in first[:start] if any(row)]
    channels, fs = describe([*titles, *above], columns, width)
    for column in range(width):
        cell = first[start][1][column] if column < len(first[start][1]) else None
        if column not in columns:
            if channels[column].is_ecg:
                where = place.format(line=first[start][0], column=column + 1)
                raise InputError(f"from {where} on, a lead holds text instead of numbers; correct or remove it")
            channels[column] = Channel(channels[column].name, is_other=True)
        elif cell and _seconds(cell) is not None:
            channels[column] = Channel(channels[column].name, "s")
    wanted = [n for n in columns if channels[n].is_voltage or is_time(channels[n]) or is_rate(channels[n])]
    while start and not any(first[start - 1][1]):
        start -= 1
    notes: list[str] = []
    rows = _without_blanks(chain(first[start:], lines), width, not any(map(is_time, channels)), notes)
    spool, marks, used = _Spool(width), dict.fromkeys(wanted), np.zeros(width, bool)
    while batch := list(islice(rows, _BATCH_CELLS // width)):
        block = _block(batch, channels, marks, place)
        used |= np.isfinite(block).any(axis=0)
        spool.append(block)
    # A margin, or a delimiter at the end of each line, makes a column without a name or a value.
    used[columns] |= [any((cell or "").strip() for _, row in first[start:] for cell in row[n : n + 1]) for n in columns]
    kept = [n for n in range(width) if channels[n].name or (n in columns and used[: n + 1].any() and used[n:].any())]
    stored = Stored(lambda a, b: spool.read(a, b)[kept], spool.n_rows, fs, [channels[n] for n in kept], notes)
    return without_clocks(stored)


def _without_blanks(lines: Iterable[Line], width: int, keep_gaps: bool, notes: list[str]) -> Iterator[Line]:
    """Drop blank rows and comments, and a few closing lines of text."""
    held: list[Line] = []
    empty, seen = 0, False
    for line in lines:
        row = line[1]
        if not any(row):
            empty += 1
            continue
        if row[0] == "Interval=":
            raise InputError(labchart.SEVERAL_BLOCKS)
        opening = (row[0] or "").lstrip()[:1]
        if opening in ("#", "%") and not cells.is_missing(row[0]):
            continue
        if not (opening.isdigit() or opening in "-+.") and not any(_value(cell) is not None for cell in row if cell):
            held.append(line)
            if len(held) < 20:
                continue
        if empty >= _GAP_ROWS and keep_gaps:
            yield from [(line[0], [""] * width)] * empty
        elif empty and seen and keep_gaps and not notes:
            notes.append("Rows of empty cells were skipped as blank lines; write NaN in them if they are gaps.")
        yield from held
        yield line
        held, empty, seen = [], 0, True


def _block(batch: list[Line], channels: list[Channel], marks: dict[int, str | None], place: str) -> Floats:
    """The numbers of the columns in `marks`, which keeps each one's decimal mark from batch to batch."""

    def refusal(row: int, column: int, fault: str) -> InputError:
        return InputError(f"{place.format(line=batch[row][0], column=column + 1)} {fault}; correct or remove it")

    width = len(channels)
    columns = list(zip_longest(*(row for _, row in batch)))
    columns += [(None,) * len(batch)] * (width - len(columns))
    for column in range(width, len(columns)):
        for row, cell in enumerate(columns[column]):
            if cell and cell.strip() and cells.number(cell) is not None:
                raise refusal(row, column, "lies beyond the other rows' last cell")
    block = np.full((len(batch), width), np.nan)
    for column in marks:
        texts = columns[column]
        if None in texts:
            if channels[column].name or any(texts):
                raise refusal(texts.index(None), column, "is missing, as in a file that was cut short")
        elif is_time(channels[column]) and re.search(":|sec", "".join(texts[:_SAMPLE])):
            block[:, column] = np.array([_seconds(text) for text in texts], float)
        else:
            marks[column] = marks[column] or cells.decimal_mark(texts)
            block[:, column], is_text = cells.numbers(texts, marks[column])
            if is_text.any():
                raise refusal(int(is_text.argmax()), column, "is not a number")
    return block


class _Spool:
    """Rows of floats, in memory while they are few and in a nameless temporary file after that."""

    def __init__(self, width: int) -> None:
        self.width, self.n_rows = width, 0
        self._file = tempfile.SpooledTemporaryFile(32 << 20)  # noqa: SIM115 (it lives as long as the record)
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def append(self, block: Floats) -> None:
        self._file.write(block.tobytes())
        self.n_rows += len(block)

    def read(self, start: int, stop: int) -> Floats:
        with self._lock:
            self._file.seek(start * self.width * 8)
            data = self._file.read((stop - start) * self.width * 8)
        return np.frombuffer(data).reshape(-1, self.width).T
