"""The cells of a delimited text file, as people and spreadsheets write them."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from afsep.arrays import Floats, Mask

DELIMITERS = "\t;|,"  # a comma comes last, since it may also be a decimal mark
# Also Excel's error values in any language, and the NaN of Windows' C library.
_MISSING = re.compile(
    r"-{0,2}|[?.]|n/?a|<na>|nan|null|none|missing|#n/[ad]|#nv|#[\w/¡]+!|-?(1[.,]#(ind|qnan|inf)0*|nan\(ind\))"
)
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+") for mark in ".,"}
_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d\d?):(\d\d(?:[.,]\d{1,9})?)(?: [\d/]+)?$")
_OTHER = {".": ",", ",": "."}


def as_text(cell: str) -> str:
    """`cell` behind an apostrophe if a spreadsheet would run it as a formula."""
    return "'" + cell if _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell


def from_text(cell: str) -> str:
    """Undo `as_text`."""
    return cell[1:] if cell.startswith("'") and as_text(cell[1:]) == cell else cell


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line. A space as `delimiter` stands for any run of blanks."""
    if '"' in line:
        with suppress(csv.Error):
            text = line.strip() if delimiter == " " else line
            return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    return line.split(None if delimiter == " " else delimiter)


def likeliest_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that cuts the most lines into one same number of cells."""

    def agreeing(delimiter: str) -> int:
        widths = Counter(len(split(line, delimiter)) for line in lines)
        return max((count for width, count in widths.items() if width > 1), default=0)

    best = max(DELIMITERS, key=agreeing)
    return best if agreeing(best) > len(lines) / 4 else ","


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.strip(" \t\xa0'\"").lower()))


def number(cell: str, mark: str = ".") -> float | None:
    """The number in `cell`, NaN if it says that there is none, or None if it is text. `mark` is the decimal mark."""
    if is_missing(cell):
        return np.nan
    text = unicodedata.normalize("NFKC", cell).strip(" \t'\"").replace("−", "-")
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", text) if len(text) < 28 else text
    if "." in text and "," in text:
        mark = "." if text.rfind(".") > text.rfind(",") else ","
    whole, point, fraction = text.partition(mark)
    if _GROUPED[_OTHER[mark]].fullmatch(whole):
        whole = whole.replace(_OTHER[mark], "")
    text = (whole + point + fraction).replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) or text.lower().lstrip("+-") in ("inf", "infinity", "nan") else None


def value(cell: str) -> float | None:
    """The number or the time in `cell`, or None if it is text."""
    found = number(cell)
    return seconds(cell) if found is None else found


def seconds(cell: str) -> float | None:
    """A time of day, a date and time, or one of MATLAB's durations, in seconds."""
    text = cell.strip(" '[]")
    if text.endswith(" sec"):
        return number(text[:-4])
    if ":" in text and len(text) < 40 and text[0].isdigit():
        with suppress(ValueError):
            moment = datetime.fromisoformat(text)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        if found := _CLOCK.search(text):
            return int(found[1] or 0) * 3600 + int(found[2]) * 60 + float(found[3].replace(",", "."))
    return None


def decimal_mark(cells: Sequence[str]) -> str | None:
    """The decimal mark of a column, or None if it shows neither a point nor a comma."""
    joined = "".join(cells)
    if "." not in joined and "," not in joined:
        return None
    seen = None
    for cell in cells:
        text = cell.strip(" \t\xa0'\"").replace("−", "-")
        last = max(text.rfind("."), text.rfind(","))
        if last >= 0 and not is_missing(text):
            seen = text[last]
            if not _GROUPED[seen].fullmatch(text):
                return seen
            if text.count(seen) > 1:
                return _OTHER[seen]
    # All are like 1,234. Beside whole numbers in the hundreds, and none in the thousands, that is a thousand.
    digits = {len(text) for cell in cells if (text := cell.strip().lstrip("-−")).isdigit()}
    return _OTHER[seen] if seen and max(digits, default=0) == 3 else seen


def numbers(cells: Sequence[str], mark: str | None) -> tuple[Floats, Mask]:
    """The numbers in a column, and which of its cells are text instead."""
    plain = [cell.replace(",", ".") for cell in cells] if mark == "," else cells
    joined = "".join(cells)
    if "_" not in joined and (mark != "," or "." not in joined):
        with suppress(ValueError):
            return np.array(plain, float), np.zeros(len(cells), bool)
    values = [number(cell, mark or ".") for cell in cells]
    return np.array(values, float), np.array([value is None for value in values], bool)
