"""EDF, EDF+ and their 24-bit kin BDF (edfplus.info/specs). The fields that identify the patient are never read."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from afsep.arrays import Floats
from afsep.errors import InputError
from afsep.io.formats.frames import at_one_rate
from afsep.io.stored import Channel, Stored, check_length, from_24_bits, read_values, shifted, with_gaps
from afsep.io.text.encoding import decode, head

# The header's fields for each signal, and their widths.
FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "low": 8,
    "high": 8,
    "digital_low": 8,
    "digital_high": 8,
    "filters": 80,
    "size": 8,
    "reserved": 32,
}
END = "Recording ends"  # EDF+'s standard text


def load(path: Path) -> Stored:
    check_length(path, 256)
    fixed = head(path, 256)
    n_records, duration, count = int(fixed[236:244]), _float(fixed[244:252]), int(fixed[252:256])
    offset = 256 * (count + 1)
    check_length(path, offset)
    fields = _fields(head(path, offset)[256:], count)
    width = 3 if fixed[0] == 0xFF else 2
    sizes = [int(size) for size in fields["size"]]
    labels = [decode(label).strip() for label in fields["label"]]
    logs = [n for n, label in enumerate(labels) if label in ("EDF Annotations", "BDF Annotations")]
    rows = [n for n in range(count) if n not in logs]
    if not rows:
        raise InputError("the file holds annotations but no signals; give the EDF file that they belong to")
    if min(sizes) < 1 or not duration > 0:
        raise InputError("the EDF header gives its data records no length; export the file again")
    edges = [width * sum(sizes[:n]) for n in range(count + 1)]
    if n_records == -1:  # the recorder was stopped before it could write the number
        n_records = (path.stat().st_size - offset) // edges[-1]
    if n_records < 1:
        raise InputError("the record holds no samples")
    check_length(path, offset + n_records * edges[-1])
    scales, notes = _scales(fields, rows, labels)

    def records(first: int, last: int) -> np.ndarray:
        return read_values(path, "u1", offset + first * edges[-1], (last - first) * edges[-1]).reshape(-1, edges[-1])

    def read_frames(first: int, last: int) -> Sequence[Floats]:
        data, lowest, signals = records(first, last), -(1 << 8 * width - 1), []
        for row, (gain, low, digital_low) in zip(rows, scales, strict=True):
            part = data[:, edges[row] : edges[row + 1]].ravel()
            digital = part.view("<i2") if width == 2 else from_24_bits(part)
            # The lowest value is no sample where it lies outside the stated range; afsep writes gaps so.
            values = np.where((digital == lowest) & (digital_low > lowest), np.nan, digital)
            signals.append((values - digital_low) * gain + low)
        return signals

    def log(first: int, last: int) -> list[bytes]:
        return [row.tobytes() for row in records(first, last)[:, edges[logs[0]] : edges[logs[0] + 1]]]

    channels = [Channel(labels[row], decode(fields["unit"][row]).strip()) for row in rows]
    stored = at_one_rate(read_frames, n_records, 1 / duration, channels, [sizes[row] for row in rows])
    size = stored.n_samples // n_records
    stored = replace(stored, fs=float(f"{size / duration:.9g}"), notes=[*notes, *stored.notes])
    if fixed[193:197] == b"DF+D":
        if not logs:
            raise InputError("the EDF+D file has no annotation signal to place its data records; export it again")
        step = max((1 << 23) // edges[-1], 1)
        onsets = [_onset(text) for n in range(0, n_records, step) for text in log(n, min(n + step, n_records))]
        return _placed(stored, (np.array(onsets) - onsets[0]) * size / duration, size)
    last = log(n_records - 1, n_records)[0] if logs else b""
    if end := re.search(rb"\0\+([\d.]+)\x14" + END.encode(), last):
        padding = size - round((float(end[1]) - _onset(last)) * size / duration)
        return replace(stored, n_samples=stored.n_samples - (padding if 0 < padding < size else 0))
    return stored


def _float(field: bytes) -> float:
    return float(field.replace(b",", b".").strip(b" \0"))


def _fields(block: bytes, count: int) -> dict[str, list[bytes]]:
    fields, start = {}, 0
    for name, width in FIELDS.items():
        fields[name] = [block[start + n * width : start + (n + 1) * width].strip(b" \0") for n in range(count)]
        start += count * width
    return fields


def _scales(
    fields: dict[str, list[bytes]], rows: list[int], labels: list[str]
) -> tuple[list[tuple[float, float, float]], list[str]]:
    """Each signal's gain, physical minimum and digital minimum."""
    scales, notes = [], []
    for row in rows:
        low, high, bottom, top = (_float(fields[name][row]) for name in ("low", "high", "digital_low", "digital_high"))
        if low == high or bottom >= top:
            low, high, bottom, top = -32768, 32767, -32768, 32767
            if Channel(labels[row], decode(fields["unit"][row])).is_voltage:
                notes = ["The header gives some leads no range, so amplitudes are not calibrated."]
        scales.append(((high - low) / (top - bottom), low, bottom))
    return scales, notes


def _onset(annotations: bytes) -> float:
    """A data record's first annotation is its start, in seconds."""
    return float(annotations.partition(b"\x14")[0])


def _placed(stored: Stored, starts: Floats, size: int) -> Stored:
    """Put each run of data records at its first sample."""
    steps = np.diff(starts)
    if not np.all(steps > size - 1):
        raise InputError("the data records of the EDF+D file overlap or are out of order; export it again")
    firsts = [0, *(np.flatnonzero(steps > size + 0.5) + 1).tolist(), len(starts)]
    pieces = [
        (round(starts[first]), (last - first) * size, shifted(stored.read, first * size))
        for first, last in pairwise(firsts)
    ]
    return replace(stored, read=with_gaps(pieces, len(stored.channels)), n_samples=pieces[-1][0] + pieces[-1][1])
