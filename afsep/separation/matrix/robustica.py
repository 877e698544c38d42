"""RobustICA (Zarzoso and Comon 2010): sources one at a time, by kurtosis, with the best step along each gradient."""

from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from afsep.arrays import Floats
from afsep.ecg.prepare import Ecg
from afsep.separation.base import Options, Separation
from afsep.separation.matrix.whitening import complement, rotate

MAX_STEPS = 1000


def separate(ecg: Ecg, options: Options) -> Separation:
    return rotate(ecg, lambda white: robustica(white.z))


def robustica(z: NDArray[np.inexact]) -> Floats:
    """Real, orthonormal extracting vectors as rows, for real or complex signals with Re E[z zᴴ] = I."""
    cumulants, found = _cumulants(z), np.zeros((0, len(z)))
    while len(found) < len(z):
        free = complement(found)  # deflation by orthogonalisation
        w = free[0]
        for _ in range(MAX_STEPS):
            gradient = free.T @ (free @ (cumulants @ w @ w @ w))
            gradient -= (gradient @ w) * w
            if (slope := np.linalg.norm(gradient)) < 1e-9:
                break
            angle = best_step(cumulants, w, gradient / slope)
            w = np.cos(angle) * w + np.sin(angle) * gradient / slope
            w /= np.linalg.norm(w)
            if abs(angle) < 1e-6:
                break
        found = np.vstack([found, w])
    return found


def best_step(cumulants: Floats, w: Floats, g: Floats) -> float:
    """arctan of the μ that gives w + μg the largest absolute kurtosis, for orthonormal w and g.

    That kurtosis is P(μ) / (1 + μ²)² with P quartic, so it is stationary where P'(μ)(1 + μ²) = 4μP(μ): a quartic too.
    """
    ww, gg = cumulants @ w @ w, cumulants @ g @ g
    p0, p1, p2, p3, p4 = w @ ww @ w, 4 * g @ ww @ w, 6 * g @ ww @ g, 4 * w @ gg @ g, g @ gg @ g
    steps = np.append(np.roots([-p3, 4 * p4 - 2 * p2, 3 * (p3 - p1), 2 * p2 - 4 * p0, p1]).real, 0)
    return float(np.arctan(steps[abs(np.polyval([p4, p3, p2, p1, p0], steps) / (1 + steps**2) ** 2).argmax()]))


def _cumulants(z: NDArray[np.inexact]) -> Floats:
    """The symmetric C for which C(w, w, w, w) = E|y|⁴ - 2 E²|y|² - |E y²|², with y = wᵀz.

    The paper goes back to the samples at each step. This gives the same steps for one pass over them.
    """
    k, n = z.shape
    products = (z[:, None] * z.conj()).real.reshape(k * k, n)
    power, square = products.mean(1), (z @ z.T).ravel() / n
    moments = products @ products.T / n - 2 * np.outer(power, power) - np.outer(square, square.conj()).real
    return np.mean([moments.reshape(k, k, k, k).transpose(order) for order in permutations(range(4))], axis=0)
