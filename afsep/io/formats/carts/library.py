"""The way into ecgdatakit, whose messages are not passed on, since they may quote the file."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

from afsep.io.atomic import temporary_space
from afsep.io.formats.groups import Trace
from afsep.io.stored import Channel, checksum_note


def parse(parser: Any, content: bytes) -> tuple[Any, list[str]]:
    """The library's record, and notes on what it warned of."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with temporary_space():
            Path(folder, "ecg").write_bytes(content)
        record = parser.parse(Path(folder, "ecg"))
    notes = []
    if any(warning.category.__name__ == "ChecksumWarning" for warning in caught):
        notes.append(checksum_note())
    if any("not loaded" in str(warning.message) for warning in caught):
        notes.append("The file holds several rhythm strips, and only the first was read.")
    return record, notes


def trace(lead: Any, delay: float = 0.0) -> Trace:
    if lead.is_raw and lead.resolution_unit:
        return Trace(Channel(lead.label, lead.resolution_unit), lead.samples, lead.resolution, lead.offset, delay)
    return Trace(Channel(lead.label, lead.units), lead.samples, delay=delay)
