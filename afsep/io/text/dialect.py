"""What the first lines of a text say about all of it: its delimiter, and whether it holds samples at all."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from afsep.arrays import Floats
from afsep.io.stored import Channel
from afsep.io.text import cells

MIN_WAVEFORM = 100  # values; fewer cannot be told from a short list of results
_NUMBER = re.compile(r"-?\d{1,20}(?:\.\d+)?(?:[eE][-+]?\d\d?)?")


def holds_samples(lines: Sequence[str]) -> bool:
    """Whether the first `lines` of a text look like an ECG's, rather than like prose or a list of records."""
    delimiter = delimiter_of(lines)
    rows = [cells.split(line, delimiter)[:400] for line in lines]
    counts = [sum(cells.value(cell) is not None for cell in row if cell) for row in rows]
    named = any(Channel(cell).is_ecg and len(cell) < 20 for row in rows[:20] for cell in row)
    plain = sum(n for n, row in zip(counts, rows, strict=True) if n >= len(row) - named or n > 50)
    return plain >= 25


def holds_waveform(text: str) -> bool:
    """Whether the numbers in `text`, in any layout, follow a waveform: each is close to the last, up and down."""
    alike = defaultdict(list)  # lines that differ in their numbers alone
    lines = text.split("\n")
    for line in lines:
        alike["".join(_NUMBER.sub("0", line).split())].append(_NUMBER.findall(line))
    tables = [np.array(rows, float) for rows in alike.values() if len(rows) >= max(MIN_WAVEFORM, len(lines) / 5)]
    in_one_line = np.array(_NUMBER.findall(max(lines, key=len)), float)
    return any(map(_is_waveform, [in_one_line, *(column for table in tables for column in table.T)]))


def _is_waveform(values: Floats) -> bool:
    if len(values) < MIN_WAVEFORM or len(np.unique(values)) < 8:
        return False
    values = np.clip(values, *np.percentile(values, [1, 99]))  # an excerpt may begin in the middle of a number
    steps = np.diff(values)
    # The steps of independent values have twice their variance.
    return bool(min(np.mean(steps > 0), np.mean(steps < 0)) > 0.15 and steps.var() < 0.7 * values.var())


def delimiter_of(lines: Sequence[str]) -> str:
    """The delimiter that leaves the largest share of the cells as numbers."""
    tail = [line[:400] for line in lines if re.search(r"\d", line)][-40:]
    if _one_column_with_commas(lines):
        return ";"

    def share(delimiter: str) -> tuple[float, bool]:
        rows = [cells.split(line, delimiter) for line in tail]
        found = [cells.value(cell) is not None for row in rows for cell in row if cell.strip()]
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
