"""Measures of the extracted f-waves: by lead, and over time. Long signals are read a part at a time."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from scipy import fft

from afsep.arrays import Floats
from afsep.compiled import compiled
from afsep.constants import RATE
from afsep.ecg.filters import resample
from afsep.ecg.segments import overlapping
from afsep.measures.spectra import concentration, dominant_frequency, interpolated_df, organisation, welch

MEASURES = ("df_hz", "sc", "amplitude_mv", "organisation", "sample_entropy")
MOST_PARTS = 20  # sample entropy and periodicity are medians over so many parts, evenly spread
MIN_ENTROPY_SAMPLES, ENTROPY_SAMPLES = 50, 1000  # of each part: fewer give next to no matches; the work is quadratic
ENTROPY_TOLERANCE = 0.2  # standard deviations within which samples agree: the customary r, with m = 2
SILENCE_SECONDS = 1 / 3  # one cycle at 3 Hz: f-waves never stay within that tolerance of zero for so long
PERIODICITY_LAGS = (1.0, 1.34)  # s: far enough for f-waves to lose their phase, and one cycle at 3 Hz wide
LAGS_PER_PART = 3  # at least, so that two thirds of a part enter the correlation
WINDOW_SECONDS, STEP_SECONDS, MOST_WINDOWS = 4.0, 1.0, 3000  # of `over_time`: three spectral frames, once a second
BATCH_SECONDS = 120.0  # of windows that are transformed at once

Parts = Sequence[tuple[int, int]]  # (start, stop) sample indices, each at most a piece long


def lead_measures(atrial: Floats, fs: float, leads: Sequence[str], parts: Parts) -> tuple[pd.DataFrame, Floats, Floats]:
    """The `MEASURES` of each lead over the parts, and the frequencies and spectra behind them."""
    some = _some(atrial, fs, parts)
    frequencies, power, rms = _spectra(some) if len(some) == len(parts) else mean_spectra(atrial, fs, parts)
    df = dominant_frequency(frequencies, power)  # SC and organisation sum whole bins, so they start from one
    entropies = [[sample_entropy(lead[np.isfinite(lead)][:ENTROPY_SAMPLES]) for lead in x] for x in some]
    columns = (
        interpolated_df(frequencies, power),
        np.where(df > 0, concentration(frequencies, power, df), np.nan),
        rms,
        np.where(df > 0, organisation(frequencies, power, df), np.nan),
        entropies[0] if len(some) == 1 else [_median(lead) for lead in np.transpose(entropies)],
    )
    return pd.DataFrame(np.column_stack(columns), pd.Index(leads, name="lead"), MEASURES), frequencies, power


def mean_spectra(atrial: Floats, fs: float, parts: Parts) -> tuple[Floats, Floats, Floats]:
    """Frequencies, and each lead's power density (mV²/Hz) and RMS over what is not missing in the parts."""
    return _spectra(slow(atrial[:, start:stop], fs) for start, stop in parts)


def _spectra(parts: Iterable[Floats]) -> tuple[Floats, Floats, Floats]:
    total, squares, counts = 0.0, np.zeros(1), np.zeros(1)
    for x in parts:
        frequencies, power = welch(x, RATE)
        total += power * x.shape[1]
        squares, counts = squares + np.nansum(x**2, axis=1), counts + np.isfinite(x).sum(1)
    counts[counts == 0] = np.nan
    return frequencies, total / counts[:, None], np.sqrt(squares / counts)


def periodicity(atrial: Floats, fs: float, parts: Parts) -> float:
    """The highest correlation of the leads with themselves about a second later: 1 if the waves repeat exactly.

    NaN if no part lasts three times as long.
    """
    lags = np.arange(*(round(lag * RATE) for lag in PERIODICITY_LAGS))
    found = []
    for x in map(np.nan_to_num, _some(atrial, fs, parts)):
        if (n := x.shape[1]) >= LAGS_PER_PART * lags[-1]:
            products = fft.irfft((abs(fft.rfft(x, 2 * n)) ** 2).sum(0))[lags]
            energy = np.cumsum((x**2).sum(0))
            found.append((products / np.sqrt(energy[-1 - lags] * (energy[-1] - energy[lags - 1]) + 1e-300)).max())
    return _median(np.array(found))


