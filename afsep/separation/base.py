"""What every separation method takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from math import inf
from numbers import Integral, Real

import numpy as np

from afsep.arrays import Floats, Ints, Mask
from afsep.constants import FS
from afsep.ecg.filters import resample
from afsep.errors import InputError


@dataclass(frozen=True)
class Options:
    """A user's overrides. None leaves the choice to the method."""

    blocks: int | None = None  # R
    rank: int | None = None  # L
    discard: int | None = None  # PBTD's K
    gamma: float | None = None
    segment: float | None = None  # seconds
    reference: str | None = None  # SCICA's: "ica" or "pca"
    seed: int = 0
    published: bool | None = None  # the paper's own algorithm, where the default is a faster variant
    electrogram_df: float | str | None = None  # Hz, or the channel to measure it in; PBTD chooses K to match it
    clean_up: bool | None = None  # gives what a canceller leaves `auto`'s band filter and electrode-noise stage

    def __post_init__(self) -> None:
        for name, least, most in (("blocks", 1, 32), ("rank", 1, 256), ("discard", 0, 15), ("seed", 0, 2**32 - 1)):
            value = getattr(self, name)
            fine = isinstance(value, Integral) and least <= int(value) <= most
            if not fine and (value is not None or name == "seed"):
                raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}")
        if self.gamma is not None and not (isinstance(self.gamma, Real) and 0 < self.gamma < inf):
            raise InputError(f"gamma must be a positive number, not {self.gamma!r}")
        if self.segment is not None and not (isinstance(self.segment, Real) and 0.5 <= self.segment <= 30):
            raise InputError(f"segment must be 0.5 to 30 seconds, not {self.segment!r}")
        if self.reference not in (None, "ica", "pca"):
            raise InputError(f"reference must be 'ica' or 'pca', not {self.reference!r}")
        for name in ("published", "clean_up"):
            if getattr(self, name) not in (None, False, True):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}")
        if self.electrogram_df is not None:
            df = self.electrogram_df
            if not (isinstance(df, str) or (isinstance(df, Real) and 3 <= df <= 12)):
                raise InputError(f"electrogram_df must be 3 to 12 Hz, or a channel's name, not {df!r}")
            if self.discard is not None:
                raise InputError("give discard or electrogram_df, not both: the electrogram's DF chooses discard")

    def given(self) -> dict[str, float | str]:
        """The overrides that were set."""
        values = {item.name: getattr(self, item.name) for item in fields(self) if item.name != "seed"}
        return {name: value for name, value in values.items() if value is not None and value is not False}


@dataclass(frozen=True, eq=False)
class Segment:
    """Candidate sources for samples `start` to `stop` of an `Ecg`; `mixing @ sources` is in mV on its leads."""

    start: int
    stop: int
    fs: float  # of the sources, whose first sample lies at `start`
    sources: Floats  # (R, samples); R may be 0
    mixing: Floats  # (leads, R)
    ranks: tuple[int, ...] | None = None

    @property
    def samples(self) -> Ints:
        """The `Ecg`'s sample that is nearest to each of the sources'."""
        return np.minimum(self.start + np.arange(self.sources.shape[1]) * FS / self.fs, self.stop - 1).astype(int)

    def project(self, gains: Floats | Mask) -> Floats:
        """The sum of the sources on the leads, each times its gain, at `FS`."""
        return resample(self.mixing * gains @ self.sources, self.fs, FS, self.stop - self.start)


@dataclass(frozen=True, eq=False)
class Separation:
    """Either `segments` that cover the `Ecg`, and may overlap, or the `residual` that pure cancellation leaves."""

    segments: list[Segment] = field(default_factory=list)
    residual: Floats | None = None  # shaped like `Ecg.signals`
    notes: tuple[str, ...] = ()  # sentences for the user


def by_segment(values: np.ndarray, segments: Sequence[Segment]) -> list[np.ndarray]:
    """Split the last axis, which has an entry a source, into each segment's part."""
    return np.split(values, np.cumsum([len(segment.sources) for segment in segments])[:-1], axis=-1)
