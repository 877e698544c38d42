"""ADInstruments LabChart's MATLAB export."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from afsep.errors import InputError
from afsep.io.formats.frames import at_one_rate
from afsep.io.stored import Channel, Stored
from afsep.io.text.vendors.labchart import SEVERAL_BLOCKS

MAT_VARIABLES = {"data", "datastart", "dataend", "samplerate", "titles", "unittext", "unittextmap"}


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
