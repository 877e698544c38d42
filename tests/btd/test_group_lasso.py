import numpy as np
import pytest

from afsep.btd import PUBLISHED_GAMMAS, ConvergenceWarning, agl, cagl, coupled_cagl, coupled_lcagl, hankel, lcagl
from afsep.simulate import simulate
from afsep.simulate.thesis import MODEL_1

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def noisy(rng, mixing, exponentials):
    return mixing @ exponentials + 0.02 * rng.standard_normal((5, 81))


@pytest.mark.parametrize(("shape", "ranks"), [((5, 12, 14), (2, 2, 3)), ((6, 9, 8), (4, 4, 4))])
def test_agl_finds_the_ranks_of_a_noiseless_tensor(blocks, error, shape, ranks):
    mixing, sources = blocks(shape, ranks)
    fit = agl((mixing @ sources).reshape(shape))
    assert tuple(sorted(fit.ranks)) == ranks
    assert error(fit, mixing, sources) < 1e-5


def test_agl_prunes_spare_random_blocks(blocks, error):
    mixing, sources = blocks((5, 12, 14), (2, 2, 3))
    fit = agl((mixing @ sources).reshape(5, 12, 14), blocks=5, start="random", gamma=3e-3, tol=1e-6, max_iter=2000)
    assert sorted(fit.ranks) == [2, 2, 3]
    assert error(fit, mixing, sources) < 0.2


def test_cagl_recovers_noiseless_exponentials(mixing, exponentials, error):
    y = mixing @ exponentials
    for fit in (cagl(y), coupled_cagl([y[:, :35], y[:, 35:]])):
        assert sorted(fit.ranks) == [1, 2, 4]
        assert error(fit, mixing, exponentials) < 1e-5
        assert fit.n_iter <= 4


def test_lcagl_recovers_noiseless_rational_functions_whatever_the_offset(mixing, rationals, error):
    y = mixing[:, :2] @ rationals
    fit = lcagl(y + np.arange(5)[:, None])
    assert sorted(fit.ranks) == [2, 4]
    assert error(fit, mixing[:, :2], rationals) < 1e-4
    both = coupled_lcagl([y, mixing[:, :2] @ rationals[::-1, ::-1]])
    assert error(both, mixing[:, :2], np.hstack([rationals, rationals[::-1, ::-1]])) < 1e-4


def test_gamma_from_the_data_finds_the_ranks_in_noise(noisy, mixing, exponentials, error):
    fit = cagl(noisy)
    assert sorted(fit.ranks) == [1, 2, 4]
    assert error(fit, mixing, exponentials) < 0.06


def test_white_noise_is_left_in_the_residual(rng):
    draws = rng.standard_normal((10, 8, 200))
    assert sum(np.sum(cagl(noise).sources ** 2) for noise in draws) < 0.01 * np.sum(draws**2)


def test_published_sweep_from_random_starts(noisy, mixing, exponentials, error):
    for seed in range(3):
        fit = cagl(noisy, blocks=6, start="random", gamma=PUBLISHED_GAMMAS, tol=1e-5, max_iter=2000, seed=seed)
        assert (sorted(fit.ranks), fit.gamma) == ([1, 2, 4], PUBLISHED_GAMMAS[-1])
        assert error(fit, mixing, exponentials) < 0.3


def test_larger_gamma_gives_lower_ranks(noisy):
    totals = [sum(cagl(noisy, gamma=gamma).ranks) for gamma in (1e-6, 1e-3, 10)]
    assert totals[0] > totals[1] > totals[2] == 0


@pytest.mark.parametrize(
    "solver",
    [
        cagl,
        lcagl,
        lambda y, **options: agl(hankel(y), **options),
        lambda y, **options: cagl(y, weights=np.linspace(0, 1, 81), **options),
        lambda y, **options: coupled_cagl([y[:, :30], y[:, 30:]], **options),
        lambda y, **options: coupled_lcagl([y[:, :30], y[:, 30:]], **options),
    ],
)
def test_cost_never_rises(noisy, solver):
    fit = solver(noisy, gamma=1e-4, blocks=5, start="random", tol=1e-5, max_iter=3000)
    assert fit.n_iter > 5
    assert np.all(np.diff(fit.costs) <= 1e-12)


def test_cost_is_the_documented_one_on_the_dense_tensor(noisy):
    fit, tensor = cagl(noisy, gamma=1e-3), hankel(noisy)
    norm = np.linalg.norm(tensor)
    cost = np.sum((tensor - hankel(fit.mixing @ fit.sources)) ** 2) / (2 * norm**2)
    for (a, b), source in zip(fit.factors[0], fit.sources, strict=True):
        sigma = np.linalg.norm(a, axis=0) * np.linalg.norm(b, axis=0) / norm
        cost += np.sum((a @ b.T - hankel(source)) ** 2) / (2 * norm**2) + 3e-3 * np.sqrt(sigma).sum() ** (2 / 3)
    assert fit.cost == pytest.approx(cost)


@pytest.mark.parametrize("scale", [-1, 1e-200, 1e200])
def test_indifferent_to_units_sign_and_lead_order(noisy, scale):
    before = noisy.copy()
    fit, other = cagl(noisy), cagl(scale * noisy[::-1])
    np.testing.assert_allclose(other.sources / scale, fit.sources, atol=1e-6)
    np.testing.assert_allclose(other.mixing[::-1], fit.mixing, atol=1e-6)
    assert np.array_equal(noisy, before)


def test_samples_of_no_weight_are_filled_in(noisy, mixing, exponentials):
    noisy[:, 38:44] = np.nan
    fit = cagl(noisy, weights=np.isfinite(noisy[0]))
    np.testing.assert_allclose((fit.mixing @ fit.sources)[:, 38:44], (mixing @ exponentials)[:, 38:44], atol=0.15)


@pytest.mark.parametrize("seed", range(4))
def test_finds_a_sawtooth_18_db_under_a_beat_within_budget(rng, seed):
    beat, wave = simulate(seed, seconds=3).ventricular[:, 500:1115:5], MODEL_1(np.arange(123) / 100)
    atrial = np.outer(rng.standard_normal(12), wave)
    atrial *= 10 ** (-18 / 20) * np.linalg.norm(beat) / np.linalg.norm(atrial)
    fit = cagl(beat + atrial + 0.002 * rng.standard_normal(beat.shape))
    assert np.abs(np.corrcoef(wave, fit.sources)[0, 1:]).max() > 0.98
    assert fit.n_iter <= 40


def test_warns_with_figures_at_the_iteration_limit(noisy):
    with pytest.warns(ConvergenceWarning, match="2 iterations: cost .* still falling by") as caught:
        fit = cagl(noisy, max_iter=2, tol=0)
    assert not fit.converged
    assert caught[0].filename == __file__
