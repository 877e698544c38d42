"""Inference in the model x = Σ families + s, where s is stationary and Gaussian across all leads.

With P the inverse of the covariance of s, Φ the placed waveforms and Λ the prior of their coefficients c, `fit` finds

    min (x - Φ c)' P (x - Φ c) + c' Λ⁻¹ c,

so that under each QRS the rest x - Φ c is what the surrounding f-waves and the other leads make likely.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg, ndimage, sparse
from scipy.sparse.linalg import LinearOperator, cg

from afsep.arrays import Floats
from afsep.constants import RATE
from afsep.separation.attenuation.beat_model import Family

Spectra = NDArray[np.complexfloating]  # (frequencies, leads, leads)
FLOOR_MV = 1e-3
ITERATIONS = 20


def cross_spectrum(x: Floats) -> Spectra:
    """The cross-periodogram, smoothed over frequency after its overall slope is divided out."""
    n, spectra = x.shape[1], fft.rfft(x).T
    power = np.log((abs(spectra) ** 2).sum(1) / n + 1e-12)
    level = np.exp(ndimage.gaussian_filter1d(power, 0.5 * n / RATE, mode="mirror"))[:, None, None]
    raw = np.ascontiguousarray(spectra[:, :, None] * spectra[:, None].conj() / (n * level))
    smooth = (_smoother(n) @ raw.reshape(len(raw), -1).view(float)).view(complex).reshape(raw.shape) * level
    return smooth + np.eye(len(x)) * (FLOOR_MV**2 + 0.002 * smooth.real)


def fit(x: Floats, families: list[Family], precision: Spectra) -> Floats:
    """Move the families' coefficients to their most probable values, and return the rest.

    Conjugate gradients run in coordinates in which each instance, taken alone, has a diagonal Hessian.
    """
    axes, starts, data_terms, prior_terms = [], [], [], []
    for family in families:
        prior = (family.directions * family.variances) @ family.directions.T
        root = np.linalg.cholesky(prior + 1e-11 * (1 + np.trace(prior)) * np.eye(len(prior)))
        values, turn = np.linalg.eigh(root.T @ _hessian(family, precision) @ root)
        axes.append(root @ turn)
        starts.append(linalg.solve_triangular(root, family.coefficients.reshape(-1, len(root)).T, lower=True).T @ turn)
        data_terms.append(np.tile(np.maximum(values, 0), len(family.scales)))
        prior_terms.append(np.repeat(1 / family.scales, len(values)))
    placed = sparse.vstack([family.placed for family in families], format="csr")
    spread, edges = placed.T.tocsr(), np.cumsum([0, *(start.size for start in starts)])

    def turned(z: Floats, back: bool = False) -> Floats:
        parts = zip(axes, edges, edges[1:], strict=False)
        return np.concatenate([(z[a:b].reshape(-1, len(v)) @ (v if back else v.T)).ravel() for v, a, b in parts])

    def seen(y: Floats) -> Floats:
        return turned((placed @ _weigh(y, precision)).ravel(), back=True)

    weights = np.concatenate(prior_terms)
    system = LinearOperator(
        (edges[-1],) * 2, lambda z: seen(spread @ turned(z).reshape(-1, len(x))) + weights * z, dtype=float
    )
    jacobi = sparse.diags_array(1 / (weights + np.concatenate(data_terms)))
    z, _ = cg(system, seen(x.T), np.concatenate(starts, axis=None), rtol=1e-12, maxiter=ITERATIONS, M=jacobi)
    coefficients = turned(z)
    for family, part in zip(families, np.split(coefficients, edges[1:-1]), strict=True):
        family.coefficients = part.reshape(family.coefficients.shape)
    return x - (spread @ coefficients.reshape(-1, len(x))).T


def learn(rest: Floats, families: list[Family], precision: Spectra) -> None:
    """Fit each family's variances and scales to the evidence, the others held fixed, by MacKay's updates.

    Whitened by its Hessian, an instance is an observation y ~ N(0, 1 + scale G diag(variances) G'). Each variance is
    multiplied by the power seen along its direction over the power expected there.
    """
    pull = _weigh(rest.T, precision)
    for family in families:
        count, waves, leads = family.coefficients.shape
        hessian, grid = _hessian(family, precision), waves * leads
        root = np.linalg.cholesky(hessian + (1e-3 + 1e-10 * np.trace(hessian)) * np.eye(grid))
        evidence = family.coefficients.reshape(count, grid) @ hessian + (family.placed @ pull).reshape(count, grid)
        y, g = linalg.solve_triangular(root, evidence.T, lower=True).T, root.T @ family.directions
        for _ in range(4):
            values, vectors = np.linalg.eigh((g * family.variances) @ g.T)
            values, along, scales = np.maximum(values, 0), vectors.T @ g, family.scales
            inverse = 1 / (1 + scales[:, None] * values)
            u = y @ vectors * inverse
            power = family.variances * np.array([scales @ (u @ along) ** 2, scales @ inverse @ along**2])
            # On the grid, a waveform shares one factor over all axes, and an axis one over all waveforms.
            table = power[:, :grid].reshape(2, waves, leads)
            by_wave = _ratio(*table.sum(2))
            by_axis = _ratio(table[0].sum(0), by_wave @ table[1])
            factors = np.append(np.outer(by_wave, by_axis), _ratio(*power[:, grid:]))
            family.variances = family.variances * factors.clip(0.1, 10)
            if count > 1:  # an aberrant beat may stray further than the others
                family.scales = (scales**2 * (u**2 @ values) + 8) / (scales * (inverse @ values) + 8)


def _ratio(seen: Floats, expected: Floats) -> Floats:
    return (seen + 0.05) / (expected + 0.05)


def _weigh(y: Floats, precision: Spectra) -> Floats:
    """P y, for y of shape (samples, leads)."""
    return fft.irfft((precision @ fft.rfft(y, axis=0)[:, :, None])[:, :, 0], len(y), axis=0)


def _hessian(family: Family, precision: Spectra) -> Floats:
    """Φ' P Φ of one whole instance. P is stationary, so it holds for them all."""
    count, waves, leads = family.coefficients.shape
    first = waves * int(abs(family.placed).sum(1).reshape(count, waves).sum(1).argmax())
    n = family.placed.shape[1]
    spectra = fft.rfft(family.placed[first : first + waves].toarray())
    twice = np.where(2 * np.arange(len(precision)) % n == 0, 1.0, 2.0) / n
    pairs = np.ascontiguousarray(spectra[:, None] * (spectra.conj() * twice)).reshape(waves**2, -1).view(float)
    parts = np.stack([precision.real, precision.imag], axis=1).reshape(-1, leads**2)
    return (pairs @ parts).reshape(waves, waves, leads, leads).transpose(0, 2, 1, 3).reshape(waves * leads, -1)


@lru_cache(maxsize=2)
def _smoother(n: int) -> Floats:
    """A narrow kernel keeps the f-waves' peak, and a wide one gives enough averages for a matrix of full rank."""
    f = fft.rfftfreq(n, 1 / RATE)
    distance = (f[:, None] - f) / (0.5 + f[:, None] / 12)
    widen = max(1.0, (1000 / n) ** 0.5)
    narrow, wide = (np.exp(-0.5 * np.minimum((distance / (width * widen)) ** 2, 100)) for width in (0.6, 2.1))
    return 0.6 * narrow / narrow.sum(1, keepdims=True) + 0.4 * wide / wide.sum(1, keepdims=True)
