"""CSV tables that go to a spreadsheet and come back: summaries, labels, indexes."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Sequence
from pathlib import Path
from statistics import median_low
from typing import TYPE_CHECKING

from afsep.errors import InputError
from afsep.io.atomic import atomic_file
from afsep.io.text import cells
from afsep.io.text.encoding import check_size, decode
from afsep.io.text.names import NAME_COLUMN, PATIENT_COLUMN, is_cut_short, one_spelling

if TYPE_CHECKING:
    import pandas as pd


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write `frame`, without its index, as UTF-8, whole or not at all. No text in it can run as a formula."""

    def safe(value: object) -> object:
        return cells.as_text(str(value)) if isinstance(value, str | os.PathLike) else value

    table = frame.copy()
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufmM":
            table.isetitem(position, frame.iloc[:, position].astype(object).map(safe))
    # With "\r\n" as the line ending, a cell that holds either character is quoted.
    text = table.rename(columns=safe).to_csv(index=False, lineterminator="\r\n")
    with atomic_file(path) as draft:
        draft.write_bytes(text.encode(errors="backslashreplace"))


def read_table(path: str | os.PathLike[str], *, required: Sequence[str] = ()) -> pd.DataFrame:
    """Read a table as trimmed strings ("" where empty), in any encoding and dialect; the index is each row's line.

    The `required` columns are matched in any case, and tell the header from title rows above it. Names that are
    `folded` alike get one spelling, in the columns that `NAME_COLUMN` or `PATIENT_COLUMN` matches.
    """
    import pandas as pd

    file = Path(path)
    rows = _rows(file)
    spelling = {_key(name): name for name in required}
    top = _header_row([row for _, row in rows[:200]], set(spelling))
    names = [spelling.get(_key(name), name) for name in rows[top][1]]
    if absent := [name for name in required if name not in names]:
        raise InputError(f"{file.name} has no column {', '.join(map(repr, absent))}; add it to the header row")
    if repeated := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"{file.name} has several columns {repeated[0]!r}; rename or remove all but one")
    body = dict(rows[top + 1 :])
    for line, row in body.items():
        if any(row[len(names) :]):
            raise InputError(f"line {line} of {file.name} has more cells than the header; quote cells that hold commas")
    columns = {name: [row[n] if n < len(row) else "" for row in body.values()] for n, name in enumerate(names) if name}
    columns |= {name: one_spelling(column) for name, column in columns.items() if NAME_COLUMN.fullmatch(name)}
    patients = [name for name in columns if PATIENT_COLUMN.fullmatch(name)]
    spelled = one_spelling(cell for name in patients for cell in columns[name])
    if cut := next(filter(is_cut_short, spelled), None):
        raise InputError(
            f"a spreadsheet has cut the patient {cut} of {file.name} short; type it again, in a column of text"
        )
    columns |= {name: spelled[n * len(body) : (n + 1) * len(body)] for n, name in enumerate(patients)}
    return pd.DataFrame(columns, index=pd.Index(list(body), name="line", dtype=int), dtype=str)


def parse_numbers(column: pd.Series) -> pd.Series:
    """A column of `read_table` as floats, with decimal points or commas; NaN where empty. Text is refused."""
    import pandas as pd

    texts = [str(cell) for cell in column]
    values, is_text = cells.numbers(texts, cells.decimal_mark(texts))
    if is_text.any():
        first = is_text.argmax()
        raise InputError(f"line {column.index[first]}: {column.name} must be a number, not {texts[first][:40]!r}")
    return pd.Series(values, index=column.index, name=column.name)


def _key(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.lower())


def _rows(file: Path) -> list[tuple[int, list[str]]]:
    """The rows that are not blank, each with its line number."""
    try:
        check_size(file, 500, "split the table")
        text = decode(file.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    if "\0" in text or text.startswith("%PDF"):
        raise InputError(f"{file.name} is not a text table; save it as CSV")
    text = re.sub(r"(?m)^```\w*[ \t]*$", "", text) if text.lstrip().startswith("```") else text  # pasted from a page
    if declared := re.match(r'"?sep=(.)"?.*', text):  # Excel's own hint
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = cells.likeliest_delimiter([line for line in text[:100_000].split("\n") if line.strip()][:200])
    rows, line = [], 1
    try:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        for row in reader:
            rows.append((line, [cells.from_text(cell.strip()) for cell in row]))
            line = reader.line_num + 1
    except (csv.Error, ValueError):
        raise InputError(f"line {line} of {file.name} cannot be read; look for a quote that is not closed") from None
    rows = [(line, row) for line, row in rows if any(row)]
    if not rows:
        raise InputError(f"{file.name} is empty; it needs a header row")
    return rows


def _header_row(rows: list[list[str]], required: set[str]) -> int:
    """The row with the most required names, or else the first that is as full as the rows under it."""
    found = [len(required & set(map(_key, row))) for row in rows]
    if any(found):
        return found.index(max(found))
    filled = [sum(map(bool, row[1:])) for row in rows]  # a title fills only the first cell
    return next((n for n, count in enumerate(filled) if count >= max(median_low(filled[n:]), 1)), 0)
