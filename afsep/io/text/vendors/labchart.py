"""ADInstruments LabChart's exports, which lay out text and MATLAB files in their own way."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from afsep.errors import InputError
from afsep.io.formats.frames import at_one_rate
from afsep.io.stored import Channel, Stored
from afsep.io.text.cells import number
from afsep.io.text.clocks import SECONDS
from afsep.io.text.vendors.layout import MAX_TITLE_LINES, Layout, fields_of

MAT_VARIABLES = {"data", "datastart", "dataend", "samplerate", "titles", "unittext", "unittextmap"}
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


def from_mat(variables: Mapping[str, Any]) -> Stored:
    """All channels lie end to end in one vector; `datastart` and `dataend` count from 1, and are -1 for no data."""
    if np.shape(variables["datastart"])[1] > 1:
        raise InputError(SEVERAL_BLOCKS)
    starts, ends, rates, units = (
        np.ravel(variables[name]) for name in ("datastart", "dataend", "samplerate", "unittextmap")
    )
    rows = np.flatnonzero(starts > 0)
    data = np.ravel(variables["data"])
    signals = [data[int(starts[row]) - 1 : int(ends[row])].astype(float) for row in rows]
    if "scaleunits" in variables:  # the export as 16-bit integers
        scales, offsets = (np.ravel(variables[name])[rows] for name in ("scaleunits", "scaleoffset"))
        signals = [(signal + offset) * scale for signal, offset, scale in zip(signals, offsets, scales, strict=True)]
    texts = ["", *variables["unittext"]]
    channels = [Channel(variables["titles"][row].strip(), texts[max(int(units[row]), 0)].strip()) for row in rows]
    frame_rate = float(rates[rows].min())
    sizes = np.round(rates[rows] / frame_rate).astype(int).tolist()
    if not np.allclose(sizes, rates[rows] / frame_rate):
        raise InputError("the channels' rates are no multiples of each other; export them at one rate")
    pairs = list(zip(signals, sizes, strict=True))
    n_frames = min(len(signal) // size for signal, size in pairs)
    return at_one_rate(
        lambda a, b: [x[a * size : b * size] for x, size in pairs], n_frames, frame_rate, channels, sizes
    )