def over_time(lead: Floats, fs: float) -> pd.DataFrame:
    """DF and RMS amplitude of one lead in sliding windows, which grow beyond `MOST_WINDOWS`. NaN if half is missing."""
    step = max(STEP_SECONDS, len(lead) / fs / MOST_WINDOWS)
    length = round(max(WINDOW_SECONDS, step) * fs)
    windows = np.array(overlapping(len(lead), length, length - round(step * fs)))
    samples, found = np.arange(round(min(length, len(lead)) * RATE / fs)), []
    for batch in np.array_split(windows, min(int(len(lead) / fs / BATCH_SECONDS) + 1, len(windows))):
        starts = ((batch[:, :1] - batch[0, 0]) * RATE / fs).round().astype(int)
        x = np.take(slow(lead[None, batch[0, 0] : batch[-1, 1]], fs), starts + samples, mode="clip")
        known = np.isfinite(x).sum(1)
        values = interpolated_df(*welch(x, RATE)), np.sqrt(np.nansum(x**2, axis=1) / np.maximum(known, 1))
        found.append(np.where(2 * known >= len(samples), values, np.nan))
    df, amplitude = np.hstack(found)
    return pd.DataFrame({"time_s": windows.mean(1) / fs, "df_hz": df, "amplitude_mv": amplitude})


def sample_entropy(x: Floats) -> float:
    """-log of the chance that two runs which agree for two samples agree for a third too (Richman and Moorman).

    `x` is at `RATE`. Its silences are left out: where no source was selected, all runs would agree.
    """
    x = _without_silences(x) if len(x) >= MIN_ENTROPY_SAMPLES else x
    spread = x.std() if len(x) >= MIN_ENTROPY_SAMPLES else 0.0
    if not spread > 0:
        return np.nan
    order = np.argsort(x[:-2])
    pairs, triples = _count_matches(x[order], x[order + 1], x[order + 2], ENTROPY_TOLERANCE * spread)
    return float(np.log(pairs / triples)) if triples else np.nan


def _without_silences(x: Floats) -> Floats:
    window = np.ones(round(SILENCE_SECONDS * RATE))
    starts = np.convolve(abs(x) > ENTROPY_TOLERANCE * x.std(), window, "valid") == 0
    return x[np.convolve(starts, window) == 0] if starts.any() else x


@compiled
def _count_matches(first: Floats, second: Floats, third: Floats, tolerance: float) -> tuple[int, int]:
    """How many pairs of runs agree in two samples, and in three. Sorted by `first`, only neighbours can."""
    pairs = triples = stop = 0
    for i in range(len(first)):
        while stop < len(first) and first[stop] - first[i] <= tolerance:
            stop += 1
        seconds, thirds = second[i + 1 : stop], third[i + 1 : stop]
        for j in range(len(seconds)):
            alike = abs(seconds[j] - second[i]) <= tolerance
            pairs += alike
            triples += alike & (abs(thirds[j] - third[i]) <= tolerance)
    return pairs, triples


def _some(atrial: Floats, fs: float, parts: Parts) -> list[Floats]:
    return [slow(atrial[:, start:stop], fs) for start, stop in parts[:: -(-len(parts) // MOST_PARTS)]]


def _median(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan


def slow(x: Floats, fs: float) -> Floats:
    """At `RATE`, with the gaps still NaN."""
    missing = np.isnan(x)
    resampled = resample(np.where(missing, 0.0, np.asarray(x, float)), fs, RATE)
    nearest = np.minimum(np.arange(resampled.shape[1]) * fs / RATE, x.shape[1] - 1).astype(int)
    return np.where(missing[:, nearest], np.nan, resampled)
