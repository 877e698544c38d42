"""Measures of the extracted f-waves: by lead, and over time. Long signals are read a stretch at a time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from afsep.arrays import Floats
from afsep.constants import RATE
from afsep.ecg.filters import resample
from afsep.ecg.segments import overlapping
from afsep.measures.spectra import concentration, dominant_frequency, organisation, welch

ENTROPY_STRETCHES = 20


def lead_measures(
    atrial: Floats, fs: float, leads: Sequence[str], spans: Sequence[tuple[int, int]]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The measures of each lead over the (start, stop) spans, and the spectra behind them, in mV²/Hz."""
    total, squares, counts = 0.0, np.zeros(len(leads)), np.zeros(len(leads))
    entropies = []
    for number, (start, stop) in enumerate(spans):
        x = _slow(atrial[:, start:stop], fs)
        frequencies, power = welch(x, RATE)
        total += power * x.shape[1]
        squares, counts = squares + np.nansum(x**2, axis=1), counts + np.isfinite(x).sum(1)
        if number % -(-len(spans) // ENTROPY_STRETCHES) == 0:
            entropies.append([sample_entropy(lead[np.isfinite(lead)][:1000]) for lead in x])
    counts[counts == 0] = np.nan
    power = total / counts[:, None]
    df = dominant_frequency(frequencies, power)
    measures = {
        "df_hz": df,
        "sc": np.where(df > 0, concentration(frequencies, power, df), np.nan),
        "amplitude_mv": np.sqrt(squares / counts),
        "organisation": np.where(df > 0, organisation(frequencies, power, df), np.nan),
        "sample_entropy": pd.DataFrame(entropies).median().to_numpy(),
    }
    spectra = pd.DataFrame(power.T, pd.Index(frequencies, name="frequency_hz"), list(leads))
    return pd.DataFrame(measures, pd.Index(leads, name="lead")), spectra


def over_time(lead: Floats, fs: float) -> pd.DataFrame:
    """DF and RMS amplitude of one lead in sliding windows: 4 s each second, or longer to keep to 3,000 rows."""
    step = max(1.0, len(lead) / fs / 3000)
    length = round(max(4.0, step) * fs)
    rows = []
    for start, stop in overlapping(len(lead), length, length - round(step * fs)):
        x = _slow(lead[None, start:stop], fs)[0]
        found = (np.nan, np.nan)
        if np.isfinite(x).mean() >= 0.5:
            found = (float(dominant_frequency(*welch(x, RATE))), float(np.sqrt(np.nanmean(x**2))))
        rows.append(((start + stop) / 2 / fs, *found))
    return pd.DataFrame(rows, columns=["time_s", "df_hz", "amplitude_mv"])


def sample_entropy(x: Floats, m: int = 2, r: float = 0.2) -> float:
    """-log of the chance that runs which agree for m samples, within r standard deviations, agree for one more."""
    if len(x) < 50 or not x.std() > 0:
        return np.nan
    single = x.astype(np.float32)
    close, n = abs(single[:, None] - single) <= np.float32(r * x.std()), len(x) - m
    alike = close[:n, :n]
    for lag in range(1, m):
        alike = alike & close[lag : lag + n, lag : lag + n]
    longer = np.count_nonzero(alike & close[m:, m:]) - n
    return float(np.log((np.count_nonzero(alike) - n) / longer)) if longer else np.nan


def _slow(x: Floats, fs: float) -> Floats:
    """At `RATE`, with the gaps still NaN."""
    slow = resample(np.nan_to_num(np.asarray(x, float)), fs, RATE)
    nearest = np.minimum(np.arange(slow.shape[1]) * fs / RATE, x.shape[1] - 1).astype(int)
    return np.where(np.isnan(x[:, nearest]), np.nan, slow)
