"""An ECG in memory, and the limits that every ECG must keep."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from afsep.arrays import Floats
from afsep.errors import InputError
from afsep.leads import Lookalike, judged, standard_name

MAX_LEADS = 1024  # an EP recording system exports hundreds of electrograms
MIN_FS, MAX_FS = 50.0, 32_000.0
MAX_SECONDS = 31 * 24 * 3600.0


class Record(Protocol):
    """An ECG that can be read a chunk at a time: a `Recording`, or an open file too long to hold."""

    @property
    def fs(self) -> float: ...
    @property
    def leads(self) -> tuple[str, ...]: ...
    @property
    def notes(self) -> tuple[str, ...]: ...
    @property
    def n_samples(self) -> int: ...

    def read(self, start: int, stop: int) -> Floats:
        """Samples `start` to `stop` of every lead, (leads, samples) in mV."""


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Recording:
    """An ECG: `signals` is (leads, samples) in mV, with NaN in gaps; `fs` is in Hz.

    `leads` keeps the names as given. `notes` holds what a reader had to assume, and reaches
    `Extraction.warnings`. The signals are copied, and the copy is read-only.
    """

    signals: Floats
    fs: float
    leads: tuple[str, ...]
    notes: tuple[str, ...]

    def __init__(self, signals: ArrayLike, fs: float, leads: Sequence[str], *, notes: Sequence[str] = ()) -> None:
        names = lead_names(leads)
        samples = _sample_matrix(signals, len(names))
        rate = sampling_rate(fs)
        check_layout(rate, names, samples.shape[1])
        for field, value in (("signals", samples), ("fs", rate), ("leads", names), ("notes", tuple(notes))):
            object.__setattr__(self, field, value)

    @property
    def n_samples(self) -> int:
        return self.signals.shape[1]

    def read(self, start: int, stop: int) -> Floats:
        """Samples `start` to `stop` of every lead."""
        return self.signals[:, start:stop]

    def __repr__(self) -> str:
        return f"<Recording: {self.n_samples / self.fs:.1f} s at {self.fs:g} Hz, leads {', '.join(self.leads)}>"


def check_layout(fs: float, leads: Sequence[str], n_samples: int) -> None:
    """Refuse a rate, lead list or length beyond the limits. Readers call this before they read any sample."""
    if not MIN_FS <= fs <= MAX_FS:
        raise InputError(f"the sampling rate is {fs:g} Hz; afsep takes {MIN_FS:g} to {MAX_FS:g} Hz (set it with --fs)")
    if not 1 <= len(leads) <= MAX_LEADS:
        raise InputError(f"there are {len(leads)} leads; afsep takes 1 to {MAX_LEADS}")
    if n_samples < 1:
        raise InputError("the record holds no samples")
    if n_samples / fs > MAX_SECONDS:
        raise InputError(f"the record lasts {n_samples / fs / 86400:.0f} days; afsep takes up to 31, so split it")
    counts = Counter(standard_name(lead) or lead.strip().lower() for lead in leads)
    repeated = [name for name, count in counts.items() if count > 1]
    if repeated:
        raise InputError(f"duplicate lead names: {', '.join(map(repr, repeated))}; rename the leads with --leads")


def sampling_rate(fs: float) -> float:
    """What a caller gave as a rate, as a number."""
    try:
        return float(fs)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the sampling rate must be a number in Hz, not a {type(fs).__name__}") from None


def lead_names(leads: Sequence[str]) -> tuple[str, ...]:
    """What a caller gave as lead names, as a tuple in which each is `judged` with its neighbours."""
    try:
        names = tuple(leads)
    except TypeError:
        names = None
    if names is None or isinstance(leads, str) or not all(isinstance(name, str) for name in names):
        raise InputError("leads must be a list of names, one a lead, such as ['I', 'II', 'V1']")
    return judged([name if isinstance(name, Lookalike) else str(name) for name in names])


def _sample_matrix(signals: ArrayLike, n_leads: int) -> Floats:
    try:
        given = np.asanyarray(signals)
        if given.dtype.kind not in "fiuO":
            raise TypeError
        samples = np.array(np.ma.filled(given.astype(float, copy=False), np.nan), ndmin=2, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError("signals must be a rectangular array of real numbers, (leads, samples) in mV") from None
    if samples.ndim == 2 and len(samples) != n_leads and samples.shape[1] == n_leads:
        samples = np.ascontiguousarray(samples.T)
    if samples.ndim != 2 or len(samples) != n_leads:
        raise InputError(f"signals have shape {samples.shape}, which does not fit {n_leads} lead names")
    samples[np.isinf(samples)] = np.nan
    samples.flags.writeable = False
    return samples
