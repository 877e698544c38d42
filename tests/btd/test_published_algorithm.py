from pathlib import Path
from runpy import run_path

import numpy as np
import pytest

from afsep import InputError
from afsep.btd import agl, btd, cagl, coupled_btd, hankel, lcagl, loewner, unhankel, unloewner
from afsep.btd.lasso.penalised import published_start
from afsep.btd.problem import Problem
from afsep.btd.structures import Hankel, Loewner

iterates = run_path(str(Path(__file__).with_name("dense_cagl.py")))["iterates"]


@pytest.fixture
def noisy(rng, mixing, exponentials):
    return (mixing @ exponentials + 0.02 * rng.standard_normal((5, 81)))[:, :44]


@pytest.mark.parametrize(
    ("structure", "forth", "back"), [(Hankel, hankel, unhankel), (Loewner, loewner, unloewner), (None, hankel, None)]
)
def test_every_iterate_is_that_of_the_dense_algorithm(noisy, structure, forth, back):
    problem = Problem.of_signals([noisy], structure) if structure else Problem.of_tensors([forth(noisy)])
    state, gammas = published_start(problem, 4, 8, None, 0), np.linspace(2e-3, 6e-3, 30)
    project = back and (lambda matrix: forth(back(matrix)))
    for gamma, (cost, blocks, c) in zip(gammas, iterates(forth(noisy), state, gammas, project, 1, 0), strict=True):
        assert state.iterate(gamma) == pytest.approx(cost, rel=1e-5)
        np.testing.assert_allclose([state.a[mine].T @ state.b[mine] for mine in state.rows()], blocks, atol=1e-5)
        np.testing.assert_allclose(state.c.T, c, atol=1e-5)
    assert 0 < len(state.a) < 4 * 8


@pytest.mark.parametrize(("solver", "structured"), [(cagl, hankel), (lcagl, loewner)])
def test_the_blocks_have_the_structure_and_their_rank(noisy, solver, structured):
    def distance(fit):
        pairs = zip(fit.factors[0], structured(fit.sources), strict=True)
        return max(np.linalg.norm(a @ b.T - matrix) / np.linalg.norm(matrix) for (a, b), matrix in pairs)

    fit = solver(noisy, published=True)
    assert distance(fit) < 1e-5 < 1e-3 < distance(solver(noisy, gamma=fit.gamma))
    assert tuple(np.linalg.matrix_rank(structured(fit.sources), rtol=1e-5)) == fit.ranks


def test_the_published_sweep_finds_the_sources_and_their_ranks(rng, mixing, exponentials, error):
    y = mixing @ exponentials + 0.02 * rng.standard_normal((5, 81))
    fit = cagl(y, published=True, start=mixing)
    assert sorted(fit.ranks) == [1, 2, 4]
    assert error(fit, mixing, exponentials) < 0.3
    fit = cagl(y, published=True)  # from a random start, two blocks may share one source's poles
    assert sum(fit.ranks) == 7
    assert np.linalg.norm(y - fit.mixing @ fit.sources) < 0.1 * np.linalg.norm(y)


def test_a_large_gamma_leaves_no_block(noisy):
    assert cagl(noisy, published=True, gamma=10).ranks == agl(hankel(noisy), published=True, gamma=10).ranks == ()


@pytest.mark.parametrize("option", [{"noise": 0.1}, {"weights": np.ones(44)}])
def test_what_the_thesis_lacks_is_refused(noisy, option):
    with pytest.raises(InputError, match="published algorithm takes no"):
        cagl(noisy, published=True, **option)


def test_published_coupling_freezes_the_first_segments_weights(noisy, rng, mixing, exponentials, error):
    second, settings = 3 * mixing @ exponentials[:, 44:], {"ranks": (2, 4, 1), "structure": "hankel"}
    alone, frozen = btd(noisy, **settings), coupled_btd([noisy, second], published=True, **settings)
    np.testing.assert_allclose(abs(alone.mixing.T @ frozen.mixing).max(axis=1), 1, atol=1e-9)
    np.testing.assert_allclose(frozen.mixing @ frozen.sources[:, :44], alone.mixing @ alone.sources, atol=1e-4)
    assert error(frozen, mixing, np.hstack([exponentials[:, :44], 3 * exponentials[:, 44:]])) < 0.1
    assert frozen.cost > coupled_btd([noisy, second], **settings).cost
    with pytest.raises(InputError, match="first segment is flat"):
        coupled_btd([0 * noisy, second], published=True, **settings)
