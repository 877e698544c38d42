"""Go through a record without holding it."""

from collections.abc import Iterator

import numpy as np

from afsep.arrays import Floats
from afsep.recording import Record

CHUNK_VALUES = 1_000_000


def chunks(record: Record) -> Iterator[tuple[int, Floats]]:
    """Each chunk's first sample and its (leads, samples), with NaN for all that is not finite."""
    length = max(CHUNK_VALUES // len(record.leads), 1)
    for start in range(0, record.n_samples, length):
        signals = np.asarray(record.read(start, min(start + length, record.n_samples)), float)
        yield start, np.where(np.isfinite(signals), signals, np.nan)


def peaks(record: Record) -> Floats:
    """Each lead's largest magnitude in mV; 0 if it is all gap."""
    return np.max([np.fmax.reduce(np.abs(signals), axis=1, initial=0) for _, signals in chunks(record)], axis=0)
