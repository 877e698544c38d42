"""The compiled loops against plain dense NumPy."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from afsep.btd import hankel, kernels


def unit_rows(rng, *shape):
    rows = rng.standard_normal(shape)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def positive(rng, size):
    root = rng.standard_normal((size, 2 * size))
    return root @ root.T


@pytest.mark.parametrize("value", [0.0, 0.5, 1.17, 1.2, 2.0, 9.0])
def test_half_threshold_is_the_global_minimum(value):
    x = np.linspace(0, 10, 200_001)
    best = x[np.argmin((x - value) ** 2 / 2 + 0.7 * np.sqrt(x))]
    assert kernels.half_threshold(value, 0.7) == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize(("size", "rows"), [(30, 8), (15, 8), (4, 2)])
def test_hankel_products_without_the_matrices(rng, size, rows):
    signals, matrix = rng.standard_normal((3, size)), rng.standard_normal((rows, rows))
    h = hankel(signals, rows=rows)
    np.testing.assert_allclose(kernels.lagged_products(signals, rows), h[:, None] @ h.mT, atol=1e-12)
    plain = kernels.antidiagonal_sums(matrix @ h[0])
    np.testing.assert_allclose(kernels.filtered_sums(matrix, signals[0]), plain, atol=1e-12)


def test_pivoted_cholesky_stops_at_the_rank(rng):
    root = rng.standard_normal((4, 9))
    factor = kernels.pivoted_cholesky(root.T @ root, 8, 1e-9)
    assert len(factor) == 4
    np.testing.assert_allclose(factor.T @ factor, root.T @ root, atol=1e-12)


def test_orthogonal_iteration_then_shrinking_thresholds_the_singular_values(rng):
    z, u = rng.standard_normal((6, 9)), unit_rows(rng, 5, 6)
    for _ in range(300):
        u = kernels.orthonormalise(u @ z @ z.T, u)
    kept, scaled, sigma = kernels.shrink(u, u @ z @ z.T, 2.2, 0.0)
    left, values, right = np.linalg.svd(z, full_matrices=False)
    plain = np.array([kernels.half_threshold(value, 2.2) for value in values])
    assert 0 < len(sigma) == np.count_nonzero(plain) < 5
    np.testing.assert_allclose(kept.T @ scaled @ z, left * plain @ right, atol=1e-8)


def test_mixing_sweep_is_gauss_seidel(rng):
    c, target, gram = rng.standard_normal((3, 5)), rng.standard_normal((3, 5)), positive(rng, 3)
    plain = np.linalg.solve(np.tril(gram), target - np.triu(gram, 1) @ c)
    kernels.sweep_mixing(c, target, gram, 1.0)
    np.testing.assert_allclose(c, plain)


def test_mixing_sweep_keeps_the_vectors_apart():
    c = np.eye(2)
    kernels.sweep_mixing(c, np.array([[1, 1.0], [1, 1.1]]), np.eye(2), 0.95)
    np.testing.assert_allclose(c, [[1, 1], [0, 1.1]])


def test_row_update(rng):
    w, forms = rng.standard_normal((4, 4)), np.array([positive(rng, 4) for _ in range(4)])
    plain, inverse = w.copy(), np.linalg.inv(w)
    for r, form in enumerate(forms):
        row = np.linalg.inv(plain @ form)[:, r]
        plain[r] = row / np.sqrt(row @ form @ row)
    kernels.update_rows(w, inverse, forms)
    np.testing.assert_allclose(w, plain)
    np.testing.assert_allclose(inverse, np.linalg.inv(plain))


def test_inverse(rng):
    matrix = positive(rng, 9)
    np.testing.assert_allclose(kernels.invert_positive(matrix), np.linalg.inv(matrix), atol=1e-12)


@pytest.mark.parametrize("windows", [2, 9])
def test_window_precision(rng, windows):
    form, dense = positive(rng, 4), np.zeros((windows + 3, windows + 3))
    for start in range(windows):
        dense[start : start + 4, start : start + 4] += form
    plain = [np.pad(np.diag(dense, -lag), (0, lag)) for lag in range(4)]
    np.testing.assert_allclose(kernels.window_precision(form, windows), plain, atol=1e-12)


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    shutil.copy(kernels.__file__, tmp_path)
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # a file in place of the folder stops root too
    env = {**os.environ, **dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))}
    code = "import kernels; print(kernels.half_threshold(2.0, 0.0))"
    assert float(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=env)) == pytest.approx(2)
    assert sorted(tmp_path.iterdir()) == [blocked, tmp_path / Path(kernels.__file__).name]
