"""The group-lasso solvers, which find the number of blocks and their ranks themselves."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from afsep.arrays import Floats
from afsep.btd.checks import check_counts, check_levels, checked_segments, checked_start, checked_weights, real_array
from afsep.btd.gauss_newton.first_factors import given_start, random_start
from afsep.btd.lasso.gaps import fill
from afsep.btd.lasso.group_lasso import GroupLasso
from afsep.btd.lasso.published import Published
from afsep.btd.problem import Problem
from afsep.btd.result import Decomposition, warn_unless_converged
from afsep.btd.start import FLOOR, Initialisation
from afsep.btd.structures import Hankel, Loewner, Partition
from afsep.errors import InputError

PUBLISHED_BLOCKS, RANK = 6, 40  # thesis 8.2.2.1, as is the sweep
PUBLISHED_GAMMAS = tuple(np.linspace(8e-4, 3.3e-3, 30).tolist())
MAX_ITER, TOL = 200, 2e-3
SWEEP_TOL = 1e-4  # with a looser one, a poor random start survives the sweep
# The thesis's Hankel matrices are square. Bounding the rows keeps the work linear in the length, and the weight of the
# samples flat over most of it.
LEAST_ROWS, ROWS_PER_RANK = 32, 1.5
PRUNING_EXPONENT = 3 / 5  # a block of one term dies about where σ² = γ σ^(1/3)
MOST_NOISE = 1e9  # times the data's norm: prunes everything, and its powers do not overflow

Start = ArrayLike | Literal["random"] | None


def cagl(
    signals: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    blocks: int | None = None,
    rank: int | None = None,
    gamma: ArrayLike | None = None,
    noise: float | None = None,
    start: Start = None,
    max_iter: int = MAX_ITER,
    tol: float | None = None,
    seed: int = 0,
    published: bool = False,
) -> Decomposition:
    """Split signals (leads, samples) into sources whose Hankel matrices have low rank: sums of few exponentials.

    Constrained alternating group lasso (Goulart et al., IEEE Transactions on Signal Processing 68, 2020; section 8.2 of
    de Oliveira's thesis). For the tensor T of the leads' Hankel matrices, scaled to unit norm, it minimises

        |T - Σ_r c_r ∘ A_r B_r'|² / 2  +  γ (|A|₂₁ + |B|₂₁ + |C|₂₁)      with each A_r B_r' a Hankel matrix.

    By default the constraint is a penalty: the sources have exactly the structure, and `factors` are near it.
    `afsep.btd.lasso.group_lasso` gives that cost.

    Args:
        weights: Confidence in each sample, from 0 to 1. Samples of weight 0 are missing and may be NaN.
        blocks: The most blocks. By default, as many as there are spatial components above the noise.
        rank: The highest rank of a block (40). The Hankel matrices get 1.5 times as many rows, but at least 32, and
            never more rows than columns.
        gamma: The penalty's weight, or a sequence to sweep through, each fit starting from the last. By default it is
            set so as to prune what `noise` could explain.
        noise: The standard deviation of white noise in the signals, in their units. Estimated by default.
        start: A first mixing matrix (leads, blocks), or "random". By default it is found algebraically.
        max_iter: The most iterations for each γ. A `ConvergenceWarning` tells when they were not enough.
        tol: Stop when an iteration lowers the cost by less than this share of it (2e-3).
        seed: Seeds the random start. Nothing else is random.
        published: Run table 8.1 of the thesis, whose Cadzow step holds `factors` to the structure. The matrices are
            then square, and the defaults are 6 random blocks, `PUBLISHED_GAMMAS` and a `tol` of 1e-4. It takes
            neither `weights` nor `noise`.
    """
    if published and weights is not None:
        raise InputError("the published algorithm takes no weights; leave out one of the two")
    if published:
        problem = Problem.of_signals([signals], Hankel)
    else:
        problem = hankel_problem([signals], None if weights is None else [weights], rank)
    return solve(problem, blocks, rank, gamma, noise, start, max_iter, tol, seed, published)


def coupled_cagl(
    segments: Sequence[ArrayLike],
    *,
    weights: Sequence[ArrayLike] | None = None,
    blocks: int | None = None,
    rank: int | None = None,
    gamma: ArrayLike | None = None,
    noise: float | None = None,
    start: Start = None,
    max_iter: int = MAX_ITER,
    tol: float | None = None,
    seed: int = 0,
) -> Decomposition:
    """`cagl` of segments of any lengths that share one mixing matrix. Their sources come back end to end.

    It minimises Σ_n |T_n - Σ_r c_r ∘ A_nr B_nr'|² / 2 + γ (|A|₂₁ + |B|₂₁ + |C|₂₁): the penalty of thesis 8.2 on the
    coupled model of 7.3. That pairing is ours.
    """
    return solve(hankel_problem(segments, weights, rank), blocks, rank, gamma, noise, start, max_iter, tol, seed)


def agl(
    tensor: ArrayLike,
    *,
    blocks: int | None = None,
    rank: int | None = None,
    gamma: ArrayLike | None = None,
    noise: float | None = None,
    start: Start = None,
    max_iter: int = MAX_ITER,
    tol: float | None = None,
    seed: int = 0,
    published: bool = False,
) -> Decomposition:
    """Split any tensor T (K, I, J) into blocks of low rank. The keywords are those of `cagl`.

    Alternating group lasso (Goulart et al., 2020; thesis 8.2). It minimises, with no constraint,
    |T - Σ_r c_r ∘ A_r B_r'|² / 2 + γ (|A|₂₁ + |B|₂₁ + |C|₂₁).
    """
    return solve(Problem.of_tensors([tensor]), blocks, rank, gamma, noise, start, max_iter, tol, seed, published)


def lcagl(
    signals: ArrayLike,
    *,
    partition: Partition = "interleaved",
    blocks: int | None = None,
    rank: int | None = None,
    gamma: ArrayLike | None = None,
    noise: float | None = None,
    start: Start = None,
    max_iter: int = MAX_ITER,
    tol: float | None = None,
    seed: int = 0,
    published: bool = False,
) -> Decomposition:
    """Split signals (leads, samples) into sources whose Löwner matrices have low rank: rational functions of time.

    Löwner-constrained AGL (thesis 8.4). For the tensor T of the leads' Löwner matrices, it minimises
    |T - Σ_r c_r ∘ A_r B_r'|² / 2 + γ (|A|₂₁ + |B|₂₁ + |C|₂₁) with each A_r B_r' a Löwner matrix. Such a matrix ignores
    a constant, so the sources have zero mean. `partition` is that of `loewner`; the other keywords are those of `cagl`.
    """
    problem = Problem.of_signals([signals], lambda size: Loewner(size, partition))
    return solve(problem, blocks, rank, gamma, noise, start, max_iter, tol, seed, published)


def coupled_lcagl(
    segments: Sequence[ArrayLike],
    *,
    partition: Partition = "interleaved",
    blocks: int | None = None,
    rank: int | None = None,
    gamma: ArrayLike | None = None,
    noise: float | None = None,
    start: Start = None,
    max_iter: int = MAX_ITER,
    tol: float | None = None,
    seed: int = 0,
) -> Decomposition:
    """`lcagl` of segments that share one mixing matrix: the cost of `coupled_cagl`, on Löwner matrices (thesis 8.4)."""
    problem = Problem.of_signals(segments, lambda size: Loewner(size, partition))
    return solve(problem, blocks, rank, gamma, noise, start, max_iter, tol, seed)


def sweep_to(gamma: float, sweep: Sequence[float] = PUBLISHED_GAMMAS) -> Floats:
    """A sweep, scaled to end at γ."""
    return np.multiply(sweep, gamma / sweep[-1])


def hankel_problem(segments: Sequence[ArrayLike], weights: Sequence[ArrayLike] | None, rank: int | None) -> Problem:
    arrays = checked_segments(segments)
    check_counts(rank=RANK if rank is None else rank)
    rows = max(LEAST_ROWS, int(ROWS_PER_RANK * (rank or RANK)))
    by_size = {size: Hankel(size, min(rows, (size + 1) // 2)) for size in {array.shape[1] for array in arrays}}
    return Problem(arrays, [by_size[array.shape[1]] for array in arrays], checked_weights(weights, arrays))


def solve(
    problem: Problem,
    blocks: int | None,
    rank: int | None,
    gamma: ArrayLike | None,
    noise: float | None,
    start: Start,
    max_iter: int,
    tol: float | None,
    seed: int,
    published: bool = False,
) -> Decomposition:
    rank, tol = RANK if rank is None else rank, (SWEEP_TOL if published else TOL) if tol is None else tol
    check_counts(blocks=1 if blocks is None else blocks, rank=rank, max_iter=max_iter)
    check_counts(0, seed=seed)
    check_levels(noise=0.0 if noise is None else noise, tol=tol)
    gammas = None if gamma is None else real_array(gamma, "gamma").ravel()
    if gammas is not None and not (gammas.size and np.all((gammas > 0) & np.isfinite(gammas))):
        raise InputError("gamma must be a positive number, or a sequence of them; leave it out to have it chosen")
    if published and noise is not None:
        raise InputError("the published algorithm takes no noise level; give it gamma instead")
    if problem.empty:
        return problem.nothing()

    state: GroupLasso | Published
    if published:
        state = published_start(problem, blocks, rank, start, seed)
        gammas = np.array(PUBLISHED_GAMMAS) if gammas is None else gammas
    else:
        state, gammas = own_start(problem, blocks, rank, gammas, noise, start, seed)
    costs: list[float] = []
    for value in gammas:
        path, converged = state.descend(float(value), max_iter, tol)
        costs += path
    fit = problem.result(*state.finish(), costs, converged, float(gammas[-1]))
    warn_unless_converged(fit, tol)
    return fit


def published_start(problem: Problem, blocks: int | None, rank: int, start: Start, seed: int) -> Published:
    rank = min(rank, *problem.structures[0].shape)
    if start is None or (isinstance(start, str) and start == "random"):
        return Published(random_start(problem, [rank] * (blocks or PUBLISHED_BLOCKS), np.random.default_rng(seed)))
    mixing = checked_start(start, len(problem.data))[:, :blocks]
    return Published(given_start(problem, [rank] * mixing.shape[1], mixing))


def own_start(
    problem: Problem, blocks: int | None, rank: int, gammas: Floats | None, noise: float | None, start: Start, seed: int
) -> tuple[GroupLasso, Floats]:
    """The first blocks, and γ: the user's, or else the one that the noise calls for."""
    initial = Initialisation(problem)
    if noise is None:
        level = initial.noise()
    else:
        level = min(max(noise / problem.scale, FLOOR / problem.noise_norm), MOST_NOISE)
    if problem.weights.min() < 1:
        problem.trusted = fill(problem, initial.basis, level)
        initial = Initialisation(problem)
        level = initial.noise() if noise is None else level
    if gammas is not None and noise is None:  # the start must not prune more than γ will
        level = min(level, gammas[0] ** PRUNING_EXPONENT / problem.noise_norm)

    count = initial.count(level)
    if start is None:
        mixing = initial.mixing(level, min(count, int(blocks or count)))
    elif isinstance(start, str) and start == "random":
        basis = initial.basis[:, : blocks or count]
        draws = np.random.default_rng(seed).standard_normal((basis.shape[1], blocks or count))
        mixing = initial.mixing(level, basis @ draws)
    else:
        mixing = initial.mixing(level, checked_start(start, len(problem.data))[:, :blocks])
    if noise is None and start is None:
        level, mixing = initial.refine(level, mixing, blocks)
    state = GroupLasso(problem, mixing, rank, level * problem.noise_norm)
    return state, np.array([state.gamma_for(level * problem.noise_norm)]) if gammas is None else gammas
