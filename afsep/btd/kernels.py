"""The compiled inner loops. Plain loops only: they compile in seconds and need no BLAS binding."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from afsep.arrays import Floats

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def compiled(function: Kernel) -> Kernel:
    try:
        return cast(Kernel, numba.njit(cache=True, fastmath=True, error_model="numpy")(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(Kernel, numba.njit(fastmath=True, error_model="numpy")(function))


@compiled
def antidiagonal_sums(matrix: Floats) -> Floats:
    rows, columns = matrix.shape
    sums = np.zeros(rows + columns - 1)
    for i in range(rows):
        row, part = matrix[i], sums[i:]
        for j in range(columns):
            part[j] += row[j]
    return sums


@compiled
def half_threshold(value: float, weight: float) -> float:
    """The x >= 0 that minimises (x - value)² / 2 + weight √x: the largest root of a cubic in √x, or 0."""
    if value <= 1.5 * weight ** (2 / 3):
        return 0.0
    angle = math.acos(weight / 4 * (3 / value) ** 1.5)
    return 2 / 3 * value * (1 + math.cos(2 / 3 * (math.pi - angle)))


@compiled
def sweep_columns(a: Floats, sigma: Floats, target: Floats, gram: Floats, weight: float) -> int:
    """Minimise |Z - Σ σ_l a_l b_l'|² / 2 + weight Σ √σ_l over each (σ_l, a_l) in turn, in place.

    The rows of a and b have unit norm; target = b Z' and gram = b b'. A pruned term gets σ_l = 0.
    Returns how many did.
    """
    (rank, size), pruned = a.shape, 0
    for term in range(rank):
        g = target[term]
        for other in range(rank):
            if other != term:
                overlap, row = sigma[other] * gram[term, other], a[other]
                for i in range(size):
                    g[i] -= overlap * row[i]
        norm = math.sqrt(dot(g, g))
        sigma[term] = half_threshold(norm, weight)
        if sigma[term] > 0:
            for i in range(size):
                a[term, i] = g[i] / norm
        else:
            pruned += 1
    return pruned


@compiled
def root_sum(values: Floats) -> float:
    total = 0.0
    for value in values:
        total += math.sqrt(value)
    return total


@compiled
def invert_positive(matrix: Floats) -> Floats:
    """The inverse of a small positive definite matrix, by Gauss-Jordan elimination, which needs no pivoting there."""
    x = matrix.copy()
    size = len(x)
    pivot = np.empty(size)
    for k in range(size):
        scale = 1 / x[k, k]
        x[k, k] = 1.0
        for j in range(size):
            pivot[j] = x[k, j] * scale
        for i in range(size):
            row, factor = x[i], x[i, k]
            row[k] = 0.0
            for j in range(size):
                row[j] -= factor * pivot[j]
        for j in range(size):
            x[k, j] = pivot[j]
    return x


@compiled
def update_rows(w: Floats, inverse: Floats, forms: Floats) -> None:
    """Minimise Σ_r w_r' forms[r] w_r / 2 - log |det w| over each row in turn, keeping `inverse` = w⁻¹, in place."""
    size = len(w)
    for r in range(size):
        solver, row, norm = invert_positive(forms[r]), np.zeros(size), 0.0
        for i in range(size):
            for j in range(size):
                row[i] += solver[i, j] * inverse[j, r]
            norm += row[i] * inverse[i, r]
        norm = math.sqrt(norm)
        for i in range(size):
            w[r, i] = row[i] / norm
            inverse[i, r] /= norm
        for other in range(size):
            if other != r:
                overlap = 0.0
                for i in range(size):
                    overlap += w[r, i] * inverse[i, other]
                for i in range(size):
                    inverse[i, other] -= overlap * inverse[i, r]


@compiled
def window_precision(form: Floats, windows: int) -> Floats:
    """The lower bands of Q, where s' Q s sums a quadratic form over the sliding windows of s."""
    size = len(form)
    bands = np.zeros((size, size + windows - 1))
    for lag in range(size):
        total = 0.0
        for n in range(size + windows - 1 - lag):
            if n < size - lag:
                total += form[n + lag, n]
            if n >= windows:
                total -= form[n - windows + lag, n - windows]
            bands[lag, n] = total
    return bands


@compiled
def sweep_mixing(c: Floats, target: Floats, gram: Floats, max_cosine: float) -> None:
    """Lower tr(c' gram c) / 2 - <c, target> over each row of c in turn, in place.

    A row keeps its direction if the new one would move it towards another row, to a cosine above `max_cosine`.
    """
    blocks, leads = c.shape
    for r in range(blocks):
        g = target[r]
        for other in range(blocks):
            if other != r:
                for k in range(leads):
                    g[k] -= gram[r, other] * c[other, k]
        free = True
        for other in range(blocks):
            if other != r:
                free &= cosine(g, c[other]) <= max(max_cosine, cosine(c[r], c[other]))
        along = dot(g, c[r]) / dot(c[r], c[r])
        if dot(g, g) > 0 and (free or along > 0):
            for k in range(leads):
                c[r, k] = (g[k] if free else along * c[r, k]) / gram[r, r]


@compiled
def dot(x: Floats, y: Floats) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@compiled
def cosine(x: Floats, y: Floats) -> float:
    return abs(dot(x, y)) / math.sqrt(max(dot(x, x) * dot(y, y), 1e-300))
