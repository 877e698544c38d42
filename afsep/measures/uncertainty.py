"""95% intervals of a lead's DF and amplitude, from how consecutive batches of its spectral frames differ.

`power` is (batches, leads, frequencies), summed over each batch. `benchmarks/intervals.py` measures the coverage.
"""

import numpy as np
from scipy.special import stdtrit

from afsep.arrays import Floats
from afsep.measures.spectra import ATRIAL_BAND, interpolated_df

MIN_BATCHES = 5  # about 6 s; the frames overlap, so fewer hold under three independent spectra
DF_LEVEL = 0.95  # of each one-sided test
# The extraction's own standard error, which no spread within the record shows: a share of the amplitude, and a floor.
RELATIVE_ERROR, FLOOR_MV = 0.08, 0.002


def df_interval(frequencies: Floats, power: Floats, df: Floats) -> tuple[Floats, Floats]:
    """From the lowest to the highest frequency whose power a paired t test cannot tell from that at the DF.

    So a rival peak widens the interval until it is included. A harmonic that was passed over for `df` is no rival.
    """
    n, step = len(power), frequencies[1]
    if n < MIN_BATCHES:
        return np.full(len(df), np.nan), np.full(len(df), np.nan)
    passed_over = interpolated_df(frequencies, power.sum(0)) > 1.5 * df
    inside = (frequencies >= ATRIAL_BAND[0]) & (frequencies <= ATRIAL_BAND[1])
    hz, power = frequencies[inside], power[..., inside]
    peak = abs(hz - df[:, None]).argmin(1)
    lead = power[:, np.arange(len(df)), peak, None] - power
    rivals = lead.mean(0) <= stdtrit(n - 1, DF_LEVEL) * lead.std(0, ddof=1) / np.sqrt(n)
    rivals &= ~(passed_over[:, None] & (hz > 1.5 * df[:, None]))
    low = np.minimum(np.where(rivals, hz, np.inf).min(1), df) - step / 2
    high = np.maximum(np.where(rivals, hz, 0).max(1), df) + step / 2
    return low.clip(*ATRIAL_BAND), high.clip(*ATRIAL_BAND)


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
