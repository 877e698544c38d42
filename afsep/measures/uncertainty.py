"""95% intervals of a lead's DF and amplitude, from how consecutive batches of its spectral frames differ.

`power` is (batches, leads, frequencies), summed over each batch. `benchmarks/intervals.py` measures the coverage.
"""

import numpy as np
from scipy.special import stdtrit

from afsep.arrays import Floats
from afsep.measures.harmonics import main_peak
from afsep.measures.spectra import ATRIAL_BAND

MIN_BATCHES = 5  # about 6 s; the frames overlap, so fewer hold under three independent spectra
LEAST_COUNT = 1e-6  # of each batch in each draw, so that one which drew only gaps has a peak too
DRAWS, HIGHEST_HZ = 100, 15.0  # of the bootstrap; power above that frequency has no say in a DF
# The extraction's own standard error, which no spread within the record shows: a share of the amplitude, and a floor.
RELATIVE_ERROR, FLOOR_MV = 0.08, 0.002


def df_interval(frequencies: Floats, power: Floats, df: Floats) -> tuple[Floats, Floats]:
    """Where the main peak lies when the batches are drawn again (a bootstrap), and a bin more on either side.

    So a rival peak widens the interval until it is included. If `df` is the fundamental of a harmonic, so is this.
    """
    n, step, used = len(power), frequencies[1], frequencies < HIGHEST_HZ
    if n < MIN_BATCHES:
        return np.full(len(df), np.nan), np.full(len(df), np.nan)
    counts = np.vstack([np.ones(n), np.random.default_rng(0).multinomial(n, np.full(n, 1 / n), DRAWS)])
    drawn = np.tensordot(counts + LEAST_COUNT, power[..., used], 1)
    peaks = main_peak(frequencies[used], drawn, drawn.sum(1, keepdims=True))
    low, high = np.quantile(peaks[1:], [0.025, 0.975], axis=0) / np.round(peaks[0] / df).clip(1)
    return (np.minimum(low, df) - step).clip(*ATRIAL_BAND), (np.maximum(high, df) + step).clip(*ATRIAL_BAND)


def amplitude_interval(power: Floats, known: Floats, amplitude: Floats, gains: Floats) -> tuple[Floats, Floats]:
    """The batches' spread and the extraction's error together. `known` (batches, leads) is the time outside gaps.

    The part of an amplitude that its gain added was not seen, so that part is as uncertain as it is large.
    """
    n, energy = len(power), power.sum(-1)
    if n < MIN_BATCHES:
        return np.full(len(amplitude), np.nan), np.full(len(amplitude), np.nan)
    excess = energy / np.maximum(energy.sum(0), 1e-300) - known / np.maximum(known.sum(0), 1e-300)
    relative = np.sqrt(n / (n - 1) * (excess**2).sum(0)) / 2  # a root has half the relative error of its square
    spread = stdtrit(n - 1, 0.975) * relative * amplitude
    share = np.hypot(RELATIVE_ERROR, np.maximum(1 - 1 / gains, 0))
    half = np.hypot(spread, 1.96 * np.hypot(share * amplitude, FLOOR_MV))
    return np.maximum(amplitude - half, 0), amplitude + half
