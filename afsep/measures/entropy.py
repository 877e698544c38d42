"""Sample entropy: of the f-waves as they are, and of their main wave. NumPy and SciPy have none."""

import numpy as np

from afsep.arrays import Floats
from afsep.compiled import compiled
from afsep.constants import RATE

MIN_SAMPLES, MOST_SAMPLES = 50, 1000  # at `RATE`: fewer give next to no matches, and the work is quadratic
TOLERANCE = 0.2  # standard deviations within which samples agree: the customary r, with m = 2
SILENCE_SECONDS = 1 / 3  # one cycle at 3 Hz: f-waves never stay within that tolerance of zero for so long
MAIN_WAVE_WIDTH, MAIN_WAVE_RATE, MAIN_WAVE_TOLERANCE = 3.0, 256.0, 0.25  # Hz, Hz and r, after Alcaraz and Rieta
MAIN_WAVE_ORDER = 3  # of the Butterworth filter whose gain, forwards and backwards, cuts out that band
FFT_BLOCK = 100  # samples: a multiple of it is a quick length to transform, at both rates


def sample_entropy(x: Floats) -> float:
    """-log of the chance that two runs which agree for two samples agree for a third too (Richman and Moorman).

    `x` is at `RATE`. Its silences are left out: where no source was selected, all runs would agree.
    """
    x = _without_silences(x)
    return _entropy(x, TOLERANCE) if len(x) >= MIN_SAMPLES else np.nan


def entropies(x: Floats, df: float) -> tuple[float, float]:
    """The `sample_entropy` of `x`, and that of its main wave: what it holds within 1.5 Hz of its DF."""
    x = _without_silences(x)
    if len(x) < MIN_SAMPLES:
        return np.nan, np.nan
    size = FFT_BLOCK * (int(len(x) + RATE) // FFT_BLOCK + 1)  # a second's margin keeps the two ends apart
    distance = (np.arange(size // 2 + 1) * RATE / size - df) / (MAIN_WAVE_WIDTH / 2)
    gain = 1 / (1 + (distance**2) ** MAIN_WAVE_ORDER)
    wave = np.fft.irfft(gain * np.fft.rfft(x, size), round(size * MAIN_WAVE_RATE / RATE))
    return _entropy(x, TOLERANCE), _entropy(wave[: round(len(x) * MAIN_WAVE_RATE / RATE)], MAIN_WAVE_TOLERANCE)


def _entropy(x: Floats, tolerance: float) -> float:
    if not (spread := x.std()) > 0:
        return np.nan
    x = (x / spread).astype(np.float32)  # which halves the time
    order = np.argsort(x[:-2])
    pairs, triples = _count_matches(x[order], x[order + 1], x[order + 2], np.float32(tolerance))
    return float(np.log(pairs / triples)) if triples else np.nan


def _without_silences(x: Floats) -> Floats:
    if len(x) < MIN_SAMPLES:
        return x
    window = np.ones(round(SILENCE_SECONDS * RATE))
    starts = np.convolve(abs(x) > TOLERANCE * x.std(), window, "valid") == 0
    return x[np.convolve(starts, window) == 0] if starts.any() else x


@compiled
def _count_matches(first: Floats, second: Floats, third: Floats, tolerance: np.float32) -> tuple[int, int]:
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
