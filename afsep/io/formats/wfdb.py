"""WFDB records: a text header and signal files, as signal(5) of the WFDB Applications Guide defines them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

from afsep.arrays import Floats, Ints
from afsep.errors import InputError
from afsep.io.formats.frames import at_one_rate
from afsep.io.formats.wfdb_header import Header, Signal, read_header
from afsep.io.limbs import law_error, slopes
from afsep.io.stored import Channel, Reader, Stored, check_length, from_24_bits, read_values, with_gaps
from afsep.io.units import millivolts, plausible_unit, qrs_size
from afsep.leads import standard_name
from afsep.recording import MAX_FS, MIN_FS

DEFAULT_GAIN = 200.0
# Bits a sample takes in the file, and bits of its value. The lowest value marks a gap.
_BITS = {16: (16, 16), 61: (16, 16), 160: (16, 16), 80: (8, 8), 212: (12, 12), 24: (24, 24), 32: (32, 32)}
_PLAIN = {16: ("<i2", 0), 61: (">i2", 0), 160: ("<u2", 1 << 15), 80: ("u1", 1 << 7), 32: ("<i4", 0)}
# Differences, 10-bit packing and FLAC are left to the wfdb package.
_RARE = (8, 310, 311, 508, 516, 524)


def load(path: Path) -> Stored:
    header = read_header(path)
    if header.segments:
        return _segments(header)
    stored = _single(path, header)
    return _with_one_gain(stored, header.signals) or stored


def _with_one_gain(stored: Stored, signals: list[Signal]) -> Stored | None:
    """Undo gains that are no calibration, which shows where the stored integers obey I + III = II and the mV do not.

    LUDB's gains, for one, scale every lead to 1 mV peak to peak.
    """
    rows = [row for row, signal in enumerate(signals) if standard_name(signal.name) and millivolts(signal.unit)]
    names = [signals[row].name for row in rows]
    gains = np.array([signals[row].gain or DEFAULT_GAIN for row in rows])
    if len(set(gains)) < 2 or not MIN_FS <= (stored.fs or 0) <= MAX_FS or not stored.n_samples:
        return None
    fs = stored.fs or 0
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


def _single(path: Path, header: Header) -> Stored:
    signals = header.signals
    files = [list(group) for _, group in groupby(signals, key=lambda signal: signal.file)]
    n_frames = min(_frames_in(path, file, header.n_frames) for file in files)

    def read_frames(first: int, last: int) -> Sequence[Floats]:
        if any(signal.format in _RARE for signal in signals):
            return _by_library(path, signals, first, last)
        return [values for file in files for values in _read_file(file, first, last, n_frames)]

    channels = [Channel(signal.name, signal.unit) for signal in signals]
    stored = at_one_rate(read_frames, n_frames, header.fs, channels, [signal.size for signal in signals])
    notes = [*header.notes, *stored.notes]
    if any(signal.gain == 0 and channel.is_voltage for signal, channel in zip(signals, channels, strict=True)):
        notes.append(f"The header gives a gain of 0, so amplitudes are not calibrated; {DEFAULT_GAIN:g}/mV was used.")
    return replace(stored, notes=notes)


def _frames_in(header: Path, signals: list[Signal], stated: int | None) -> int:
    """The number of frames, once the file is known to hold them."""
    first = signals[0]
    if not first.file.is_file():
        # Any other name than the record's own may be the patient's.
        name = first.file.name if first.file.stem == header.stem else "that the header names"
        raise InputError(f"the signal file {name} is missing; put it beside the header")
    if any(signal.format != first.format for signal in signals):
        raise InputError("the header gives several formats for one signal file; correct it")
    if first.format in _RARE and stated:
        return stated
    if first.format not in _BITS:
        raise InputError(f"WFDB signal format {first.format} cannot be read; convert the record to format 16")
    bits = _BITS[first.format][0] * sum(signal.size for signal in signals)
    check_length(first.file, first.offset + -(-(stated or 0) * bits // 8))
    return stated or (first.file.stat().st_size - first.offset) * 8 // bits


def _read_file(signals: list[Signal], first: int, last: int, n_frames: int) -> list[Floats]:
    width = sum(signal.size for signal in signals)
    end = min(last + max(signal.skew for signal in signals), n_frames)
    frames = _digital(signals[0], first * width, (end - first) * width).reshape(-1, width)
    gap = -(1 << _BITS[signals[0].format][1] - 1)
    rows, column = [], 0
    for signal in signals:
        digital = frames[signal.skew : signal.skew + last - first, column : column + signal.size].ravel()
        values = np.full((last - first) * signal.size, np.nan)
        values[: len(digital)] = np.where(digital == gap, np.nan, digital)
        rows.append((values - signal.baseline) / (signal.gain or DEFAULT_GAIN))
        column += signal.size
    return rows


def _digital(signal: Signal, start: int, count: int) -> Ints:
    """`count` stored values of the signal's file, from value `start` on."""
    if signal.format in _PLAIN:
        dtype, zero = _PLAIN[signal.format]
        offset = signal.offset + start * np.dtype(dtype).itemsize
        return read_values(signal.file, dtype, offset, count).astype(np.int32) - zero
    if signal.format == 24:
        return from_24_bits(read_values(signal.file, "u1", signal.offset + 3 * start, 3 * count))
    # Format 212 packs two values in three bytes; the middle byte holds the high bits of both.
    skip = start % 2
    data = read_values(signal.file, "u1", signal.offset + start // 2 * 3, -(-(skip + count) * 3 // 2))
    low, middle, high = np.pad(data, (0, -len(data) % 3)).astype(np.int32).reshape(-1, 3).T
    values = np.column_stack([low | (middle & 0x0F) << 8, high | (middle & 0xF0) << 4]).ravel()
    return (values[skip : skip + count] ^ 0x800) - 0x800


def _by_library(path: Path, signals: list[Signal], first: int, last: int) -> Sequence[Floats]:
    import wfdb

    name = str(path.absolute().with_suffix(""))
    # The package sums differences from where it starts to read, so these must be read from the record's start.
    start = 0 if any(signal.format == 8 for signal in signals) else first
    record = wfdb.rdrecord(name, sampfrom=start, sampto=last, smooth_frames=False)
    return [x[(first - start) * signal.size :] for x, signal in zip(record.e_p_signal, signals, strict=True)]


def _segments(header: Header) -> Stored:
    """A multi-segment record. Signals are matched by name, and are NaN in segments that lack them."""
    parts, position = [], 0
    for path, n_frames in header.segments:
        if path and n_frames:  # a segment of no length only lists the signals
            if not path.is_file():
                raise InputError(f"the segment {path.name} is missing; put it beside the header")
            part = read_header(path)
            if part.segments:
                raise InputError(f"the segment {path.name} has segments itself, which WFDB forbids; correct it")
            parts.append((position, n_frames, _single(path, replace(part, fs=header.fs, n_frames=n_frames))))
        position += n_frames
    sizes = {part.n_samples // n_frames for _, n_frames, part in parts}
    if len(sizes) != 1:
        raise InputError("the segments are empty or differ in rate; give the segments' own headers")
    size = sizes.pop()
    channels = list(dict.fromkeys(channel for *_, part in parts for channel in part.channels))
    if all(part.channels == parts[0][2].channels for *_, part in parts):
        channels = list(parts[0][2].channels)
    pieces: list[tuple[int, int, Reader]] = [
        (first * size, part.n_samples, partial(_spread, part, channels)) for first, _, part in parts
    ]
    notes = list(dict.fromkeys(note for *_, part in parts for note in part.notes))
    return Stored(with_gaps(pieces, len(channels)), position * size, parts[0][2].fs, channels, notes)


def _spread(part: Stored, channels: list[Channel], start: int, stop: int) -> Floats:
    if part.channels == channels:
        return part.read(start, stop)
    signals = np.full((len(channels), stop - start), np.nan)
    signals[[channels.index(channel) for channel in part.channels]] = part.read(start, stop)
    return signals
