"""Walking through a record of any length in overlapping pieces, each screened and prepared by itself."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from afsep.arrays import Floats, Ints, Mask
from afsep.constants import FS
from afsep.ecg.independent import ecg_rows
from afsep.ecg.layout import LeadGroup, lead_groups
from afsep.ecg.prepare import Ecg, prepare
from afsep.ecg.quality import screen
from afsep.ecg.segments import covered, overlapping, runs
from afsep.errors import InputError
from afsep.recording import Record

MIN_SECONDS = 0.5
OVERLAP_SECONDS = 2.0
LONG_GAP_SECONDS = 6.0  # a longer gap splits a piece in two; a shorter one is carried inside it


@dataclass(frozen=True, eq=False)
class Frame:
    """Where an `Ecg` lies in its record: the way back to the record's leads and rate."""

    start: int
    stop: int
    fs: float
    expansion: Floats  # (the record's leads, the Ecg's); a row of NaN for a lead that was left out
    gaps: Ints  # (start, stop), counted from `start`

    def samples(self, at: Floats | Ints) -> Ints:
        """The record's samples for the `Ecg`'s."""
        return np.minimum(self.start + np.round(at * self.fs / FS).astype(int), self.stop)


@dataclass(frozen=True, eq=False)
class Excerpt:
    """The samples of one piece, with all else that its analysis needs. It can be sent to another process."""

    signals: Floats  # of the group's rows
    start: int
    fs: float
    leads: tuple[str, ...]  # all of the record's
    group: LeadGroup
    beats: Floats | None = None  # given ones, in samples from `start`, with the nearest on either side of the excerpt


def pieces(
    record: Record, seconds: float, span: tuple[int, int] | None = None, beats: Floats | None = None
) -> Iterator[tuple[Frame, Ecg] | InputError]:
    """Each analysable piece of at most `seconds`, in order; or the reason why one is not.

    `span` is the part to walk through, and `beats` are given ones. Both are in the record's samples.
    """
    for excerpt in excerpts(record, seconds, span, beats):
        yield from prepared(excerpt)


def excerpts(
    record: Record, seconds: float, span: tuple[int, int] | None = None, beats: Floats | None = None
) -> Iterator[Excerpt]:
    """The half of `pieces` that reads the record."""
    if record.n_samples < MIN_SECONDS * record.fs:
        raise InputError(f"the record lasts {record.n_samples / record.fs:.2f} s; at least {MIN_SECONDS} s are needed")
    for group in lead_groups(record, np.array(ecg_rows(record.leads))):
        start, stop = np.clip([group.start, group.stop], *span or (0, record.n_samples)).tolist()
        for a, b in spans(stop - start, record.fs, seconds) if stop > start else ():
            first, last, own = start + a, start + b, None
            if beats is not None:
                own = beats[max(np.searchsorted(beats, first) - 1, 0) : np.searchsorted(beats, last) + 1] - first
            signals = np.asarray(record.read(first, last), float)[group.rows]
            yield Excerpt(signals, first, record.fs, record.leads, group, own)


def prepared(excerpt: Excerpt) -> Iterator[tuple[Frame, Ecg] | InputError]:
    """The half that screens and prepares. Long gaps split an excerpt into several pieces."""
    x, fs, leads, rows = excerpt.signals, excerpt.fs, excerpt.leads, excerpt.group.rows
    faults, gaps = screen(x, fs)
    usable = _between_gaps(gaps, fs) if len(faults) < len(rows) else []
    if not usable:
        causes = set(faults.values()) if len(faults) == len(rows) else {"broken up by gaps or noise"}
        yield InputError(f"no usable signal: every lead is {' or '.join(sorted(causes))}; give another part of it")
    live = np.delete(np.arange(len(rows)), list(faults))
    notes = [f"Lead {leads[rows[row]]} is {fault}: it was left out." for row, fault in faults.items()]
    for a, b in usable:
        names, beats = [leads[row] for row in rows[live]], None if excerpt.beats is None else excerpt.beats - a
        try:
            ecg = prepare(x[live, a:b], fs, names, gaps[a:b] if gaps[a:b].any() else None, beats)
        except InputError as error:
            yield error
            continue
        expansion = np.full((len(leads), len(ecg.leads)), np.nan)
        expansion[rows[live]] = ecg.expansion
        lost = gaps[a:b] | covered((runs(~ecg.valid) * fs / FS).round().astype(int), b - a)
        frame = Frame(excerpt.start + a, excerpt.start + b, fs, expansion, runs(lost))
        yield frame, replace(ecg, notes=(*excerpt.group.notes, *notes, *ecg.notes))


def spans(n_samples: int, fs: float, seconds: float) -> list[tuple[int, int]]:
    """The fewest equal, overlapping (start, stop) of at most `seconds` that cover the record."""
    overlap = round(OVERLAP_SECONDS * fs)
    count = max(1, -(-(n_samples - overlap) // (round(seconds * fs) - overlap)))
    length = -(-(n_samples - overlap) // count) + overlap
    whole_seconds = round(min(np.ceil(length / fs), seconds) * fs)  # such lengths are quick to transform
    return overlapping(n_samples, max(length, whole_seconds), overlap)


def _between_gaps(gaps: Mask, fs: float) -> list[tuple[int, int]]:
    """What lies between long gaps, if there is enough of it. Over 4 s, parts of a beat or two are dropped."""
    found = runs(gaps)
    cuts = (found[:, 1] - found[:, 0] > LONG_GAP_SECONDS * fs) | (found[:, 0] == 0) | (found[:, 1] == len(gaps))
    least = 2.0 if len(gaps) > 4 * fs else MIN_SECONDS
    return [(int(a), int(b)) for a, b in runs(~covered(found[cuts], len(gaps))) if (~gaps[a:b]).sum() >= least * fs]
