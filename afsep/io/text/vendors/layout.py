"""What a vendor's header says about the rows under it, and helpers for reading headers that a spreadsheet has saved."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from afsep.io.stored import Channel
from afsep.io.text import cells
from afsep.leads import is_electrogram, standard_name

MAX_TITLE_LINES = 60  # within which a header must show whose it is
_SURFACE = re.compile(r"(?i)e[ck]g|^(v\d\w?|[xyz]|v[xyz]|-?avr)$")


@dataclass(frozen=True)
class Layout:
    """`channels` has one entry a column: None for one that is passed over, such as a second clock."""

    vendor: str
    header_lines: int
    channels: Sequence[Channel | None]
    fs: float | None = None
    n_samples: int | None = None  # as the header promises
    max_clocks: int = 0  # columns of time, or an index, that may come before those of `channels`
    zeros: Sequence[float] = ()  # each column's value at 0 V, if not 0
    split: Callable[[str], list[str]] | None = None  # these two are found from the rows, unless those would mislead
    decimal_mark: str | None = None
    notes: Sequence[str] = ()


def plain(line: str) -> str:
    """A line of free text without the quotes and the empty cells that a spreadsheet adds."""
    text = line.strip(" \t,;|\xa0")
    while text.endswith((',""', ';""', '\t""')):
        text = text[:-3]
    return text[1:-1].replace('""', '"').strip() if re.fullmatch(r'".*"', text) else text


def fields_of(line: str) -> list[str]:
    """The cells of a header line that are not empty."""
    text = line[:20_000]
    delimiter = next((mark for mark in cells.DELIMITERS if mark in text), ",")
    return [cell.strip().replace("\xa0", " ") for cell in cells.split(text, delimiter) if cell.strip()]


def unnamed_columns(line: str) -> int:
    """The empty cells with which a row of names begins, as above the index that pandas adds."""
    return len(re.findall(r"[,;\t|]", re.split(r"\w", line, maxsplit=1)[0]))


def leading_number(text: str) -> float | None:
    """The number with which a value such as '977 points/second' or '0,5mv' starts."""
    found = re.match(r"\s*(\d*[.,]?\d+(?:[eE][-+]?\d+)?)", text)
    return float(found[1].replace(",", ".")) if found else None


def from_ep_lab(channels: Sequence[Channel]) -> tuple[list[Channel], list[str]]:
    """An EP system's channels with names that tell the electrograms, and a note on the names that had to change.

    Labs name catheters freely, and a grid's poles C1 or D2 would pass for surface leads. So a voltage that is not
    plainly a surface lead is an electrogram.
    """
    named: list[Channel] = []
    changes = []
    for number, channel in enumerate(channels, 1):
        name = channel.name
        is_surface = _SURFACE.search(name) or (standard_name(name) and not re.fullmatch(r"(?i)[cdl] ?\d", name))
        if channel.is_voltage and not is_surface and not is_electrogram(name):
            name = f"EGM {name or number}"
        if channel.is_voltage and name.lower() in (other.name.lower() for other in named):
            name = f"{name} #{number}"
        changes += [name] * (name != channel.name)
        named.append(replace(channel, name=name))
    note = f"Channels were renamed, so that each is known as an electrogram or from another: {', '.join(changes)}."
    return named, [note] if changes else []
