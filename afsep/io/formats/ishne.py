"""ISHNE Holter files (Badilini, Ann Noninvasive Electrocardiol 3(3), 1998). The patient's fields are never read.

ecgdatakit is not used for them, since it holds a whole Holter in memory.
"""

import struct
from pathlib import Path

import numpy as np

from afsep.arrays import Floats
from afsep.errors import InputError
from afsep.io.stored import Channel, Stored, check_length, read_values
from afsep.io.text.encoding import head
from afsep.leads import STANDARD_LEADS

_FIXED_BYTES = 522
_LEADS = dict(enumerate(("X", "Y", "Z", *STANDARD_LEADS, "ES", "AS", "AI"), start=2))  # the standard's Table 1
_LEAD_FAULT = -32768


def load(path: Path) -> Stored:
    check_length(path, _FIXED_BYTES)
    header = head(path, _FIXED_BYTES)
    extra, stated = struct.unpack_from("<II", header, 10)
    (count,) = struct.unpack_from("<h", header, 156)
    codes, nanovolts = (struct.unpack_from("<12h", header, at)[:count] for at in (158, 206))
    (fs,) = struct.unpack_from("<h", header, 272)
    if not 1 <= count <= 12:
        raise InputError(f"the ISHNE header announces {count} leads, where the format allows 1 to 12; export it again")
    offset = _FIXED_BYTES + extra
    check_length(path, offset)
    n_samples = (path.stat().st_size - offset) // (2 * count)
    if stated != n_samples * count:  # writers count either the samples of one lead or those of all
        check_length(path, offset + 2 * count * stated)

    def read(start: int, stop: int) -> Floats:
        digital = read_values(path, "<i2", offset + 2 * count * start, count * (stop - start)).reshape(-1, count).T
        return np.where(digital == _LEAD_FAULT, np.nan, digital)

    channels = [
        Channel(_LEADS.get(code, ""), f"{step} nV" if step > 0 else "")
        for code, step in zip(codes, nanovolts, strict=True)
    ]
    return Stored(read, n_samples, fs if fs > 0 else None, channels)
