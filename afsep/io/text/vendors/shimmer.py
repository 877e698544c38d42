"""Shimmer. Consensys names a column 'Shimmer_B64E_ECG_LL-RA_24BIT_CAL' above its unit; ShimmerCapture spreads the
device, the signal, RAW or CAL and the unit over four rows."""

import re
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

from afsep.io.stored import RAW, Channel
from afsep.io.text import cells
from afsep.io.text.clocks import SECONDS
from afsep.io.text.vendors.layout import MAX_TITLE_LINES, Layout, fields_of, unnamed_columns
from afsep.leads import standard_name

_LEAD = re.compile(r"(?i)ECG[ _](L[AL]|Vx)[-_ ](R[AL]|LA)(?![a-z])")
_UNCALIBRATED = re.compile(r"(?i)(?<![a-z])(raw|uncal)(?![a-z])")


def recognise(path: Path, lines: Sequence[str]) -> Layout | None:
    opening = enumerate(lines[:MAX_TITLE_LINES])
    top = next((n for n, line in opening if _LEAD.search(line) and re.search(r"(?i)time ?stamp", line)), None)
    if top is None:
        return None
    header = list(takewhile(lambda line: not re.match(r"\W*\d", line), lines[top + 1 : top + 10]))
    delimiter = next((mark for mark in cells.DELIMITERS if mark in lines[top]), ",")
    rows = [
        [cell.strip() for cell in cells.split(line, delimiter)] for line in [lines[top], *header] if fields_of(line)
    ]
    columns = [[row[n] if n < len(row) else "" for row in rows] for n, name in enumerate(rows[0]) if name]
    is_raw = [bool(_UNCALIBRATED.search(" ".join(column))) for column in columns]
    has_calibrated = any(_LEAD.search(column[0]) and not raw for column, raw in zip(columns, is_raw, strict=True))
    channels: list[Channel | None] = []
    for (name, *below), raw in zip(columns, is_raw, strict=True):
        unit = below[-1].rstrip("*") if below and below[-1].upper() != "CAL" else ""
        if re.search(r"(?i)time ?stamp", name):  # the first calibrated one: others are ticks, or the computer's
            is_wanted = not raw and not any(channel and channel.name == "time" for channel in channels)
            channels.append(Channel("time", unit if unit.lower() in SECONDS else "ms") if is_wanted else None)
        elif lead := _LEAD.search(name):
            label = standard_name(f"{lead[1]}-{lead[2]}") or "Vx"
            channels.append(None if raw and has_calibrated else Channel(label, RAW if raw else unit or "mV"))
        else:
            channels.append(Channel(re.sub(r"(?i)^shimmer_[^_]+_|_(un)?cal$", "", name), is_other=True))
    return Layout("Shimmer", top + 1 + len(header), channels, max_clocks=unnamed_columns(lines[top]))
