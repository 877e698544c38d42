"""WFDB records: a text header and signal files, as header(5) and signal(5) of the WFDB Applications Guide define them.

The wfdb package decodes only the rare signal formats. It takes a second to import, cannot write in chunks, and
rejects headers that wfdb_header.py reads.
"""

import math
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

import numpy as np

from afsep.arrays import Floats, Ints
from afsep.errors import InputError
from afsep.io.atomic import atomic_files
from afsep.io.chunks import CHUNK_VALUES, chunks, peaks
from afsep.io.formats.frames import FrameReader, at_one_rate
from afsep.io.formats.wfdb_header import Header, Signal, read_header
from afsep.io.limbs import law_error, slopes
from afsep.io.stored import Channel, Stored, check_length, checksum_note, read_values
from afsep.io.text.encoding import one_line
from afsep.io.units import millivolts, plausible_unit, qrs_size
from afsep.leads import standard_name
from afsep.recording import MAX_FS, MIN_FS, Record

DEFAULT_GAIN, DEFAULT_FS = 200.0, 250.0  # header(5)'s DEFGAIN and DEFREQ
# The bits of a sample in each format. The lowest value marks a gap. Format 0 stores nothing.
_BITS = {16: 16, 61: 16, 160: 16, 80: 8, 212: 12, 24: 24, 32: 32}
_RARE_BITS = {8: 32, 310: 10, 311: 10, 508: 8, 516: 16, 524: 24}  # differences, 10-bit packing and FLAC
_PLAIN = {16: ("<i2", 0), 61: (">i2", 0), 160: ("<u2", 1 << 15), 80: ("u1", 1 << 7), 32: ("<i4", 0)}
_WRITTEN_GAINS = (1e6, 1e5, 1e4)  # steps a mV


