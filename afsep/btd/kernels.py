"""The compiled inner loops. Plain loops only: they compile in seconds and need no BLAS binding.

Some stand in for LAPACK, since on matrices so small a call through NumPy takes longer than the work.
"""

import math

import numpy as np

from afsep.arrays import Floats
from afsep.compiled import compiled

HALF_THRESHOLD = 1.5  # times weight^(2/3): where x = 0 stops being the minimum in `half_threshold` (Xu et al., 2012)
CANCELLATION = 1e-6  # a Gram-Schmidt pass that leaves less than this share of a row's energy is repeated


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
def lagged_products(signals: Floats, rows: int) -> Floats:
    """[p, q] = H_p H_q' for the signals' Hankel matrices of so many rows.

    Only first rows take a whole product: a step down a diagonal drops one term of the sum and adds one.
    """
    count, size = signals.shape
    columns = size + 1 - rows
    products = np.empty((count, count, rows, rows))
    for p in range(count):
        for q in range(count):
            for k in range(rows):
                products[p, q, 0, k] = products[q, p, k, 0] = dot(signals[p, :columns], signals[q, k:])
    for p in range(count):
        for q in range(count):
            x, head, tail = signals[p], signals[q], signals[q, columns:]
            for i in range(rows - 1):
                above, row, dropped, added = products[p, q, i], products[p, q, i + 1, 1:], x[i], x[i + columns]
                for k in range(rows - 1):
                    row[k] = above[k] - dropped * head[k] + added * tail[k]
    return products


@compiled
def filtered_sums(matrix: Floats, signal: Floats) -> Floats:
    """The antidiagonal sums of `matrix` @ H(signal), as a filter whose taps are sums along the matrix's diagonals."""
    rows, size = len(matrix), len(signal)
    columns = size + 1 - rows
    taps, sums = np.zeros(2 * rows - 1), np.empty(size)
    for n in range(size):
        for i, sign in ((n, 1.0), (n - columns, -1.0)):  # the row that joins antidiagonal n, and the one that leaves
            if 0 <= i < rows:
                part, row = taps[rows - 1 - i :], matrix[i]
                for k in range(rows):
                    part[k] += sign * row[k]
        first, last = max(n + 1 - rows, 0), min(n + rows, size)
        sums[n] = dot(signal[first:last], taps[first + rows - 1 - n :])
    return sums


@compiled
def half_threshold(value: float, weight: float) -> float:
    """The x >= 0 that minimises (x - value)² / 2 + weight √x: the largest root of a cubic in √x, or 0."""
    if value <= HALF_THRESHOLD * weight ** (2 / 3):
        return 0.0
    angle = math.acos(weight / 4 * (3 / value) ** 1.5)
    return 2 / 3 * value * (1 + math.cos(2 / 3 * (math.pi - angle)))


@compiled
def pivoted_cholesky(gram: Floats, rank: int, least: float) -> Floats:
    """At most `rank` rows F with F' F near to `gram`, ending once the trace of the difference is below `least`."""
    size = len(gram)
    factor, left = np.empty((min(rank, size), size)), np.empty(size)
    for i in range(size):
        left[i] = gram[i, i]
    for term in range(len(factor)):
        pivot, trace = 0, 0.0
        for i in range(size):
            trace += left[i]
            if left[i] > left[pivot]:
                pivot = i
        if trace <= least:
            return factor[:term]
        row, scale = factor[term], 1 / math.sqrt(left[pivot])
        for i in range(size):
            row[i] = gram[pivot, i] * scale
        for other in range(term):
            subtract(row, factor[other, pivot] * scale, factor[other])
        for i in range(size):
            left[i] -= row[i] ** 2
    return factor


@compiled
def orthonormalise(images: Floats, u: Floats) -> Floats:
    """Gram-Schmidt on the rows of `images`, taken in falling order of their inner products with the rows of u.

    With images = u G this is a step of orthogonal iteration. In that order it raises every partial sum of the Rayleigh
    quotients, and so any convex rising function that is summed over them.
    """
    rank, size = images.shape
    quotients, result = np.empty(rank), np.empty((rank, size))
    for term in range(rank):
        quotients[term] = dot(images[term], u[term])
    for term in range(rank):
        best = 0
        for other in range(rank):
            if quotients[other] > quotients[best]:
                best = other
        row, quotients[best] = result[term], -1e300
        for i in range(size):
            row[i] = images[best, i]
        energy = dot(row, row)
        for _ in range(3):
            for other in range(term):
                subtract(row, dot(row, result[other]), result[other])
            before, energy = energy, dot(row, row)
            if energy > CANCELLATION * before:
                break
        scale = 1 / math.sqrt(energy) if energy > CANCELLATION * before else 0.0
        for i in range(size):
            row[i] *= scale
    return result


