"""Biopac AcqKnowledge and Student Lab: the sample interval, a name and a unit for each channel, a row of columns
('sec CH1 CH2'), and a row that counts each channel's samples."""

import re
from collections.abc import Sequence
from pathlib import Path

from afsep.errors import InputError
from afsep.io.stored import Channel
from afsep.io.text import cells
from afsep.io.text.clocks import SECONDS
from afsep.io.text.vendors.layout import MAX_TITLE_LINES, Layout, fields_of, leading_number, plain
from afsep.io.units import millivolts

_INTERVAL = re.compile(r"(?i)[\d.,e+-]+\s*(\w+)/sample")
_COLUMNS = re.compile(r"(?i)\W*(\w+\W+)?CH\d+\b")


def recognise(path: Path, lines: Sequence[str]) -> Layout | None:
    intervals = [found for line in lines[:MAX_TITLE_LINES] if (found := _INTERVAL.match(plain(line)))]
    texts = [plain(line) for line in lines[:1000]] if intervals else []
    top = next((n for n, text in enumerate(texts) if re.fullmatch(r"(?i)\d+ channels?", text)), None)
    if top is None:
        return None
    count = round(leading_number(texts[top]) or 0)
    end = next((n for n in range(top + 2 * count, len(texts)) if _COLUMNS.match(texts[n])), top)
    pairs = texts[top + 1 : end]
    pairs = pairs if len(pairs) == 2 * count else list(filter(None, pairs))[: 2 * count]
    if not pairs or len(pairs) != 2 * count:
        raise InputError(f"the Biopac header lacks a name, a unit or a column of its {count} channels; export it again")
    channels = list(map(_channel, pairs[::2], pairs[1::2]))
    below = next((n for n in range(end + 1, len(texts)) if texts[n]), end)
    counts = _counts(lines[below])
    if any(n < 0.99 * max(counts) and channel.is_ecg for n, channel in zip(counts, channels, strict=False)):
        raise InputError("the ECG has fewer samples than another channel; resample all to one rate, and export again")
    seconds = (leading_number(intervals[0][0]) or 0) * SECONDS.get(intervals[0][1].lower(), 0)
    fs = float(f"{1 / seconds:.9g}") if seconds else None
    # The time column is passed over: in minutes, it is too coarsely rounded to show the rate.
    clock = [] if re.match(r"(?i)\W*CH\d", texts[end]) else [None]
    return Layout("Biopac", below + 1 if counts else end + 1, [*clock, *channels], fs)


def _channel(title: str, unit: str) -> Channel:
    """Titles go on with the amplifier or its filter: 'Lead II (.05 - 150 Hz)', 'ECG - ECG100C'."""
    short = re.sub(r"\s*(\(.*Hz.*\)|-?\s*(ECG\d{3}\w*|\w+-R))$", "", title).strip(" -,")
    return Channel(short if Channel(short).is_ecg else title, unit, is_other=bool(unit) and not millivolts(unit))


def _counts(line: str) -> list[float]:
    """Each channel's number of samples, if `line` gives these."""
    numbers = [n for cell in fields_of(line) if (n := cells.number(cell.removesuffix("samples"))) is not None]
    return numbers if all(n > 1 and n % 1 == 0 for n in numbers) else []