@dataclass(frozen=True)
class _Segment:
    """A single-segment record, which starts at frame `first` of the whole."""

    path: Path
    header: Header
    first: int
    n_frames: int

    def digital(self, first: int, last: int) -> list[Ints]:
        """Each signal's stored values in these frames, before any skew."""
        signals = self.header.signals
        if any(signal.format in _RARE_BITS for signal in signals):
            return _by_library(self.path, self.header, first, last)
        rows: list[Ints] = []
        for file in _by_file(signals):
            edges = np.cumsum([signal.size for signal in file])
            frames = _digital(file[0], first * int(edges[-1]), (last - first) * int(edges[-1])).reshape(-1, edges[-1])
            rows += [columns.ravel() for columns in np.split(frames, edges[:-1], axis=1)]
        return rows

    def physical(self, first: int, last: int) -> list[Floats]:
        signals, rows = self.header.signals, []
        end = min(last + max(signal.skew for signal in signals), self.n_frames)
        for signal, stored in zip(signals, self.digital(first, end), strict=True):
            values = np.full((last - first) * signal.size, np.nan)
            if bits := (_BITS | _RARE_BITS).get(signal.format):
                digital = stored[signal.skew * signal.size :][: len(values)]
                values[: len(digital)] = np.where(digital == -(1 << bits - 1), np.nan, digital)
            rows.append((values - signal.baseline) / (signal.gain or DEFAULT_GAIN))
        return rows

    def notes(self) -> list[str]:
        notes = list(self.header.notes)
        leads = {row: s for row, s in enumerate(self.header.signals) if s.format and Channel(s.name, s.unit).is_voltage}
        if any(signal.gain == 0 for signal in leads.values()):
            notes.append(f"The header gives no gain, so amplitudes are not calibrated; {DEFAULT_GAIN:g}/mV was used.")
        # A checksum counts only beside a stated length, and many writers leave it 0.
        stated = {row: signal.checksum for row, signal in leads.items() if signal.checksum}
        if stated and self.header.n_frames == self.n_frames:
            step = max(CHUNK_VALUES // sum(signal.size for signal in self.header.signals), 1)
            for first in range(0, self.n_frames, step):
                digital = self.digital(first, min(first + step, self.n_frames))
                stated = {row: rest - int(digital[row].sum(dtype=np.int64)) for row, rest in stated.items()}
            if wrong := [one_line(leads[row].name) or f"signal {row}" for row, rest in stated.items() if rest % 2**16]:
                notes.append(checksum_note(f"The header's checksum of {', '.join(wrong)}"))
        return notes


def load(path: Path) -> Stored:
    header = read_header(path)
    if header.segments:
        return _multi_segment(header)
    whole = _segment(path, header, 0, header.n_frames)
    stored = _stored(whole.physical, whole.n_frames, header, header.signals, whole.notes())
    return _with_one_gain(stored, header.signals) or stored


def stored_values(path: Path) -> tuple[Header, list[Ints]]:
    """The header of a single-segment record, and each signal's integers as they are stored."""
    header = read_header(path)
    whole = _segment(path, header, 0, header.n_frames)
    return header, whole.digital(0, whole.n_frames)


def _stored(read: FrameReader, n_frames: int, header: Header, signals: list[Signal], notes: list[str]) -> Stored:
    fs, channels = header.fs, [Channel(signal.name, signal.unit, is_lead=header.is_own) for signal in signals]
    stored = at_one_rate(read, n_frames, fs or DEFAULT_FS, channels, [signal.size for signal in signals])
    stored = replace(stored, notes=list(dict.fromkeys([*notes, *stored.notes])))
    return stored if fs else replace(stored, fs=None, default_fs=stored.fs)


def _with_one_gain(stored: Stored, signals: list[Signal]) -> Stored | None:
    """Undo gains that are no calibration, which shows where the stored integers obey I + III = II and the mV do not.

    LUDB's gains, for one, scale every lead to 1 mV peak to peak.
    """
    rows = [row for row, signal in enumerate(signals) if standard_name(signal.name) and millivolts(signal.unit)]
    names = [signals[row].name for row in rows]
    gains = np.array([signals[row].gain or DEFAULT_GAIN for row in rows])
    fs = stored.fs or stored.default_fs or 0
    if len(set(gains)) < 2 or not MIN_FS <= fs <= MAX_FS or not stored.n_samples:
        return None
    per_mv = gains / np.array([millivolts(signals[row].unit) for row in rows])

    def integers(start: int, stop: int) -> Floats:
        return stored.read(start, stop)[rows] * gains[:, None]

    steps = slopes(integers, stored.n_samples, fs)
    if not law_error(steps, names) < min(0.002, law_error(steps / per_mv[:, None], names) / 10):
        return None
    gain = float(np.median(per_mv))
    if 2 * np.sum(per_mv == gain) <= len(rows) and plausible_unit(qrs_size(integers, stored.n_samples, fs)) == "µV":
        gain = 1000.0
    factors = np.ones((len(signals), 1))
    factors[rows, 0] = per_mv / gain
    note = (
        "Amplitudes are not calibrated: the header's gains break I + III = II, which the stored integers obey. "
        f"The gains were ignored, and a step of every lead was taken as {1000 / gain:.3g} µV."
    )
    return replace(stored, read=lambda start, stop: stored.read(start, stop) * factors, notes=[*stored.notes, note])


def _by_file(signals: list[Signal]) -> list[list[Signal]]:
    return [list(group) for _, group in groupby(signals, key=lambda signal: signal.file)]


def _segment(path: Path, header: Header, first: int, stated: int | None) -> _Segment:
    lengths = [_frames_in(path, header, file, stated) for file in _by_file(header.signals) if file[0].format]
    return _Segment(path, header, first, min(lengths, default=stated or 0))


def _frames_in(path: Path, header: Header, signals: list[Signal], stated: int | None) -> int:
    """The number of frames, once the file is known to hold them."""
    first = signals[0]
    if not first.file.is_file():
        # Any other name than the record's own may be the patient's.
        name = first.file.name if first.file.stem == path.stem else "that the header names"
        raise InputError(f"the signal file {name} is missing; put it beside the header")
    if any(signal.format != first.format for signal in signals):
        raise InputError("the header gives several formats for one signal file; correct it")
    if first.format in _RARE_BITS:
        return stated or len(_by_library(path, header, 0, None)[0]) // header.signals[0].size
    if first.format not in _BITS:
        raise InputError(f"WFDB signal format {first.format} cannot be read; convert the record to format 16")
    bits = _BITS[first.format] * sum(signal.size for signal in signals)
    check_length(first.file, first.offset + -(-(stated or 0) * bits // 8))
    held = (first.file.stat().st_size - first.offset) * 8 // bits
    if header.has_more_in_last_file and first.file == header.signals[-1].file and held != stated:
        raise InputError(f"the header announces {len(header.signals)} signals, but lists more; correct its first line")
    return stated or held


def _digital(signal: Signal, start: int, count: int) -> Ints:
    """`count` stored values of the signal's file, from value `start` on."""
    if signal.format == 0:
        return np.zeros(count, np.int32)
    if signal.format in _PLAIN:
        dtype, zero = _PLAIN[signal.format]
        offset = signal.offset + start * np.dtype(dtype).itemsize
        return read_values(signal.file, dtype, offset, count).astype(np.int32) - zero
    if signal.format == 24:
        data = read_values(signal.file, "u1", signal.offset + 3 * start, 3 * count)
        low, middle, high = data.astype(np.int32).reshape(-1, 3).T
        return ((low | middle << 8 | high << 16) ^ 0x800000) - 0x800000
    # Format 212 packs two values in three bytes; the middle byte holds the high bits of both.
    skip = start % 2
    data = read_values(signal.file, "u1", signal.offset + start // 2 * 3, -(-(skip + count) * 3 // 2))
    low, middle, high = np.pad(data, (0, -len(data) % 3)).astype(np.int32).reshape(-1, 3).T
    values = np.column_stack([low | (middle & 0x0F) << 8, high | (middle & 0xF0) << 4]).ravel()
    return (values[skip : skip + count] ^ 0x800) - 0x800


def _by_library(path: Path, header: Header, first: int, last: int | None) -> list[Ints]:
    import wfdb

    name, signals = str(path.absolute().with_suffix("")), header.signals
    # The package sums differences from where it starts to read, so these must be read from the record's start.
    start = 0 if any(signal.format == 8 for signal in signals) else first
    stop = last if header.n_frames else None  # it finds a length that is not stated only when it reads to the end
    record = wfdb.rdrecord(name, sampfrom=start, sampto=stop, physical=False, smooth_frames=False, ignore_skew=True)
    rows = zip(record.e_d_signal, (signal.size for signal in signals), strict=True)
    return [x[(first - start) * size : last and (last - start) * size] for x, size in rows]


def _multi_segment(header: Header) -> Stored:
    """Signals are matched by name, in the layout segment's order, and are NaN in segments that lack them."""
    segments, order, position = [], [], 0
    for path, n_frames in header.segments:
        if path and not path.is_file() and n_frames:
            raise InputError(f"the segment {path.name} is missing; put it beside the header")
        if path and path.is_file():
            part = read_header(path)
            if part.segments:
                raise InputError(f"the segment {path.name} has segments itself, which WFDB forbids; correct it")
            order += _keys(part)
            if n_frames:  # the layout segment has no length, and only lists the signals
                segments.append(_segment(path, part, position, n_frames))
        position += n_frames
    stated = [pair for part in segments for pair in zip(_keys(part.header), part.header.signals, strict=True)]
    first = dict(reversed(stated))
    signals = {key: first[key] for key in order if key in first}
    rates = {header.fs, *(part.header.fs for part in segments)} - {None}
    if not signals or len(rates) > 1 or any(signal.size != signals[key].size for key, signal in stated):
        raise InputError("the segments are empty or differ in rate; give the segments' own headers")

    def read_frames(first: int, last: int) -> Sequence[Floats]:
        rows = {key: np.full((last - first, signal.size), np.nan) for key, signal in signals.items()}
        for part in segments:
            low, high = max(first, part.first), min(last, part.first + part.n_frames)
            values = part.physical(low - part.first, high - part.first) if low < high else []
            for key, signal, x in zip(_keys(part.header) if values else [], part.header.signals, values, strict=False):
                scale = (millivolts(signal.unit) or 1) / (millivolts(signals[key].unit) or 1)
                rows[key][low - first : high - first] = scale * x.reshape(-1, signal.size)
        return [row.ravel() for row in rows.values()]

    notes = [*header.notes, *(note for part in segments for note in part.notes())]
    return _stored(read_frames, position, replace(header, fs=next(iter(rates), None)), list(signals.values()), notes)


def _keys(header: Header) -> list[tuple[str, int]]:
    """Each signal's name, and how many before it have the same."""
    names = [signal.name for signal in header.signals]
    return [(name, names[:row].count(name)) for row, name in enumerate(names)]


def write(record: Record, stem: Path, comment: str) -> list[Path]:
    """Steps of 0.1 µV or finer: format 16 where the signal fits in ±3.27 mV, and else format 32."""
    name = _record_name(stem.name)
    header, signal_file = Path(f"{stem}.hea"), stem.with_name(f"{name}.dat")
    peak = float(peaks(record).max())
    bits = 16 if peak * _WRITTEN_GAINS[-1] < 2**15 - 1 else 32
    gain = next((g for g in _WRITTEN_GAINS if peak * g < 2 ** (bits - 1) - 1), 0) or 10.0 ** math.floor(
        9 - math.log10(peak)
    )
    checksums, firsts = np.zeros(len(record.leads), np.int64), None
    header.parent.mkdir(parents=True, exist_ok=True)
    with atomic_files(header.parent) as drafts, (drafts / signal_file.name).open("wb") as file:
        for _, signals in chunks(record):
            digital = np.nan_to_num(np.round(signals * gain), nan=-(2 ** (bits - 1))).astype(f"<i{bits // 8}")
            file.write(digital.T.tobytes())
            checksums += digital.sum(axis=1, dtype=np.int64)
            firsts = digital[:, 0] if firsts is None else firsts
        assert firsts is not None
        lines = [f"{name} {len(record.leads)} {record.fs:.12g} {record.n_samples}"]
        for lead, first, checksum in zip(record.leads, firsts, checksums.astype(np.int16), strict=True):
            lines.append(f"{signal_file.name} {bits} {gain:.17g}(0)/mV {bits} 0 {first} {checksum} 0 {one_line(lead)}")
        # The WFDB library reads lines of up to 255 characters.
        lines += [f"# {line[n : n + 250]}" for line in comment.splitlines() for n in range(0, len(line), 250)]
        (drafts / header.name).write_bytes("".join(line + "\n" for line in lines).encode(errors="replace"))
    return [header, signal_file]


def _record_name(stem: str) -> str:
    """Other readers take only plain names inside a header. A checksum keeps changed names apart."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", stem)[:60]
    return stem if plain == stem else f"{plain}_{zlib.crc32(stem.encode(errors='backslashreplace')):08x}"
