"""ADInstruments LabChart's text export."""

import re
from collections.abc import Sequence
from pathlib import Path

from afsep.io.stored import Channel
from afsep.io.text.cells import number
from afsep.io.text.clocks import SECONDS
from afsep.io.text.vendors.layout import MAX_TITLE_LINES, Layout, fields_of

SEVERAL_BLOCKS = "the LabChart export holds several blocks, which are not continuous; export one block a file"


def recognise(path: Path, lines: Sequence[str]) -> Layout | None:
    """Rows such as 'Interval= 0.002 s' and 'ChannelTitle= I II'."""
    rows = {
        n: row for n, line in enumerate(lines[:MAX_TITLE_LINES]) if (row := fields_of(line)) and row[0].endswith("=")
    }
    fields = {row[0]: row[1:] for row in rows.values()}
    titles = fields.get("ChannelTitle=")
    if not titles:
        return None
    # Values are in the unit of the amplifier's range ('2.000 mV'), unless a conversion gave them another.
    units = [text.rpartition(" ")[2] for text in fields.get("Range=", [])] + [""] * len(titles)
    for position, unit in enumerate(fields.get("UnitName=", [])[: len(titles)]):
        units[position] = units[position] if unit == "*" else unit
    interval = re.fullmatch(r"(\S+) (\S+)", "".join(fields.get("Interval=", [])[:1]))
    seconds = (number(interval[1]) or 0) * SECONDS.get(interval[2], 0) if interval else 0
    fs = float(f"{1 / seconds:.9g}") if seconds > 0 else None
    # The time and date columns are optional, and have no title.
    return Layout("LabChart", max(rows) + 1, list(map(Channel, titles, units)), fs, max_clocks=2)