@compiled
def shrink(u: Floats, images: Floats, weight: float, least: float) -> tuple[Floats, Floats, Floats]:
    """Minimise |Z - Σ σ_l u_l v_l'|² / 2 + weight Σ √σ_l over σ and unit v, for orthonormal u and images = u Z Z'.

    Then σ_l v_l = gain_l Z' u_l. Returns the rows u_l whose σ_l exceeds `least`, the same times their gains, and σ.
    """
    rank, size = u.shape
    kept, scaled, sigma, count = np.empty((rank, size)), np.empty((rank, size)), np.empty(rank), 0
    for term in range(rank):
        value = math.sqrt(max(dot(u[term], images[term]), 0.0))
        sigma[count] = half_threshold(value, weight)
        if sigma[count] > least:
            gain = sigma[count] / value
            for i in range(size):
                kept[count, i], scaled[count, i] = u[term, i], gain * u[term, i]
            count += 1
    return kept[:count], scaled[:count], sigma[:count]


@compiled
def leading_subspace(gram: Floats, start: Floats, tol: float, steps: int) -> tuple[Floats, bool]:
    """Orthogonal iteration from the rows of `start` towards the leading eigenvectors of `gram`.

    Returns orthonormal rows, and whether a step turned them by less than `tol`.
    """
    u, rank, images = start, len(start), np.empty(start.shape)
    for step in range(steps):
        for term in range(rank):
            combine(images[term], u[term], gram)
        before, u = u, orthonormalise(images, u)
        inside = 0.0
        for term in range(rank if step else 0):  # the start is not orthonormal
            for other in range(rank):
                inside += dot(u[term], before[other]) ** 2
        if rank - inside < tol**2 * rank:  # the sum of the squared sines of the angles between the two spaces
            return u, True
    return u, False


@compiled
def group_lasso(x: Floats, pull: Floats, gram: Floats, gamma: float, tau: float, tol: float, sweeps: int) -> None:
    """Minimise tr(x' gram x) / 2 - <x, pull> + γ Σ |x_l| + τ |x - x₀|² / 2 over each row x_l in turn, in place."""
    count, size = x.shape
    first, free = x.copy(), np.empty(size)
    for _ in range(sweeps):
        moved = total = 0.0
        for row in range(count):
            combine(free, gram[row], x)
            for i in range(size):
                free[i] = pull[row, i] - free[i] + gram[row, row] * x[row, i] + tau * first[row, i]
            norm = math.sqrt(dot(free, free))
            gain = (1 - gamma / norm) / (gram[row, row] + tau) if norm > gamma else 0.0
            for i in range(size):
                moved += (gain * free[i] - x[row, i]) ** 2
                x[row, i] = gain * free[i]
            total += (gain * norm) ** 2
        if moved <= tol**2 * total:
            break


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
def combine(out: Floats, weights: Floats, rows: Floats) -> None:
    """out = weights @ rows. Four rows at a time, since a pass over `out` costs more than the products."""
    count, size = rows.shape
    out[:] = 0.0
    for k in range(0, count - 3, 4):
        w0, w1, w2, w3 = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        for i in range(size):
            out[i] += w0 * rows[k, i] + w1 * rows[k + 1, i] + w2 * rows[k + 2, i] + w3 * rows[k + 3, i]
    for k in range(count - count % 4, count):
        subtract(out, -weights[k], rows[k])


@compiled
def subtract(x: Floats, factor: float, y: Floats) -> None:
    for i in range(len(x)):
        x[i] -= factor * y[i]


@compiled
def cosine(x: Floats, y: Floats) -> float:
    return abs(dot(x, y)) / math.sqrt(max(dot(x, x) * dot(y, y), 1e-300))
