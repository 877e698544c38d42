"""Independent component analysis by Comon's COM2: the rotation with the largest sum of squared kurtoses."""

import numpy as np

from afsep.arrays import Floats
from afsep.ecg.prepare import Ecg
from afsep.separation.base import Options, Separation
from afsep.separation.matrix.whitening import jacobi, rotate


def separate(ecg: Ecg, options: Options) -> Separation:
    return rotate(ecg, lambda white: com2(white.z))


def com2(z: Floats) -> Floats:
    """The orthogonal matrix whose rows separate the whitened signals `z`."""
    return jacobi(len(z), lambda first, second: best_angle(first @ z, second @ z))


def best_angle(x: Floats, y: Floats) -> float:
    """The turn φ of a whitened pair that maximises the contrast, in closed form.

    With w = x + iy, the two kurtoses are c₀ ± Re(c₂ e^(-2iφ)) + Re(c₄ u), where u = e^(-4iφ). The sum of their squares
    is a constant plus 2 Re(a u + b u²), which is stationary at the roots of a quartic in u.
    """
    square, power = (x + 1j * y) ** 2, x * x + y * y
    c0, c2, c4 = 3 / 8 * (power @ power) / len(x) - 3, (power @ square) / len(x) / 2, (square @ square) / len(x) / 8
    a, b = 2 * c0 * c4 + c2**2 / 2, c4**2 / 2
    u = np.exp(1j * np.angle([1, *np.roots([2 * b, a, 0, -np.conj(a), -2 * np.conj(b)])]))
    return float(-np.angle(u[(a * u + b * u**2).real.argmax()]) / 4)
