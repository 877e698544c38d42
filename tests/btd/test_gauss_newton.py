import numpy as np
import pytest

from afsep.btd import ConvergenceWarning, btd, coupled_btd, hankel
from afsep.btd.gauss_newton.first_factors import random_start
from afsep.btd.gauss_newton.fixed_rank import pose
from afsep.btd.gauss_newton.least_squares import pack

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("shape", "ranks", "budget"),
    [
        pytest.param((5, 12, 14), (3, 2, 2), 2, id="plain"),
        pytest.param((3, 20, 14), (2, 2, 2, 2, 2), 2, id="more blocks than slices"),
        pytest.param((6, 8, 9), (4, 4, 4), 15, id="ranks sum to more than any side"),
    ],
)
def test_recovers_a_noiseless_tensor(blocks, error, shape, ranks, budget):
    mixing, sources = blocks(shape, ranks)
    fit = btd((mixing @ sources).reshape(shape), ranks)
    assert error(fit, mixing, sources) < 1e-9
    assert fit.n_iter <= budget
    for (a, b), source, rank in zip(fit.factors[0], fit.sources, fit.ranks, strict=True):
        assert a.shape[1] == rank
        np.testing.assert_allclose((a @ b.T).ravel(), source, atol=1e-9)


def test_recovers_structured_sources(mixing, exponentials, rationals, error):
    assert error(btd(mixing @ exponentials, (1, 2, 4), structure="hankel"), mixing, exponentials) < 1e-9
    for structure in ("loewner", "loewner-block"):
        assert error(btd(mixing[:, :2] @ rationals, (2, 4), structure=structure), mixing[:, :2], rationals) < 1e-6


def test_a_structure_gives_the_fit_of_its_tensor(rng, mixing, exponentials):
    y = mixing @ exponentials + 0.05 * rng.standard_normal((5, 81))
    implicit, dense = btd(y, (2, 4, 1), structure="hankel", tol=1e-12), btd(hankel(y), (2, 4, 1), tol=1e-12)
    assert implicit.cost == pytest.approx(dense.cost, rel=1e-8)
    np.testing.assert_allclose(implicit.mixing, dense.mixing, atol=1e-5)


def test_restarts_recover_from_random_factors_and_repeat(blocks, error):
    mixing, sources = blocks((5, 12, 14), (2, 2, 2))
    tensor = (mixing @ sources).reshape(5, 12, 14)
    fit, again = (btd(tensor, (2, 2, 2), start="random", restarts=2, max_iter=60, seed=3) for _ in range(2))
    assert error(fit, mixing, sources) < 1e-9
    assert np.array_equal(fit.sources, again.sources)


def test_cost_never_rises_and_is_the_dense_one(rng):
    tensor = rng.standard_normal((4, 7, 6))
    fit = btd(tensor, (2, 1), start="random")
    assert fit.n_iter > 5
    assert np.all(np.diff(fit.costs) <= 0)
    assert fit.cost == pytest.approx(
        np.sum((tensor.reshape(4, -1) - fit.mixing @ fit.sources) ** 2) / np.sum(2 * tensor**2)
    )


@pytest.mark.parametrize("structure", [None, "hankel", "loewner"])
def test_derivatives_match_finite_differences(rng, structure):
    shapes = [(3, 9), (3, 8)] if structure else [(3, 4, 5), (3, 3, 4)]
    problem = pose([rng.standard_normal(shape) for shape in shapes], structure)
    point = random_start(problem, (2, 1), rng)
    here = pack(point.mixing, point.pairs)

    def residual(vector):
        c, pairs = point.unpack(vector)
        data = [part.matrix(problem.data[:, span]) for part, span in problem.parts()]
        models = [np.einsum("kr,rli,rlj->kij", c, a, b) for a, b in pairs]
        return np.concatenate([(model - tensor).ravel() for model, tensor in zip(models, data, strict=True)])

    jacobian = np.array([residual(here + step) - residual(here - step) for step in 1e-5 * np.eye(len(here))]).T / 2e-5
    direction = rng.standard_normal(len(here))
    assert point.cost == pytest.approx(residual(here) @ residual(here) / 2)
    np.testing.assert_allclose(point.gradient, jacobian.T @ residual(here), atol=1e-8)
    np.testing.assert_allclose(point.gramian(direction), jacobian.T @ jacobian @ direction, atol=1e-8)


def test_coupling_is_joint(mixing, error):
    """In the first segment two sources are the same wave, so its mixing matrix could not be frozen and reused."""
    t = np.arange(40)
    first, second = np.cos(np.outer([0.5, 0.5, 1.3], t)), np.cos(np.outer([0.3, 0.9, 2.0], t[:33]))
    fit = coupled_btd([mixing @ first, mixing @ second], (2, 2, 2), structure="hankel")
    assert error(fit, mixing, np.hstack([first, second])) < 1e-8


def test_warns_with_figures_at_the_iteration_limit(rng):
    with pytest.warns(ConvergenceWarning, match=r"3 iterations: cost \d") as caught:
        fit = btd(rng.standard_normal((4, 7, 6)), (2, 2), start="random", max_iter=3)
    assert not fit.converged
    assert caught[0].filename == __file__
