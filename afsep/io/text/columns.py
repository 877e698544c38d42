"""From rows of cells to channels of numbers. The rows are parsed once, into a temporary file."""

import re
import tempfile
import threading
import weakref
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, dropwhile, islice, zip_longest

import numpy as np

from afsep.arrays import Floats, Mask
from afsep.errors import InputError
from afsep.io.atomic import temporary_space
from afsep.io.stored import Channel, Stored
from afsep.io.text import cells
from afsep.io.text.clocks import is_rate, is_time, without_clocks
from afsep.io.text.csv_header import Row, describe, sparse_names
from afsep.io.text.vendors import labchart
from afsep.io.text.vendors.layout import Layout

SAMPLE_ROWS, _BATCH_CELLS = 400, 200_000
_GAP_ROWS = 5  # fewer rows of empty cells are a spreadsheet's blank lines; more are missing samples
BY_LINE = "line {line}, column {column}"

Line = tuple[int, Row]


def from_table(lines: Iterable[tuple[int, Sequence]], titles: list[list[str]], place: str = BY_LINE) -> Stored:
    """A table that may have its own header rows. `place` says where a cell is, in refusals."""
    lines = iter(lines)
    first = list(islice(lines, SAMPLE_ROWS))
    start, columns, width = _numeric_block([row for _, row in first])
    above = [[cell or "" for cell in row] for _, row in first[:start] if any(row)]
    # A margin, or a delimiter at the end of each line, makes a column without a name or a value.
    filled = [n for n in columns if any((cell or "").strip() for _, row in first[start:] for cell in row[n : n + 1])]
    sparse = sparse_names(above, width)
    channels, titled = describe([*titles, *above], filled or columns, width + len(sparse))
    for column, channel in enumerate(channels):
        cell = first[start][1][column] if column < len(first[start][1]) else None
        if column not in columns:
            if channel.is_ecg:
                where = place.format(line=first[start][0], column=column + 1)
                raise InputError(f"from {where} on, a lead holds text instead of numbers; correct or remove it")
            channels[column] = Channel(channel.name, is_other=True)
        elif cell and cells.seconds(cell) is not None:
            channels[column] = Channel(channel.name, "s")
    repeated = Counter((n, cell) for _, row in first[start:] for n, cell in enumerate(row) if n not in columns and cell)
    while start and not any(first[start - 1][1]):
        start -= 1
    body: Iterable[Line] = chain(first[start:], lines)
    if sparse and not channels[-1].is_voltage:  # such a logger may also add two RR intervals to a row
        body = ((line, row[: len(channels)]) for line, row in body)
    if naming := [(n, cell) for (n, cell), count in repeated.items() if count > 10 and Channel(cell).is_ecg]:
        body = _of_one_lead(body, *naming[0])
    table, used = _parse(body, channels, None, place)
    used[filled] = True
    kept = [n for n, c in enumerate(channels) if c.name or (n in columns and used[: n + 1].any() and used[n:].any())]
    stored = replace(_columns(table, kept), fs=titled.fs, gains=titled.gains, notes=[*titled.notes, *table.notes])
    if any(channel.is_other and is_time(channel) for channel in channels):
        stored = replace(stored, why_no_rate="the time column holds text that is no time")
    return without_clocks(stored)


def _of_one_lead(lines: Iterable[Line], column: int, lead: str) -> Iterator[Line]:
    """`lines`, whose `column` names a lead. Several leads' samples in one column must not pass for one signal."""
    for line, row in lines:
        if row[column:] and row[column] not in (lead, "", None) and sum(map(bool, row)) > 1:
            raise InputError("the leads share one column, a layout that afsep lacks; save each in a column of its own")
        yield line, row


def from_layout(lines: Iterable[Line], layout: Layout) -> Stored:
    """The rows under a vendor's header."""
    lines = dropwhile(lambda line: _is_title(line[1]), lines)
    first = list(islice(lines, SAMPLE_ROWS))
    described = _fitted(layout, [row for _, row in first if any(map(str.strip, row))])
    channels = [channel or Channel(is_other=True) for channel in described]
    table, _ = _parse(chain(first, lines), channels, layout.decimal_mark, BY_LINE)
    if layout.n_samples and table.n_samples < layout.n_samples - 1:
        raise InputError(
            f"the file is shorter than its header says ({table.n_samples:,} of {layout.n_samples:,} rows); "
            "copy or export it again"
        )
    kept = [n for n, channel in enumerate(described) if channel]
    zeros = np.pad(np.array(layout.zeros, float), (len(described) - len(layout.zeros), 0))[kept, None]
    stored = _columns(table, kept)
    if np.any(stored.read(0, min(stored.n_samples, SAMPLE_ROWS))[zeros[:, 0] != 0] % 1 > 0):
        raise InputError(
            "the converter's steps are no whole numbers, as when a spreadsheet groups thousands; undo that"
        )
    return without_clocks(
        replace(stored, read=lambda a, b: stored.read(a, b) - zeros, fs=layout.fs, notes=[*layout.notes, *stored.notes])
    )


