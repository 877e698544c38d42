"""How much of the recording between the beats the atrial signal explains. There the atrial waves lie bare."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from afsep.arrays import Floats, Ints
from afsep.constants import RATE
from afsep.ecg.filters import remove_spikes, resample
from afsep.measures.spectra import concentration, dominant_frequency, welch
from afsep.pipeline.intervals import intersection
from afsep.recording import Record

MOST_PARTS = 8  # evenly spread
SHORTEST_TQ, LEAST_SAMPLES = 12, 50  # samples at `RATE`: of one interval, and of all together
TREND_SAMPLES = 50  # an interval loses a line, and one degree more for each so many samples
WAVE_HZ = (3.5, 10.0)


def explained(record: Record, atrial: Floats, parts: Ints, tq_intervals: Ints) -> pd.DataFrame:
    """A row a lead, over the TQ intervals within `parts`, each less its trend. NaN where those are too few.

    tq_explained: 1 less the power that `atrial` leaves, over the recorded power; at least 0.
    left_mv, left_sc: the RMS of what it leaves, and that remainder's spectral concentration at atrial rates.
    """
    sums, spectra, count = np.zeros((2, len(atrial))), [], 0
    for part in parts[:: -(-len(parts) // MOST_PARTS)] if len(parts) else ():
        output = atrial[:, part[0] : part[1]]
        recorded, _ = remove_spikes(np.nan_to_num(np.where(np.isfinite(output), record.read(*part), 0)), record.fs)
        both = resample(np.array([recorded, recorded - np.nan_to_num(output)]), record.fs, RATE)
        spans = ((intersection(tq_intervals, part[None]) - part[0]) * RATE / record.fs).round().astype(int)
        bare = _between_beats(both, [(a + 1, b - 1) for a, b in spans.tolist() if b - a - 2 >= SHORTEST_TQ])
        sums, count = sums + (bare**2).sum(2), count + int(bare[0].any(0).sum())
        frequencies, power = welch(bare[1], RATE)
        spectra.append(power)
    table = pd.DataFrame(np.nan, pd.Index(record.leads, name="lead"), ["tq_explained", "left_mv", "left_sc"])
    if count >= LEAST_SAMPLES:
        known, power = np.where(sums[0] > 0, 1, np.nan), np.sum(spectra, axis=0)
        table["tq_explained"] = known * np.maximum(1 - sums[1] / (sums[0] + 1e-30), 0)
        table["left_mv"] = known * np.sqrt(sums[1] / count)
        table["left_sc"] = concentration(frequencies, power, dominant_frequency(frequencies, power, WAVE_HZ))
    return table


def _between_beats(x: Floats, spans: Sequence[tuple[int, int]]) -> Floats:
    """Each span less its trend, and zero outside them."""
    bare = np.zeros(x.shape)
    for start, stop in spans:
        cut = x[..., start:stop]
        trend = _trend(cut.shape[-1])
        bare[..., start:stop] = cut - cut @ trend @ trend.T
    return bare


@lru_cache(maxsize=256)
def _trend(n: int) -> Floats:
    return np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, n), 1 + n // TREND_SAMPLES))[0]
