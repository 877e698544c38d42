"""EDF, EDF+ and their 24-bit kin BDF (edfplus.info/specs), through edfio. The patient's fields are never used.

edfio loads all of a BDF file, and keeps every page of an EDF file that it has mapped. So it is handed the header with
only those data records that are wanted. It does not tell when a data record starts, which is read here.

EDF has no NaN: afsep writes a gap as the digital value just below each lead's stated range.
"""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from afsep.arrays import Floats
from afsep.errors import InputError
from afsep.io.atomic import atomic_file
from afsep.io.chunks import chunks, peaks
from afsep.io.formats.frames import at_one_rate
from afsep.io.stored import OWN, Channel, Stored, check_length, read_values, shifted, with_gaps
from afsep.io.text.encoding import decode, head, one_line
from afsep.leads import standard_name
from afsep.recording import Record

_END = "Recording ends"  # EDF+'s standard text
_TOP, _GAP = 32767, -32768
# Seconds that a written data record may last. These are exact both in binary and in the header's eight characters.
_DURATIONS = np.r_[4:640, 640:1281:64] / 64


def load(path: Path) -> Stored:
    header, n_records = _header(path)
    width = 3 if header[0] == 0xFF else 2
    layout = _parsed(header, b"", 0)
    signals, duration = layout.signals, layout.data_record_duration
    logs = [row for row, signal in enumerate(signals) if signal.label[1:] == "DF annotations"]
    rows = [row for row in range(len(signals)) if row not in logs]
    sizes = [signal.samples_per_data_record for signal in signals]
    if min(sizes) < 1 or not duration > 0:
        raise InputError("the EDF header gives its data records no length; export the file again")
    edges = [width * sum(sizes[:row]) for row in range(len(sizes) + 1)]
    if n_records == -1:  # the recorder was stopped before it could write the number
        n_records = (path.stat().st_size - len(header)) // edges[-1]
    if n_records < 1:
        raise InputError("the record holds no samples")
    check_length(path, len(header) + n_records * edges[-1])

    def records(first: int, last: int) -> np.ndarray:
        data = read_values(path, "u1", len(header) + first * edges[-1], (last - first) * edges[-1])
        return data.reshape(-1, edges[-1])

    def read_frames(first: int, last: int) -> Sequence[Floats]:
        part = _parsed(header, records(first, last).tobytes(), last - first).signals
        return [_physical(part[row], lowest=-(1 << 8 * width - 1)) for row in rows]

    def log(first: int, last: int) -> list[bytes]:
        return [row.tobytes() for row in records(first, last)[:, edges[logs[0]] : edges[logs[0] + 1]]]

    is_own = bool(logs) and OWN.encode() in log(0, 1)[0]
    channels = [Channel(_text(signals[n].label), _text(signals[n].physical_dimension), is_lead=is_own) for n in rows]
    stored = at_one_rate(read_frames, n_records, 1 / duration, channels, [sizes[row] for row in rows])
    size, notes = stored.n_samples // n_records, list(stored.notes)
    if any(channel.is_voltage and not _has_range(signals[row]) for row, channel in zip(rows, channels, strict=True)):
        notes.insert(0, "The header gives some leads no range, so amplitudes are not calibrated.")
    stored = replace(stored, fs=float(f"{size / duration:.9g}"), notes=notes)
    if layout.reserved[1:5] == "DF+D":
        if not logs:
            raise InputError("the EDF+D file has no annotation signal to place its data records; export it again")
        step = max((1 << 23) // edges[-1], 1)
        onsets = [_onset(text) for n in range(0, n_records, step) for text in log(n, min(n + step, n_records))]
        return _placed(stored, (np.array(onsets) - onsets[0]) * size / duration, size)
    last = log(n_records - 1, n_records)[0] if logs else b""
    if end := re.search(rb"\0\+([\d.]+)\x14" + _END.encode(), last):
        padding = size - round((float(end[1]) - _onset(last)) * size / duration)
        return replace(stored, n_samples=stored.n_samples - (padding if 0 < padding < size else 0))
    return stored


def _header(path: Path) -> tuple[bytes, int]:
    """The header as edfio can take it, and the number of data records that it states.

    Recorders pad fields with NUL and write decimal commas. Annotation signals are renamed, or edfio would hide them.
    """
    check_length(path, 256)
    count = int(head(path, 256)[252:].strip(b" \0"))
    check_length(path, 256 * (count + 1))
    header = bytearray(head(path, 256 * (count + 1)).replace(b"\0", b" ").replace(b"DF Annotations", b"DF annotations"))
    if header.count(b"DF annotations", 256, 256 + 16 * count) >= count:
        raise InputError("the file holds annotations but no signals; give the EDF file that they belong to")
    header[184:192] = b"%-8d" % len(header)
    for numbers in (slice(244, 252), slice(256 + 104 * count, 256 + 120 * count)):  # the duration, the physical ranges
        header[numbers] = header[numbers].replace(b",", b".")
    digital = slice(256 + 120 * count, 256 + 136 * count)
    header[digital] = b"".join(re.sub(rb"[.,]\d*", b"", f).ljust(8) for f in re.findall(rb"(?s).{8}", header[digital]))
    return bytes(header), int(header[236:244])


def _parsed(header: bytes, data: bytes, n_records: int) -> Any:
    import edfio

    file = header[:236] + b"%-8d" % n_records + header[244:] + data
    if header[0] == 0xFF:
        return edfio.read_bdf(file, header_encoding="latin-1")
    return edfio.read_edf(file, header_encoding="latin-1")


def _text(field: str) -> str:
    """A field in whatever encoding it was written."""
    return decode(field.encode("latin-1")).strip()


def _has_range(signal: Any) -> bool:
    return bool(signal.physical_min != signal.physical_max and signal.digital_min < signal.digital_max)


def _physical(signal: Any, lowest: int) -> Floats:
    if not _has_range(signal):
        return signal.digital.astype(float)
    return np.where((signal.digital == lowest) & (signal.digital_min > lowest), np.nan, signal.data)


def _onset(annotations: bytes) -> float:
    """A data record's first annotation is its start, in seconds."""
    return float(annotations.partition(b"\x14")[0])


def _placed(stored: Stored, starts: Floats, size: int) -> Stored:
    """Put each run of data records at its first sample."""
    steps = np.diff(starts)
    if not np.all(steps > size - 1):
        raise InputError("the data records of the EDF+D file overlap or are out of order; export it again")
    firsts = [0, *(np.flatnonzero(steps > size + 0.5) + 1).tolist(), len(starts)]
    runs = [
        (round(starts[first]), (last - first) * size, shifted(stored.read, first * size))
        for first, last in pairwise(firsts)
    ]
    return replace(stored, read=with_gaps(runs, len(stored.channels)), n_samples=runs[-1][0] + runs[-1][1])


def write(record: Record, stem: Path, comment: str) -> list[Path]:
    """EDF+C, whose last data record is padded with gaps. edfio needs all the digital samples in memory."""
    import edfio

    limits = [float(f"{max(peak * 1.01, 0.1):.3g}") for peak in peaks(record)]
    if max(limits) >= 1e6:
        raise InputError("the signal exceeds 1000 V, which an EDF header cannot state; check the units")
    remarks = [edfio.EdfAnnotation(0, None, one_line(comment))] if comment.strip() else []
    for size, duration in _data_records(record.fs, record.n_samples):
        signals = [
            edfio.EdfSignal.from_digital(
                np.zeros(-(-record.n_samples // size) * size, np.int16),
                size / duration,
                label=label,
                physical_dimension="mV",
                physical_range=(-limit, limit),
                digital_range=(-_TOP, _TOP),
            )
            for label, limit in zip(_labels(record.leads), limits, strict=True)
        ]
        end = edfio.EdfAnnotation(round(record.n_samples / size * duration, 6), None, _END)
        # edfio refuses a duration if rounding makes the record no exact multiple of it. A power of two never fails.
        with suppress(ValueError):
            edf = edfio.Edf(signals, data_record_duration=duration, annotations=[*remarks, end])
            break
    for start, chunk in chunks(record):
        for signal, lead, limit in zip(signals, chunk, limits, strict=True):
            signal.digital[start : start + len(lead)] = np.nan_to_num(np.round(lead / limit * _TOP), nan=_GAP)
    for signal in signals:
        signal.digital[record.n_samples :] = _GAP
    path = Path(f"{stem}.edf")
    with atomic_file(path) as draft:
        edf.write(draft)
    return [path]


def _data_records(fs: float, n_samples: int) -> list[tuple[int, float]]:
    """The (samples, seconds) that a data record may have: first by how well they give `fs`, then without padding,
    then close to 1 s."""
    sizes = np.round(_DURATIONS * fs).astype(int)
    errors = np.maximum(np.abs(sizes / _DURATIONS / fs - 1), 1e-13)
    order = np.lexsort((np.abs(np.log(_DURATIONS)), n_samples % sizes > 0, errors))
    return list(zip(sizes[order].tolist(), _DURATIONS[order].tolist(), strict=True))


def _labels(leads: tuple[str, ...]) -> list[str]:
    """Distinct labels of up to 16 ASCII characters."""
    labels: list[str] = []
    for number, lead in enumerate(leads, 1):
        label = unicodedata.normalize("NFKD", one_line(lead)).encode("ascii", "ignore").decode()
        label = (label if len(label) <= 16 else standard_name(lead) or label[:16]).strip()
        taken = label.lower() in map(str.lower, [*labels, "", "EDF Annotations"])
        labels.append(f"{label[:12]}#{number}" if taken else label)
    return labels
