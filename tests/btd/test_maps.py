import numpy as np
import pytest

from afsep.btd import hankel, loewner, unhankel, unloewner
from afsep.btd.structures import Hankel, Loewner, Unstructured

STRUCTURES = [
    Hankel(12),
    Hankel(13, 3),
    Hankel(9, 7),
    Loewner(12),
    Loewner(13),
    Loewner(13, "block"),
    Unstructured(3, 4),
]


def test_entries_follow_the_definitions():
    s = np.array([1.0, 4, 9, 16, 25])
    assert hankel(s, rows=2).tolist() == [[1, 4, 9, 16], [4, 9, 16, 25]]
    # For s = t², (s(x) - s(z)) / (x - z) = x + z.
    np.testing.assert_allclose(loewner(s), np.add.outer([1, 3, 5], [2, 4]))
    np.testing.assert_allclose(loewner(s, partition="block"), np.add.outer([1, 2, 3], [4, 5]))


def test_ranks_count_the_poles(exponentials, rationals):
    assert np.linalg.matrix_rank(hankel(exponentials)).tolist() == [2, 4, 1]
    for partition in ("interleaved", "block"):
        assert np.linalg.matrix_rank(loewner(rationals, partition=partition)).tolist() == [2, 4]


@pytest.mark.parametrize("size", [2, 3, 20, 21])
def test_inverses_restore_the_signals(rng, size):
    s = rng.standard_normal((2, 3, size))
    np.testing.assert_allclose(unhankel(hankel(s)), s)
    for partition in ("interleaved", "block"):
        restored = unloewner(loewner(s, partition=partition), partition=partition)
        np.testing.assert_allclose(restored, s - s.mean(-1, keepdims=True), atol=1e-10)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_projection_is_idempotent_and_the_least_squares_one(rng, structure):
    matrix = rng.standard_normal(structure.shape)
    once = structure.matrix(structure.signal(matrix))
    np.testing.assert_allclose(structure.matrix(structure.signal(once)), once, atol=1e-10)
    dense = structure.matrix(np.eye(structure.size)).reshape(structure.size, -1).T
    np.testing.assert_allclose(once.ravel(), dense @ np.linalg.lstsq(dense, matrix.ravel())[0], atol=1e-10)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_metric_is_the_inner_product_of_the_matrices(rng, structure):
    s, t = rng.standard_normal((2, structure.size))
    assert structure.metric(s) @ t == pytest.approx(np.vdot(structure.matrix(s), structure.matrix(t)))
