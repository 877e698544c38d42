"""Files that store groups of leads, each with its own start and rate (DICOM, SCP-ECG, MUSE, aECG)."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from afsep.arrays import Floats
from afsep.errors import InputError
from afsep.io.stored import Channel, Stored, with_gaps, with_other_signals_marked
from afsep.leads import standard_name
from afsep.recording import MAX_FS, MIN_FS

ALIGNED = 0.01  # of a sample; a smaller skew is rounding
QRS_SECONDS = 0.1
SAME_BEATS = 0.6  # the correlation of two groups' QRS energy above which they were recorded together


@dataclass(frozen=True, eq=False)
class Trace:
    """One channel's stored samples. Its values are `samples * gain + offset`, from `delay` s into its group."""

    channel: Channel
    samples: np.ndarray
    gain: float = 1.0
    offset: float = 0.0
    delay: float = 0.0
    gap: float | None = None  # the stored value that stands for no sample

    def values(self, start: int = 0, stop: int | None = None) -> Floats:
        part = self.samples[start:stop]
        values = part * self.gain + self.offset
        return values if self.gap is None else np.where(part == self.gap, np.nan, values)


@dataclass(frozen=True, eq=False)
class Group:
    """Traces of one rate. `start` is in seconds, and None if the file does not state it."""

    traces: Sequence[Trace]
    fs: float
    start: float | None = 0.0

    @property
    def seconds(self) -> float:
        return max(trace.delay + len(trace.samples) / self.fs for trace in self.traces)


def on_one_time_axis(groups: Sequence[Group], notes: Sequence[str] = ()) -> Stored:
    """Each lead at its own time and at the fastest lead's rate, with NaN where it was not recorded.

    A lead that is in several groups becomes one row.
    """
    groups = [replace(group, traces=kept) for group in groups if (kept := [t for t in group.traces if len(t.samples)])]
    if not groups:
        raise InputError("the file holds no rhythm strip; export the ECG with its rhythm data")
    notes = list(notes)
    rows: dict[object, list[tuple[Trace, float, float]]] = {}
    for number, (group, start) in enumerate(zip(groups, _starts(groups, notes), strict=True)):
        names = [standard_name(trace.channel.name) or trace.channel.name or number for trace in group.traces]
        for n, trace in enumerate(group.traces):
            key = (names[n], trace.channel.unit, names[:n].count(names[n]))
            rows.setdefault(key, []).append((trace, group.fs, start + trace.delay))
    channels = with_other_signals_marked([row[0][0].channel for row in rows.values()])
    leads = [n for n, channel in enumerate(channels) if channel.is_voltage] or range(len(channels))
    parts = [part for n, row in enumerate(rows.values()) if n in leads for part in row]
    fs = max(rate for _, rate, _ in parts)
    if any(rate != fs for _, rate, _ in parts):
        if not all(MIN_FS <= rate <= MAX_FS for _, rate, _ in parts):
            raise InputError(
                f"a lead's sampling rate is outside {MIN_FS:g} to {MAX_FS:g} Hz; export the ECG at one rate"
            )
        notes.append("Leads stored at another rate were resampled to that of the fastest lead.")
    # The commonest start sets the sampling grid, so that the fewest leads are interpolated.
    grid = Counter(start for *_, start in parts).most_common(1)[0][0]
    origin = min(round((start - grid) * fs) for *_, start in parts)
    # A channel that is set aside may yet be named as a lead by the user, if its rate allows.
    wanted = [[part for part in row if part[1] == fs or (part[1] >= MIN_FS and fs <= MAX_FS)] for row in rows.values()]
    # Where a lead is stored twice, the longest trace is written last, and wins.
    placed = [
        sorted(
            (_on_grid(trace, rate / fs, (start - grid) * fs - origin) for trace, rate, start in reversed(row)),
            key=lambda item: len(item[1].samples),
        )
        for row in wanted
    ]
    spans = [[(first, first + len(trace.samples)) for first, trace in placed[n]] for n in leads]
    if len({span for row in spans for span in row}) > 1:
        notes.append("The file states that its leads start or end at different times. Each was kept at its own time.")
    if any(row.count(span) > 1 for row in spans for span in row):
        notes.append("The file holds several rhythm strips for the same time, and only the first was read.")
    readers = [with_gaps([(first, len(trace.samples), trace.values) for first, trace in row], 1) for row in placed]

    def read(start: int, stop: int) -> Floats:
        return np.vstack([reader(start, stop) for reader in readers])

    return Stored(read, max((stop for row in spans for _, stop in row), default=0), fs, channels, notes)


def _on_grid(trace: Trace, step: float, position: float) -> tuple[int, Trace]:
    """The first sample and the trace on a grid on which it starts at `position`, and advances `step` a sample."""
    first = round(position)
    if (step == 1 and abs(position - first) < ALIGNED) or len(trace.samples) < 2:
        return first, trace
    from scipy.interpolate import CubicSpline

    values, own = trace.values(), np.arange(len(trace.samples))
    wanted = (np.arange(round(len(values) / step)) + first - position) * step
    is_gap = np.interp(wanted, own, np.isnan(values)) > 0
    return first, Trace(trace.channel, np.where(is_gap, np.nan, CubicSpline(own, np.nan_to_num(values))(wanted)))


def _starts(groups: Sequence[Group], notes: list[str]) -> list[float]:
    """Each group's start. One that states none starts with an earlier one if it has its beats, and else after all."""
    starts: list[float] = []
    for group in groups:
        start = group.start
        if start is None and starts and any(trace.channel.is_voltage for trace in group.traces):
            earlier = list(zip(groups, starts, strict=False))
            start = next((at for other, at in earlier if _have_same_beats(group, other)), None)
            how = (
                "one after another, since their beats differ" if start is None else "together, since their beats agree"
            )
            note = f"The file does not state when each group of leads starts. They were taken as recorded {how}."
            notes += [note] * (note not in notes)
            start = max(at + other.seconds for other, at in earlier) if start is None else start
        starts.append(start or 0.0)
    return starts


def _have_same_beats(one: Group, other: Group) -> bool:
    times = np.arange(0, min(one.seconds, other.seconds, 30), 0.01)

    def qrs_energy(group: Group) -> Floats:
        energy = np.zeros(len(times))
        for trace in group.traces:
            values = np.nan_to_num(trace.values(0, round(30 * group.fs)))
            at_100_hz = np.interp(times, trace.delay + np.arange(len(values)) / group.fs, values)
            energy += np.diff(at_100_hz, prepend=at_100_hz[0]) ** 2 * trace.channel.is_voltage
        return np.convolve(np.sqrt(energy), np.ones(round(100 * QRS_SECONDS)))

    return len(times) > 1 and bool(np.corrcoef(qrs_energy(one), qrs_energy(other))[0, 1] > SAME_BEATS)
