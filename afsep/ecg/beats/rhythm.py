"""Whether the beats keep step with a fixed atrial cycle. It is a caveat on a result, never evidence of AF."""

import numpy as np

from afsep.arrays import Floats


def locked(beat_times: Floats) -> bool:
    """True if the RR intervals (s) are regular, or nearly all multiples of one cycle of flutter's length."""
    rr = np.diff(beat_times)
    if len(rr) < 4:
        return False
    if np.quantile(abs(rr / np.median(rr) - 1), 0.7) < 0.055:
        return True
    cycles = np.arange(0.16, 0.33, 0.001)
    return len(rr) >= 8 and bool(np.cos(2 * np.pi * rr / cycles[:, None]).mean(1).max() > 0.8)
