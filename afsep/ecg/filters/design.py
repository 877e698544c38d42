"""Filter coefficients, as `scipy.signal` would design them (Oppenheim and Schafer, chapter 7), without its import.

A recursive filter is a cascade of second-order sections, a row (b0, b1, b2, 1, a1, a2) each. It comes from the poles
and zeros of an analogue prototype by the bilinear transform s = (z - 1) / (z + 1), which puts f at tan(π f / fs).
"""

from functools import lru_cache

import numpy as np

from afsep.arrays import Floats

SINC_LOBES = 14  # of the resampling filter, on each side; with the Kaiser window, about 70 dB from 1.16 of its cutoff
KAISER_BETA = 7.0
_UNIT_SECTION = (1.0, 0.0, 0.0, 1.0, 0.0, 0.0)


@lru_cache(maxsize=64)
def butterworth_band(order: int, low: float, high: float, fs: float) -> Floats:
    """A band-pass with its -3 dB points at `low` and `high` Hz."""
    lower, upper = np.tan(np.pi * np.array([low, high]) / fs)
    sections = []
    for pole in _butterworth_poles(order)[: (order + 1) // 2] * (upper - lower):
        pair = np.roots([1, -pole, lower * upper])  # the low-pass to band-pass transform doubles each pole
        real = np.isclose(pole.imag, 0)
        for p, q in [pair] if real else zip(pair, pair.conj(), strict=True):
            sections.append(_bilinear([0, upper - lower, 0], [1, -(p + q).real, (p * q).real]))
    return _paired(sections)


@lru_cache(maxsize=16)
def chebyshev2(order: int, attenuation_db: float, edge: float, fs: float, *, high_pass: bool = False) -> Floats:
    """A type II low-pass or high-pass of even `order`, whose stop band begins at `edge` Hz."""
    circle, warped = _butterworth_poles(order)[: order // 2], np.tan(np.pi * edge / fs)
    spread = np.arcsinh(np.sqrt(10 ** (attenuation_db / 10) - 1)) / order
    sections = []
    for pole, zero in zip(np.sinh(spread) * circle.real + 1j * np.cosh(spread) * circle.imag, circle.imag, strict=True):
        # As written, these are the high-pass with its edge at 1; s -> 1 / s reverses them into the low-pass.
        quadratics = np.array([[1, 0, zero**2], [1, -2 * pole.real, abs(pole) ** 2]])
        sections.append(_bilinear(*quadratics[:, :: 1 if high_pass else -1] * warped ** np.arange(3)))
    return _paired(sections)


@lru_cache(maxsize=16)
def resampling_phases(up: int, down: int) -> Floats:
    """A Kaiser-windowed sinc that cuts at the lower Nyquist frequency, as (up, taps): a row for each fractional delay.

    Row p weighs the samples around one that lies p / up of a sample before the output; that one is at (taps - 1) // 2.
    """
    factor = max(up, down)
    half = SINC_LOBES * factor
    taps = np.sinc(np.arange(-half, half + 1) / factor) * np.kaiser(2 * half + 1, KAISER_BETA)
    reach = half // up
    at = half + up * np.arange(-reach, reach + 2) - np.arange(up)[:, None]
    return np.where((at >= 0) & (at <= 2 * half), taps.take(at, mode="clip"), 0) * up / taps.sum()


def _butterworth_poles(order: int) -> np.ndarray:
    """On the left half of the unit circle, from the top."""
    return np.exp(1j * np.pi * (2 * np.arange(order) + order + 1) / (2 * order))


def _bilinear(numerator: Floats | list[float], denominator: Floats | list[float]) -> Floats:
    """The section for a ratio of quadratics in s, each given from its highest power."""
    b, a = np.array([numerator, denominator]) @ [[1, -2, 1], [1, 0, -1], [1, 2, 1]]
    return np.concatenate([b, a]) / a[0]


def _paired(sections: list[Floats]) -> Floats:
    """The kernel takes two sections at a time."""
    return np.array(sections + [np.array(_UNIT_SECTION)] * (len(sections) % 2))