def _is_title(row: Row) -> bool:
    values = [cells.value(cell) for cell in row]
    return not any(map(str.strip, row)) or (None in values and not np.isfinite(np.array(values, float)).any())


def _fitted(layout: Layout, rows: list[Row]) -> list[Channel | None]:
    """The channel in each column of `rows`, which may have a margin, clocks before the channels and remarks after."""
    if not rows:
        raise InputError(f"the {layout.vendor} export holds no samples; copy or export it again")

    def span(row: Row) -> tuple[int, int, int]:
        filled = [n for n, cell in enumerate(row) if cell.strip()]
        last_number = next((n for n in reversed(filled) if cells.value(row[n]) is not None), filled[0])
        return filled[0], last_number + 1, filled[-1] + 1

    (margin, numbers_end, end), count = Counter(map(span, rows)).most_common(1)[0][0], len(layout.channels)
    extra = max(numbers_end, min(margin + count, end)) - margin - count
    clocks = [
        _clock([row[n] for row in rows if n < len(row)]) for n in range(margin, margin + min(extra, layout.max_clocks))
    ]
    if extra != len(clocks) or Channel() in clocks:
        raise InputError(
            f"the {layout.vendor} header describes {count} columns, but the rows hold {count + extra}; export it again"
        )
    described = [*[None] * margin, *clocks, *layout.channels]
    for column, (channel, cell) in enumerate(zip(described, rows[0], strict=False)):
        if channel and is_time(channel) and cells.seconds(cell) is not None:
            described[column] = Channel(channel.name, "s")
    return described


def _clock(column: list[str]) -> Channel | None:
    """A column before a vendor's channels: an index, a time, None for a date, or a nameless signal after all."""
    steps = np.diff(np.array([cells.value(cell) for cell in column], float))
    if np.isnan(steps).all():
        return None
    return (
        Channel()
        if np.mean(steps < 0) > 0.01 or not np.any(steps > 0)
        else Channel("index" if np.all(steps == 1) else "time")
    )


def _columns(table: Stored, kept: list[int]) -> Stored:
    return replace(table, read=lambda a, b: table.read(a, b)[kept], channels=[table.channels[n] for n in kept])


def _parse(lines: Iterable[Line], channels: list[Channel], mark: str | None, place: str) -> tuple[Stored, Mask]:
    """Every column of numbers, and which of them hold any."""
    width = len(channels)
    wanted = [n for n, c in enumerate(channels) if not c.is_other and (c.is_voltage or is_time(c) or is_rate(c))]
    notes: list[str] = []
    rows = _without_blanks(lines, width, not any(is_time(channels[n]) for n in wanted), notes)
    marks: dict[int, str | None] = dict.fromkeys(wanted, mark)
    spool, used = _Spool(width), np.zeros(width, bool)
    while batch := list(islice(rows, _BATCH_CELLS // width)):
        block = _block(batch, channels, marks, place)
        used |= np.isfinite(block).any(axis=0)
        spool.append(block)
    return Stored(spool.read, spool.n_rows, None, channels, notes), used


def _numeric_block(rows: Sequence[Row]) -> tuple[int, list[int], int]:
    """The first row of samples, the columns that hold numbers, and the number of columns."""
    filled = [row for row in rows if any(row)]
    tail = filled[len(filled) // 2 :][-60:]
    width = max(Counter(map(len, tail)).items(), key=lambda item: item[::-1], default=(0, 0))[0]
    columns = [
        n for n in range(width) if 2 * sum(n < len(r) and cells.value(r[n] or "") is None for r in tail) < len(tail)
    ]
    start = None
    for index, row in enumerate(rows):
        values = [cells.value(row[n]) for n in columns if n < len(row) and row[n] and row[n].strip()]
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
        if not (opening.isdigit() or opening in "-+.") and not any(
            cells.value(cell) is not None for cell in row if cell
        ):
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
    # A column that is set aside may yet be named as a lead by the user. Until then, text in it is no fault.
    for column in set(range(width)) - set(marks):
        spare = [cell or "" for cell in columns[column]]
        if not channels[column].unread:
            block[:, column], is_text = cells.numbers(spare, cells.decimal_mark(spare))
            if is_text.any():
                where = place.format(line=batch[is_text.argmax()][0], column=column + 1)
                channels[column] = replace(channels[column], unread=f"{where} is not a number")
    for column in marks:
        texts = columns[column]
        if None in texts:
            if channels[column].name or any(texts):
                raise refusal(texts.index(None), column, "is missing, as in a file that was cut short")
        elif is_time(channels[column]) and re.search(":|sec", "".join(texts[:SAMPLE_ROWS])):
            block[:, column] = np.array([cells.seconds(text) for text in texts], float)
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
        with temporary_space():
            self._file.write(block.tobytes())
            self._file.flush()
        self.n_rows += len(block)

    def read(self, start: int, stop: int) -> Floats:
        with self._lock:
            self._file.seek(start * self.width * 8)
            data = self._file.read((stop - start) * self.width * 8)
        return np.frombuffer(data).reshape(-1, self.width).T
