"""What a file says about its signals, before any of it is trusted: every reader returns a `Stored`."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from afsep.arrays import Floats
from afsep.errors import InputError
from afsep.io.gains import Gain
from afsep.io.units import millivolts
from afsep.leads import is_electrogram, is_other_signal, judged, standard_name

Reader = Callable[[int, int], Floats]
MAX_UNNAMED = 256  # a plain table or matrix with more channels than this holds many ECGs, or none
RAW = "steps"  # the unit of a converter's output whose scale is not known, and must not be guessed
OWN = "Atrial signal, format version"  # starts the comment in a result of afsep, all of whose channels are leads


@dataclass(frozen=True)
class Channel:
    """One stored signal. An empty `name` or `unit` is one that the file does not state."""

    name: str = ""
    unit: str = ""
    is_other: bool = False  # known to be no lead, whatever its name
    unread: str = ""  # why its samples were not read, if they were not
    is_lead: bool = False  # known to be one, whatever its name

    @property
    def is_ecg(self) -> bool:
        """Whether the name says that this is an ECG lead."""
        name = "" if self.is_other else self.name
        return bool(standard_name(name) or (re.search("(?i)ecg|ekg", name) and not is_other_signal(name)))

    @property
    def is_voltage(self) -> bool:
        """Whether this can be a lead: neither its name nor its unit says that it is something else."""
        other_unit = self.unit not in ("", RAW) and millivolts(self.unit) is None
        return self.is_lead or self.is_ecg or not (self.is_other or other_unit or is_other_signal(self.name))


def with_other_signals_marked(channels: Sequence[Channel]) -> list[Channel]:
    """In a sleep study or an EEG, the channels that are called ECG are the only leads. Electrograms stay."""
    names = judged([channel.name for channel in channels])
    channels = [replace(channel, name=name) for channel, name in zip(channels, names, strict=True)]
    leads = [channel for channel in channels if channel.is_ecg or channel.is_lead]
    if not leads or any(standard_name(channel.name) for channel in leads):
        return list(channels)
    return [c if c in leads or is_electrogram(c.name) else replace(c, is_other=True) for c in channels]


@dataclass(frozen=True)
class Stored:
    """`read(start, stop)` gives (channels, samples) in each channel's own unit; `fs` is None if not stated."""

    read: Reader
    n_samples: int
    fs: float | None
    channels: Sequence[Channel]
    notes: Sequence[str] = ()
    why_no_rate: str = "the file states no sampling rate and has no time column"
    default_fs: float | None = None  # what the format prescribes where the file states none
    gains: Sequence[Gain] = ()  # stated, in no standard way


@dataclass(frozen=True)
class Exams:
    """A file of several ECGs. `choose` gives the one that the user names, or None if there is no such."""

    how_to_choose: str
    choose: Callable[[str], "Stored | Exams | None"]


def read_values(path: Path, dtype: str | np.dtype, offset: int, count: int) -> np.ndarray:
    """`count` values from byte `offset` on. Plain reads, since the pages of a memory map would pile up."""
    with path.open("rb") as file:
        file.seek(offset)
        values = np.fromfile(file, dtype, count)
    if len(values) < count:
        raise InputError("the file ends before its last sample; copy or export it again")
    return values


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


def with_gaps(runs: Sequence[tuple[int, int, Reader]], n_channels: int) -> Reader:
    """A reader of `runs`, each (first sample, length, reader), with NaN between them."""

    def read(start: int, stop: int) -> Floats:
        signals = np.full((n_channels, stop - start), np.nan)
        for first, length, run in runs:
            low, high = max(start, first), min(stop, first + length)
            if low < high:
                signals[:, low - start : high - start] = run(low - first, high - first)
        return signals

    return read


def checksum_note(what: str = "A checksum in the file") -> str:
    return f"{what} is wrong, so the samples may be damaged; look at the ECG."
