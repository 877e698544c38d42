"""Features of a waveform alone: its spectrum, its steadiness, and how it varies over the heartbeat."""

from itertools import pairwise

import numpy as np
from scipy import fft

from afsep.arrays import Floats, Mask
from afsep.constants import RATE
from afsep.measures.spectra import concentration, dominant_frequency, power_share, welch

BANDS = tuple(pairwise((0, 2, 3, 4, 5, 6.5, 8, 10, 14, 19, 25, 50)))  # Hz
NAMES = (
    *(f"band_{number}" for number in range(len(BANDS))),
    *("peak_hz", "peak_share", "at_record_df", "at_harmonic", "off_record_df", "entropy", "periodicity", "swing"),
    *("spikiness", "skew", "unsteadiness", "qrs_level", "st_level", "tq_level"),
)


def log_ratio(power: Floats, reference: Floats | float) -> Floats:
    """Kept within 60 dB either way."""
    return np.log(np.clip((power + 1e-20) / (reference + 1e-20), 1e-6, 1e6))


def of_waves(x: Floats, qrs: Mask, tq: Mask, record_df: float) -> dict[str, Floats]:
    """The `NAMES` for each row of `x`, at `RATE`. The masks are one for all rows, or one for each."""
    x = x - x.mean(1, keepdims=True)
    x = x / (x.std(1, keepdims=True) + 1e-20)
    f, power = welch(x, RATE)
    peak = np.nan_to_num(dominant_frequency(f, power), nan=3.0)
    shares = power / (power.sum(1, keepdims=True) + 1e-20)
    echoes = fft.irfft(power)[:, :40]
    echoes = echoes / (echoes[:, :1] + 1e-20)
    envelope, squares = _envelope(x), x**2
    values = [
        *(np.log(power_share(f, power, low, high - 1e-6) + 2e-3) for low, high in BANDS),
        peak,
        concentration(f, power, peak),
        np.log(power_share(f, power, 0.82 * record_df, 1.17 * record_df) + 0.01),
        np.log(power_share(f, power, 1.75 * record_df, 2.25 * record_df) + 0.01),
        abs(np.log(peak / record_df)),
        -(shares * np.log(shares + 1e-12)).sum(1),
        echoes[:, 10:30].max(1),
        echoes[:, 4:16].min(1),
        np.log((squares**2).mean(1) + 0.1),
        np.arcsinh(abs((squares * x).mean(1))),
        envelope.std(1),
        *(np.log(((squares * mask).sum(1) + 2) / (mask.sum(-1) + 2)) for mask in (qrs, ~qrs & ~tq, tq)),
    ]
    return dict(zip(NAMES, values, strict=True))


def unit(x: Floats) -> Floats:
    return x / (np.linalg.norm(x, axis=-1, keepdims=True) + 1e-30)


def within(x: Floats, low: float, high: float, turn: complex = 1) -> Floats:
    """The part of `x` from `low` to `high` Hz, with its phase turned."""
    f = fft.rfftfreq(x.shape[1], 1 / RATE)
    return fft.irfft(fft.rfft(x) * (turn * ((f >= low) & (f < high))), x.shape[1])


def mean_power(x: Floats) -> Floats:
    return (x**2).mean(-1)


def _envelope(x: Floats) -> Floats:
    """The magnitude of the analytic signal."""
    return np.hypot(x, within(x, 1e-9, RATE / 2, turn=1j))
