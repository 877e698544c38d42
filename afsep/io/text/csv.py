"""Delimited text in any dialect, with samples in rows or in columns, bare or under a vendor's header.

pandas is not used: it is slow to import, and must be told the dialect, which is the hard part.
"""

import csv
import re
from collections.abc import Iterable
from functools import partial
from itertools import chain, islice, zip_longest
from pathlib import Path

import numpy as np

from afsep.errors import InputError
from afsep.io.atomic import atomic_file
from afsep.io.chunks import chunks
from afsep.io.stored import MAX_UNNAMED, Stored
from afsep.io.text import cells
from afsep.io.text.columns import SAMPLE_ROWS, Line, from_layout, from_table
from afsep.io.text.dialect import delimiter_of
from afsep.io.text.encoding import check_size, encoding_of, head, one_line
from afsep.io.text.vendors import layout_of
from afsep.recording import Record

MAX_MB_WIDE = 100
_WRAPPED = re.compile(r'"(?!-?\d+,\d+")[^"]+"')  # a spreadsheet took each line for one cell
_PACKED = re.compile(r'[,;\t] ?["\[]+(-?[\d.]+[,; ]+){100}|[,;](-?[\d.]+ +){100}')  # as in Withings' signal.csv


def load(path: Path) -> Stored:
    start = head(path)
    if b"\n" not in start and b"\r" not in start:
        check_size(path, MAX_MB_WIDE)
    layout = layout_of(path, start)
    with path.open(encoding=encoding_of(start), errors="replace") as file:
        body = islice(enumerate(file, 1), layout.header_lines if layout else 0, None)
        texts = ((n, text) for n, line in body if (text := line.strip("\n\x1a\ufeff")).strip(" \0"))
        sample = list(islice(texts, 3))
        if not layout and any(len(text) > 10_000 for _, text in sample):
            check_size(path, MAX_MB_WIDE)
        sample += islice(texts, SAMPLE_ROWS)
        if all(_WRAPPED.fullmatch(text) for _, text in sample[len(sample) // 2 :]):
            texts = (
                (n, text.removeprefix('"').removesuffix('"').replace('""', '"')) for n, text in chain(sample, texts)
            )
            sample = list(islice(texts, SAMPLE_ROWS))
        if any(_PACKED.search(text[:5000]) for _, text in sample):
            raise InputError("one cell holds many samples, a layout that afsep lacks; save each in a cell of its own")
        split = (layout and layout.split) or partial(cells.split, delimiter=delimiter_of([text for _, text in sample]))
        lines: Iterable[Line] = ((n, split(text)) for n, text in chain(sample, texts))
        if layout:
            return from_layout(lines, layout)
        first = list(islice(lines, SAMPLE_ROWS))
        width = max((len(row) for _, row in first), default=0)
        if width <= max(len(first), 24) or (len(first) == SAMPLE_ROWS and width <= 2 * MAX_UNNAMED):
            return from_table(chain(first, lines), [])
    if len(first) == SAMPLE_ROWS:
        raise InputError(
            f"the table has hundreds of rows and of columns; save one ECG of up to {MAX_UNNAMED} leads a file"
        )
    check_size(path, MAX_MB_WIDE)
    full = [sum(map(bool, row)) > min(20, width / 2) for _, row in first]
    titles = [[",".join(row).strip(",")] for (_, row), is_lead in zip(first, full, strict=True) if not is_lead]
    leads = [row for (_, row), is_lead in zip(first, full, strict=True) if is_lead]
    return from_table(enumerate(zip_longest(*leads), 1), titles, "column {line}, row {column} of the samples")


def write(record: Record, stem: Path, comment: str) -> list[Path]:
    """The comment in lines that start with #, then a column of time in s and one for each lead in mV."""
    path = Path(f"{stem}.csv")
    row = "%.7f" + ",%.6f" * len(record.leads) + "\n"
    with atomic_file(path) as draft, draft.open("w", encoding="utf-8", errors="replace", newline="") as file:
        # The true rate comes last, so that no other rate in the comment can pass for it.
        for line in [*comment.splitlines(), f"sampling rate: {record.fs:.12g} Hz"] if comment else []:
            # A spreadsheet cuts the comment into cells too, and none may start a formula.
            file.write("# " + re.sub(r"([,;])(?=[ \"]*[=+\-@])", r"\1'", one_line(line)) + "\n")
        names = [cells.as_text(f"{one_line(lead)} (mV)") for lead in record.leads]
        csv.writer(file, lineterminator="\n").writerow(["time (s)", *names])
        for start, signals in chunks(record):
            table = np.vstack([(start + np.arange(signals.shape[1])) / record.fs, signals]).T
            file.write((row * len(table) % tuple(table.ravel().tolist())).replace("nan", "NaN"))
    return [path]
