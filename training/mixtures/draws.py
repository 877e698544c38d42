"""Random numbers and signals that the generators share. Signals are at `FS`."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from scipy import fft

from afsep.arrays import Floats
from afsep.constants import FS

Rng = np.random.Generator
T = TypeVar("T")


def pick(rng: Rng, choices: Sequence[T]) -> T:
    return choices[int(rng.integers(len(choices)))]


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def coloured(rng: Rng, rows: int, n: int, low: float, high: float, slope: float = 0.0) -> Floats:
    """Gaussian noise of unit variance, with soft edges at `low` and `high` Hz and an amplitude of f^-slope between."""
    size = fft.next_fast_len(n, real=True)
    f = fft.rfftfreq(size, 1 / FS) + 1e-6
    gain = f**-slope / np.sqrt((1 + (low / f) ** 4) * (1 + (f / high) ** 4))
    x: Floats = fft.irfft(gain * rng.standard_normal((rows, 2 * len(f))).view(complex), size)[:, :n]
    return x / x.std(1, keepdims=True)


def drift(rng: Rng, n: int, hz: float = 0.5) -> Floats:
    """A slow signal of unit variance."""
    return coloured(rng, 1, n, 0.05, hz)[0]


def harmonics(rng: Rng, phase: Floats, decay: float) -> Floats:
    """A periodic waveform, each of whose four harmonics is `decay` times the last."""
    return np.sum([decay**k * np.sin((k + 1) * phase + rng.uniform(0, 2 * np.pi)) for k in range(4)], axis=0)
