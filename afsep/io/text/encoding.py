"""Text as people save it, in any common encoding."""

import codecs
from pathlib import Path

from afsep.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
HEAD_BYTES = 1 << 20


def encoding_of(data: bytes) -> str:
    """The encoding of text that starts with `data`: what it marks, else UTF-16, UTF-8 or Windows-1252."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and not low.count(0):
            return encoding
    # Legacy text hardly ever forms a UTF-8 sequence, so a stray byte among many of these changes nothing.
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(data)
    stray = text.count("\ufffd") - data.count("\ufffd".encode())
    return "cp1252" if 3 * stray > len(text) - len(text.encode("ascii", "ignore")) else "utf-8"


def decode(data: bytes) -> str:
    """`data` as text, with plain newlines."""
    text = data.decode(encoding_of(data), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a\0")


def one_line(text: str) -> str:
    """`text` without control characters or runs of blanks."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def head(path: Path, size: int = HEAD_BYTES) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def check_size(path: Path, megabytes: float, way_out: str = "save it as WFDB or EDF") -> None:
    """Refuse a file that is too large for a reader that must hold all of it."""
    size = path.stat().st_size / 1e6
    if size > megabytes:
        raise InputError(f"the file has {size:.0f} MB, and the limit for its format is {megabytes} MB; {way_out}")
