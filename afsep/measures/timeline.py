"""One lead's DF and amplitude over time."""

import numpy as np
import pandas as pd

from afsep.arrays import Floats
from afsep.constants import RATE
from afsep.ecg.segments import overlapping
from afsep.measures.spectra import welch
from afsep.measures.sums import df_unless_empty, slow

WINDOW_SECONDS, STEP_SECONDS, MOST_WINDOWS = 4.0, 1.0, 3000  # three spectral frames, once a second
BATCH_SECONDS = 120.0  # of windows that are transformed at once


def over_time(lead: Floats, fs: float, gain: float, spectrum: Floats) -> pd.DataFrame:
    """DF and RMS amplitude in sliding windows, which grow beyond `MOST_WINDOWS`. NaN if half is missing.

    `spectrum` is that of the whole, in which a weak fundamental shows better than in one window.
    """
    step = max(STEP_SECONDS, len(lead) / fs / MOST_WINDOWS)
    length = round(max(WINDOW_SECONDS, step) * fs)
    windows = np.array(overlapping(len(lead), length, length - round(step * fs)))
    samples, found = np.arange(round(min(length, len(lead)) * RATE / fs)), []
    for batch in np.array_split(windows, min(int(len(lead) / fs / BATCH_SECONDS) + 1, len(windows))):
        starts = ((batch[:, :1] - batch[0, 0]) * RATE / fs).round().astype(int)
        x = np.take(slow(lead[None, batch[0, 0] : batch[-1, 1]], fs), starts + samples, mode="clip")
        known = np.isfinite(x).sum(1)
        rms = np.sqrt(np.nansum(x**2, axis=1) / np.maximum(known, 1))
        values = df_unless_empty(welch(x, RATE)[1], rms, gain, spectrum), gain * rms
        found.append(np.where(2 * known >= len(samples), values, np.nan))
    df, amplitude = np.hstack(found)
    return pd.DataFrame({"time_s": windows.mean(1) / fs, "df_hz": df, "amplitude_mv": amplitude})
