"""Putting analysed pieces back together, on the record's own leads and at its own rate."""

import tempfile
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from afsep.arrays import Floats, Mask
from afsep.constants import FS
from afsep.ecg.filters import resample
from afsep.ecg.pieces import Frame
from afsep.ecg.segments import covered, join
from afsep.io.atomic import temporary_space
from afsep.separation.base import Separation, by_segment

MAX_VALUES_IN_MEMORY = 25_000_000


@dataclass(frozen=True, eq=False)
class Piece:
    """All that is needed to rebuild one piece of the atrial signal from another choice of its sources."""

    frame: Frame
    separation: Separation

    @property
    def n_sources(self) -> int:
        return sum(len(segment.sources) for segment in self.separation.segments)

    def joined(self, gains: Floats | Mask) -> Floats:
        """The sources times their gains, on the `Ecg`'s leads and samples. NaN where no segment reaches."""
        segments = self.separation.segments
        choices = by_segment(gains, segments)
        parts = [(segment.start, segment.project(own)) for segment, own in zip(segments, choices, strict=True)]
        return join(parts, max(segment.stop for segment in segments))

    def atrial(self, gains: Floats | Mask) -> Floats:
        """(the record's leads, the frame's samples) from the sources' gains, counted across the segments."""
        frame, residual = self.frame, self.separation.residual
        x = self.joined(gains) if residual is None else residual
        n = frame.stop - frame.start
        reached = np.take(np.isfinite(x[0]), (np.arange(n) * FS / frame.fs).astype(int), mode="clip")
        leads = frame.expansion @ resample(np.nan_to_num(x), FS, frame.fs, n)
        leads[:, covered(frame.gaps, n) | ~reached] = np.nan
        return leads


class OverlapAdd:
    """The record's atrial signal, filled from left to right. A very long one lives in a temporary file."""

    def __init__(self, n_leads: int, n_samples: int) -> None:
        self._filled = 0
        if n_leads * n_samples <= MAX_VALUES_IN_MEMORY:
            self._signals: Floats = np.empty((n_leads, n_samples))
            return
        with temporary_space(), tempfile.TemporaryFile() as file:
            for _ in range(0, 4 * n_leads * n_samples, 2**24):  # a full disk must fail here, not as a bus error later
                file.write(bytes(2**24))
            file.flush()
            self._signals = np.memmap(file, np.float32, "r+", shape=(n_samples, n_leads)).T

    def add(self, start: int, part: Floats) -> None:
        """Fade from what is there into `part`, over their overlap."""
        stop, shared = start + part.shape[1], min(max(self._filled - start, 0), part.shape[1])
        self._signals[:, self._filled : start] = np.nan
        old, new = self._signals[:, start : start + shared], part[:, :shared]
        fade = np.sin(np.pi / 2 * (np.arange(shared) + 0.5) / max(shared, 1)) ** 2
        old[:] = np.where(np.isnan(old), new, np.where(np.isnan(new), old, old + fade * (new - old)))
        self._signals[:, start + shared : stop] = part[:, shared:]
        self._filled = max(self._filled, stop)

    def finish(self) -> Floats:
        self._signals[:, self._filled :] = np.nan
        return self._signals


def assemble(shape: tuple[int, ...], pieces: Iterable[Piece], choices: Iterable[Floats | Mask]) -> Floats:
    """The atrial signal of a record of that shape, from a choice of sources for each of its pieces."""
    atrial = OverlapAdd(*shape)
    for piece, chosen in zip(pieces, choices, strict=True):
        atrial.add(piece.frame.start, piece.atrial(chosen))
    return atrial.finish()
