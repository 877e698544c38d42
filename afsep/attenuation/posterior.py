"""Inference in the model x = Φ c + s, where s is stationary and Gaussian across all leads.

With P the inverse of the covariance of s, Φ the placed waveforms and Λ the prior of their coefficients c, `fit` finds

    min (x - Φ c)' P (x - Φ c) + c' Λ⁻¹ c,

so that under each QRS the rest x - Φ c is what the surrounding f-waves and the other leads make likely.
The constants were tuned on mixtures with known f-waves.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage
from scipy.linalg import lapack

from afsep.arrays import Floats
from afsep.attenuation.waveforms import LAGS, Family, synthesise
from afsep.constants import RATE

Spectra = NDArray[np.complexfloating]  # (frequencies, leads, leads)
ITERATIONS = 6  # twenty gain under 0.2 dB
FLOOR_MV = 1e-3  # white noise, added to every lead's spectrum
LOADING = 0.002  # and this share of the lead's own power, so that the matrices can be inverted
SLOPE_HZ = 0.5  # the spectrum's overall slope is its level, smoothed over this width
# A narrow kernel keeps the f-waves' peak, and a wide one gives enough averages for a matrix of full rank.
KERNELS = ((0.6, 0.6), (2.1, 0.4))  # the width in units of `resolution`, and the weight
KERNEL_SECONDS = 10.0  # a shorter signal has fewer bins to average, and gets wider kernels


def resolution(f: Floats) -> Floats:
    """Over how many Hz a cross-spectrum is smoothed at each frequency: 1 Hz at the f-waves' 6 Hz."""
    return 0.5 + f / 12


def cross_spectrum(x: Floats) -> Spectra:
    """The cross-periodogram, smoothed over frequency after its overall slope is divided out."""
    n, spectra = x.shape[1], fft.rfft(x).T
    power = np.log((abs(spectra) ** 2).sum(1) / n + 1e-12)
    level = np.exp(ndimage.gaussian_filter1d(power, SLOPE_HZ * n / RATE, mode="mirror"))[:, None, None]
    raw = np.ascontiguousarray(spectra[:, :, None] / (n * level) * spectra[:, None].conj())
    smooth = (_smoother(n) @ raw.reshape(len(raw), -1).view(float)).view(complex).reshape(raw.shape) * level
    return smooth + np.eye(len(x)) * (FLOOR_MV**2 + LOADING * smooth.real)


def fit(x: Floats, families: list[Family], precision: Spectra) -> Floats:
    """x - Φ c for the most probable c: conjugate gradients on (Φ' P Φ + Λ⁻¹) c = Φ' P x, from the families' own c.

    The preconditioner solves that for each set of coefficients as if it were alone.
    """
    coarse = precision[np.linspace(0, len(precision) - 1, len(LAGS) // 2 + 1).round().astype(int)]
    coarse[[0, -1]] /= 2  # each other frequency stands for its negative too
    by_part = np.stack([coarse.real, coarse.imag], axis=1).reshape(2 * len(coarse), -1)
    priors = [_inverse(family.prior) for family in families]
    alone = [_inverse(_hessian(family, by_part) + prior) for family, prior in zip(families, priors, strict=True)]
    edges = np.cumsum([0, *(family.coefficients.size for family in families)])
    parts = [slice(a, b) for a, b in pairwise(edges)]

    def times(matrices: list[Floats], c: Floats) -> Floats:
        return np.concatenate([c[part].reshape(-1, len(m)) @ m for m, part in zip(matrices, parts, strict=True)], None)

    def placed(c: Floats) -> Floats:
        return synthesise(families, [c[part] for part in parts], x.shape[1])

    def analyse(y: Floats) -> Floats:
        weighted = np.ascontiguousarray(fft.irfft(np.einsum("fkl,lf->kf", precision, fft.rfft(y)), y.shape[1]))
        return np.concatenate([family.analyse(weighted) for family in families], None)

    start = np.concatenate([family.coefficients for family in families], None)
    rest = x - placed(start)
    gradient, direction, last = analyse(rest) - times(priors, start), np.zeros_like(start), 1.0
    for _ in range(ITERATIONS):
        preconditioned = times(alone, gradient)
        if not (size := float(gradient @ preconditioned)) > 1e-20:
            break
        direction, last = preconditioned + size / last * direction, size
        change = placed(direction)
        curvature = analyse(change) + times(priors, direction)
        step = size / (direction @ curvature)
        rest, gradient = rest - step * change, gradient - step * curvature
    return rest


def _hessian(family: Family, parts: Floats) -> Floats:
    """About Φ' P Φ of one set of coefficients. P is stationary and smooth, so one beat and a coarse grid will do.

    `parts` has P's real and imaginary part at each frequency of that grid, as a row each.
    """
    sets, waves, leads = family.coefficients.shape
    spectra = fft.rfft(family.waves[0])
    weight = 2 / len(LAGS) * len(family.waves) / sets
    pairs = np.ascontiguousarray(spectra[:, None] * (spectra.conj() * weight)).reshape(waves**2, -1).view(float)
    return (pairs @ parts).reshape(waves, waves, leads, leads).transpose(0, 2, 1, 3).reshape(waves * leads, -1)


def _inverse(matrix: Floats) -> Floats:
    """Of a positive definite matrix. A little is added to its diagonal, so that rounding leaves it one."""
    loaded = matrix.copy()
    loaded.flat[:: len(matrix) + 1] += 1e-11 * matrix.trace()
    root, failed = lapack.dpotrf(loaded.T, overwrite_a=True)  # in place: NumPy's copies take as long as the factoring
    if failed:
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    inverse_root: Floats = lapack.dtrtri(root, overwrite_c=True)[0]
    return inverse_root @ inverse_root.T


@lru_cache(maxsize=2)
def _smoother(n: int) -> Floats:
    f = fft.rfftfreq(n, 1 / RATE)
    distance = (f[:, None] - f) / resolution(f[:, None]) / max(1.0, (KERNEL_SECONDS * RATE / n) ** 0.5)
    kernels = [(np.exp(-0.5 * np.minimum((distance / width) ** 2, 100)), weight) for width, weight in KERNELS]
    return np.sum([weight * kernel / kernel.sum(1, keepdims=True) for kernel, weight in kernels], axis=0)
