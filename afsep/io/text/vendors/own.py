"""The CSV files that afsep writes. Their names are taken as they stand, whatever they resemble."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from afsep.io.stored import Channel
from afsep.io.text import cells
from afsep.io.text.vendors.layout import Layout

_START = re.compile(r"(?:(?:#.*\n)*# sampling rate: (\d+\.?\d*) Hz\n)?time \(s\),(.+)\n(?=0\.0000000,)")


def recognise(path: Path, lines: Sequence[str]) -> Layout | None:
    if not (start := _START.match("\n".join(lines))):
        return None
    split = partial(cells.split, delimiter=",")
    if not all(name.endswith(" (mV)") for name in split(start[2])):
        return None
    leads = [Channel(cells.from_text(name).removesuffix(" (mV)"), "mV", is_lead=True) for name in split(start[2])]
    fs = float(start[1]) if start[1] else None
    return Layout("afsep", start[0].count("\n"), [Channel("time", "s"), *leads], fs, split=split, decimal_mark=".")
