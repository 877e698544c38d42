"""What every public solver promises on any well-formed input, checked on seeded draws."""

from functools import partial

import numpy as np
import pytest

from afsep import InputError, btd

pytestmark = pytest.mark.filterwarnings("error", "ignore::afsep.btd.ConvergenceWarning")

SEEDS = range(6)
NOISES = (0.0, 1e-9, 1e-4, 0.05)


def halves(x):
    return np.array_split(x, 2, axis=-1)


def draw(seed, noise, rational=False):
    """Two sources of rank 2, in any units: the clean leads and the noisy ones."""
    rng = np.random.default_rng(seed)
    t = np.arange(rng.integers(60, 120))
    if rational:
        sources = 1 / (1 + ((t - len(t) * rng.uniform([[0.2], [0.6]], [[0.4], [0.8]])) / rng.uniform(4, 9)) ** 2)
    else:
        sources = np.cos(rng.uniform([[0.2], [1.0]], [[0.7], [2.5]]) * t + rng.uniform(0, 6, (2, 1)))
    clean = rng.standard_normal((rng.integers(3, 9), 2)) @ sources * 10 ** rng.uniform(-6, 6)
    return clean, clean + noise * clean.std() * rng.standard_normal(clean.shape)


def centred(x, parts):
    """A Löwner matrix does not see a segment's mean."""
    return np.hstack([part - part.mean(1, keepdims=True) for part in np.array_split(x, parts, axis=1)])


def flat_hankel(x):
    return btd.hankel(x, rows=12).reshape(len(x), -1)


# Each solver, whether its sources are rational functions, and what it should give back for clean leads.
SOLVERS = {
    "cagl": (btd.cagl, False, np.asarray),
    "coupled_cagl": (lambda y: btd.coupled_cagl(halves(y)), False, np.asarray),
    "agl": (lambda y: btd.agl(btd.hankel(y, rows=12)), False, flat_hankel),
    "lcagl": (btd.lcagl, True, partial(centred, parts=1)),
    "coupled_lcagl": (lambda y: btd.coupled_lcagl(halves(y)), True, partial(centred, parts=2)),
    "btd": (lambda y: btd.btd(y, (2, 2), structure="hankel"), False, np.asarray),
    "coupled_btd": (lambda y: btd.coupled_btd(halves(y), (2, 2), structure="hankel"), False, np.asarray),
}
WEIGHTED = {
    "cagl": lambda y, weights: btd.cagl(y, weights=weights),
    "coupled_cagl": lambda y, weights: btd.coupled_cagl(halves(y), weights=halves(weights)),
}
WEIGHTS = {
    "rising": lambda rng, n: np.linspace(0, 1, n),
    "uniform": lambda rng, n: rng.uniform(size=n),
    "gap": lambda rng, n: 1.0 * (abs(np.arange(n) - rng.integers(n)) > 3),
    "scattered gaps": lambda rng, n: 1.0 * (rng.uniform(size=n) > 0.2),
}
MEAGRE_WEIGHTS = {
    "tiny": lambda rng, n: 10 ** rng.uniform(-12, -6, n),
    "spread": lambda rng, n: 10 ** rng.uniform(-12, 0, n),
    "few samples": lambda rng, n: 1.0 * (rng.permutation(n) < 3),
    "one half": lambda rng, n: 1.0 * (np.arange(n) < n // 2),
}


def error(fit, expected, weights=1.0):
    """The relative error, of a fit that is finite and whose cost never rose."""
    assert np.isfinite(fit.sources).all()
    assert np.all(np.diff(fit.costs) <= 1e-12)
    return np.linalg.norm((fit.mixing @ fit.sources - expected) * weights) / np.linalg.norm(expected * weights)


def weighted_fits(solver, weigh, noise):
    for seed in SEEDS:
        clean, noisy = draw(seed, noise)
        weights = weigh(np.random.default_rng(seed), clean.shape[1])
        yield WEIGHTED[solver](np.where(weights > 0, noisy, np.nan), weights), clean, weights


def test_every_public_solver_is_here():
    assert set(SOLVERS) == {name for name in btd.__all__ if name.endswith(("agl", "btd"))}


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("solver", SOLVERS)
def test_the_fit_is_about_as_near_as_the_noise_allows(solver, noise):
    solve, rational, expected = SOLVERS[solver]
    for seed in SEEDS:
        clean, noisy = draw(seed, noise, rational)
        assert error(solve(noisy), expected(clean)) < 1e-3 + 10 * noise, seed


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("solver", WEIGHTED)
def test_weighted_samples_are_fitted(solver, weights, noise):
    for fit, clean, given in weighted_fits(solver, WEIGHTS[weights], noise):
        assert error(fit, clean, given) < 0.2


@pytest.mark.parametrize("noise", [0.0, 0.05])
@pytest.mark.parametrize("weights", MEAGRE_WEIGHTS)
@pytest.mark.parametrize("solver", WEIGHTED)
def test_meagre_weights_give_a_fit_no_worse_than_none(solver, weights, noise):
    for fit, clean, given in weighted_fits(solver, MEAGRE_WEIGHTS[weights], noise):
        assert error(fit, clean, np.sqrt(given)) < 1.01


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_gap_without_weights_is_refused(solver):
    solve, rational, _ = SOLVERS[solver]
    leads = draw(0, 0.0, rational)[0]
    leads[:, 20:24] = np.nan
    with pytest.raises(InputError, match="NaN"):
        solve(leads)
