"""SCP-ECG (EN 1064), through ecgdatakit. Section 3 gives each lead its first and last sample."""

import binascii
import struct
from pathlib import Path

from afsep.io.formats.carts import library
from afsep.io.formats.groups import Group, on_one_time_axis
from afsep.io.stored import Stored, check_length


def load(path: Path) -> Stored:
    from ecgdatakit.exceptions import CorruptedFileError
    from ecgdatakit.parsing.parsers.scp_ecg import SCPECGParser

    content = path.read_bytes()
    check_length(path, int.from_bytes(content[2:6], "little"))
    # Files that count from 0 give 5000 samples as 0 to 4999, or as 0 to 5000. An even number is the likelier.
    try:
        record, notes = library.parse(SCPECGParser(), _numbered_from_one(content, is_odd=False))
    except CorruptedFileError:
        record, notes = library.parse(SCPECGParser(), _numbered_from_one(content, is_odd=True))
    fs = float(f"{1e6 / record.raw_metadata['rhythm_sample_interval_us']:.9g}")
    traces = [library.trace(lead, (int(lead.annotations.get("start_sample", 1)) - 1) / fs) for lead in record.leads]
    together = record.raw_metadata["simultaneous_leads"]
    if 0 < together < len(traces) and not any(trace.delay for trace in traces):
        # The flags say that the leads were recorded in groups, but each group numbers its samples afresh.
        groups = [Group(traces[n : n + together], fs, None) for n in range(0, len(traces), together)]
        return on_one_time_axis(groups, notes)
    return on_one_time_axis([Group(traces, fs)], notes)


def _numbered_from_one(content: bytes, is_odd: bool) -> bytes:
    """The file with its samples numbered as the standard says, if it numbers them from 0."""
    table = content[22 : 6 + int.from_bytes(content[10:14], "little")]
    sections = {
        number: (index - 1, size) for number, size, index in struct.iter_unpack("<HII", table[: len(table) // 10 * 10])
    }
    start, size = sections[3]
    entries = range(start + 18, start + 18 + 9 * content[start + 16], 9)
    ranges = [struct.unpack_from("<II", content, at) for at in entries]
    if all(first for first, _ in ranges):
        return content
    changed = bytearray(content)
    for at, (first, last) in zip(entries, ranges, strict=True):
        struct.pack_into("<II", changed, at, first + 1, last + (last - first + is_odd) % 2)
    for low, high in ((start, start + size), (0, int.from_bytes(content[2:6], "little"))):
        # The section's checksum, and the file's, stay as right or as wrong as they were.
        old, new = (binascii.crc_hqx(data[low + 2 : high], 0xFFFF) for data in (content, changed))
        struct.pack_into("<H", changed, low, struct.unpack_from("<H", content, low)[0] ^ old ^ new)
    return bytes(changed)
