"""The ventricular rate and its irregularity. They describe a record, and have no say in its finding."""

import numpy as np

from afsep.arrays import Ints


def heart_rate(beats: Ints, stretches: Ints, fs: float) -> dict[str, float]:
    """The mean rate, the RR intervals' standard deviation over their mean, and the RMS of their successive differences.

    `stretches` numbers the unbroken stretch in which each beat lies, or is -1. No interval spans two, since beats may
    have been lost between them. Ectopic beats count like any other.
    """
    whole = (stretches[1:] == stretches[:-1]) & (stretches[1:] >= 0)
    intervals = np.diff(beats) / fs
    rr, steps = intervals[whole], np.diff(intervals)[whole[1:] & whole[:-1]]
    return {
        "heart_rate_bpm": float(60 / rr.mean()) if len(rr) else np.nan,
        "rr_cv": float(rr.std(ddof=1) / rr.mean()) if len(rr) > 1 else np.nan,
        "rmssd_ms": float(1000 * np.sqrt(np.mean(steps**2))) if len(steps) else np.nan,
    }
