"""What a file says about its signals, before any of it is trusted: every reader returns a `Stored`."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from afsep.arrays import Floats, Ints
from afsep.errors import InputError
from afsep.io.units import millivolts
from afsep.leads import is_other_signal, standard_name

Reader = Callable[[int, int], Floats]


@dataclass(frozen=True)
class Channel:
    """One stored signal. An empty `name` or `unit` is one that the file does not state."""

    name: str = ""
    unit: str = ""
    is_other: bool = False  # known to be no lead, whatever its name

    @property
    def is_ecg(self) -> bool:
        """Whether the name says that this is an ECG lead."""
        name = "" if self.is_other else self.name.lower()
        return bool(standard_name(name) or (re.search("ecg|ekg", name) and not is_other_signal(name)))

    @property
    def is_voltage(self) -> bool:
        """Whether this can be a lead: neither its name nor its unit says that it is something else."""
        other_unit = bool(self.unit) and millivolts(self.unit) is None
        return self.is_ecg or not (self.is_other or other_unit or is_other_signal(self.name))


def sorted_out(channels: Sequence[Channel]) -> list[Channel]:
    """In a sleep study or an EEG, the channels that are called ECG are the only leads."""
    names = [channel.name.strip().lower() for channel in channels]
    scalp = set() if {"c5", "c6"} & set(names) and "cz" not in names else {"c1", "c2", "c3", "c4", "c5", "c6"}
    leads = [channel for channel, name in zip(channels, names, strict=True) if channel.is_ecg and name not in scalp]
    if not leads or any(standard_name(channel.name) for channel in leads):
        return list(channels)
    return [channel if channel in leads else replace(channel, is_other=True) for channel in channels]


@dataclass(frozen=True)
class Stored:
    """`read(start, stop)` gives (channels, samples) in each channel's own unit; `fs` is None if not stated."""

    read: Reader
    n_samples: int
    fs: float | None
    channels: Sequence[Channel]
    notes: Sequence[str] = ()
    why_no_rate: str = "the file states no sampling rate and has no time column"


def in_memory(signals: Floats, fs: float | None, channels: Sequence[Channel], notes: Sequence[str] = ()) -> Stored:
    return Stored(lambda start, stop: signals[:, start:stop], signals.shape[1], fs, channels, notes)


def read_values(path: Path, dtype: str | np.dtype, offset: int, count: int) -> np.ndarray:
    """`count` values from byte `offset` on. Plain reads, since the pages of a memory map would pile up."""
    with path.open("rb") as file:
        file.seek(offset)
        values = np.fromfile(file, dtype, count)
    if len(values) < count:
        raise InputError("the file ends before its last sample; copy or export it again")
    return values


def from_24_bits(data: np.ndarray) -> Ints:
    """Little-endian signed integers of three bytes each."""
    low, middle, high = data.astype(np.int32).reshape(-1, 3).T
    return ((low | middle << 8 | high << 16) ^ 0x800000) - 0x800000


def check_length(path: Path, needed: int) -> None:
    """Refuse a file with fewer bytes than its header promises."""
    size = path.stat().st_size
    if size < needed:
        raise InputError(
            f"{path.name} is shorter than its header says ({size:,} of {needed:,} bytes); copy or export it again"
        )


def shifted(read: Reader, first: int) -> Reader:
    """A reader that starts at sample `first` of `read`."""
    return lambda start, stop: read(first + start, first + stop)


def with_gaps(pieces: Sequence[tuple[int, int, Reader]], n_channels: int) -> Reader:
    """A reader of `pieces`, each (first sample, length, reader), with NaN between them."""

    def read(start: int, stop: int) -> Floats:
        signals = np.full((n_channels, stop - start), np.nan)
        for first, length, piece in pieces:
            low, high = max(start, first), min(stop, first + length)
            if low < high:
                signals[:, low - start : high - start] = piece(low - first, high - first)
        return signals

    return read
