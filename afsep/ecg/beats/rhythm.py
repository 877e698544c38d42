"""How regular the beats are. That can cast doubt on a finding, but is never evidence for one."""

import numpy as np

from afsep.arrays import Floats

LEAST_INTERVALS = 5
REGULAR, IRREGULAR = 0.02, 0.07  # of `unrest`: pacing lies under the first, and most AF over the second


def unrest(positions: Floats) -> float:
    """How far an RR interval typically is from the one, two or three before it, as a share; NaN if they are few.

    The least of the three counts, so that bigeminy and trigeminy are as regular as they look.
    """
    rr = np.diff(positions)
    if len(rr) < LEAST_INTERVALS:
        return np.nan
    lags = range(1, min(len(rr) // 3, 3) + 1)
    return float(min(np.median(abs(rr[lag:] - rr[:-lag])) for lag in lags) / np.median(rr))
