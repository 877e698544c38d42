"""The group-lasso solvers, which find the number of blocks and their ranks themselves."""

from collections.abc import Sequence
from typing import Literal, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from afsep.btd.checks import check_counts, check_levels, checked_segments, checked_start, checked_weights, real_array
from afsep.btd.gaps import fill
from afsep.btd.group_lasso import GroupLasso
from afsep.btd.problem import Problem
from afsep.btd.result import Decomposition, warn_unless_converged
from afsep.btd.start import FLOOR, Initialisation
from afsep.btd.structures import Hankel, Loewner, Partition
from afsep.errors import InputError

RANK = 40
PUBLISHED_GAMMAS = tuple(np.linspace(8e-4, 3.3e-3, 30).tolist())  # thesis 8.2.2.1


class Options(TypedDict, total=False):
    """The keywords of every group-lasso solver; `cagl` describes them."""

    blocks: int | None
    rank: int | None
    gamma: ArrayLike | None
    noise: float | None
    start: ArrayLike | Literal["random"] | None
    max_iter: int
    tol: float
    seed: int


def cagl(signals: ArrayLike, *, weights: ArrayLike | None = None, **options: Unpack[Options]) -> Decomposition:
    """Split signals (leads, samples) into sources whose Hankel matrices have low rank: sums of few exponentials.

    Args:
        weights: Confidence in each sample, from 0 to 1. Samples of weight 0 are missing and may be NaN.
        blocks: The most blocks. By default, as many as there are spatial components above the noise.
        rank: The highest rank of a block (40). The Hankel matrices get 1.5 times as many rows, but at least 32, and
            never more rows than columns.
        gamma: The penalty's weight on the tensor scaled to unit norm, or a sequence to sweep through, each fit
            starting from the last. By default it is set so as to prune what `noise` could explain.
        noise: The standard deviation of white noise in the signals, in their units. Estimated by default.
        start: A first mixing matrix (leads, blocks), or "random". By default it is found algebraically.
        max_iter: The most iterations for each γ (200). A `ConvergenceWarning` tells when they were not enough.
        tol: Stop when an iteration lowers the cost by less than this share of it (2e-3).
        seed: Seeds the random start (0). Nothing else is random.
    """
    return solve(hankel_problem([signals], None if weights is None else [weights], options), **options)


def coupled_cagl(
    segments: Sequence[ArrayLike], *, weights: Sequence[ArrayLike] | None = None, **options: Unpack[Options]
) -> Decomposition:
    """`cagl` of segments of any lengths that share one mixing matrix. Their sources come back end to end."""
    return solve(hankel_problem(segments, weights, options), **options)


def agl(tensor: ArrayLike, **options: Unpack[Options]) -> Decomposition:
    """Split any tensor (K, I, J) into blocks c ∘ A B' of low rank. The keywords are those of `cagl`."""
    return solve(Problem.of_tensors([tensor]), **options)


def lcagl(signals: ArrayLike, *, partition: Partition = "interleaved", **options: Unpack[Options]) -> Decomposition:
    """Split signals (leads, samples) into sources whose Löwner matrices have low rank: rational functions of time.

    A Löwner matrix ignores a constant, so the sources have zero mean. The other keywords are those of `cagl`.
    """
    return solve(Problem.of_signals([signals], lambda size: Loewner(size, partition)), **options)


def coupled_lcagl(
    segments: Sequence[ArrayLike], *, partition: Partition = "interleaved", **options: Unpack[Options]
) -> Decomposition:
    """`lcagl` of segments of any lengths that share one mixing matrix. Their sources come back end to end."""
    return solve(Problem.of_signals(segments, lambda size: Loewner(size, partition)), **options)


def hankel_problem(segments: Sequence[ArrayLike], weights: Sequence[ArrayLike] | None, options: Options) -> Problem:
    arrays = checked_segments(segments)
    rank = options.get("rank")
    check_counts(rank=RANK if rank is None else rank)
    # The thesis's matrices are square. Bounding the rows keeps the work linear in the length, and the weight of the
    # samples flat over most of it.
    rows = max(32, 3 * (rank or RANK) // 2)
    structures = [Hankel(array.shape[1], min(rows, (array.shape[1] + 1) // 2)) for array in arrays]
    return Problem(arrays, structures, checked_weights(weights, arrays))


def solve(
    problem: Problem,
    *,
    blocks: int | None = None,
    rank: int | None = None,
    gamma: ArrayLike | None = None,
    noise: float | None = None,
    start: ArrayLike | None = None,
    max_iter: int = 200,
    tol: float = 2e-3,
    seed: int = 0,
) -> Decomposition:
    check_counts(blocks=1 if blocks is None else blocks, rank=RANK if rank is None else rank, max_iter=max_iter)
    check_counts(0, seed=seed)
    check_levels(noise=0.0 if noise is None else noise, tol=tol)
    gammas = None if gamma is None else real_array(gamma, "gamma").ravel()
    if gammas is not None and not (gammas.size and np.all((gammas > 0) & np.isfinite(gammas))):
        raise InputError("gamma must be a positive number, or a sequence of them; leave it out to have it chosen")
    if problem.empty:
        return problem.nothing()

    initial = Initialisation(problem)
    level = initial.noise() if noise is None else min(max(noise / problem.scale, FLOOR / problem.noise_norm), 1e9)
    if problem.weights.min() < 1:
        problem.trusted = fill(problem, initial.basis, level)
        initial = Initialisation(problem)
        level = initial.noise() if noise is None else level
    if gammas is not None and noise is None:
        level = min(level, gammas[0] ** 0.6 / problem.noise_norm)  # the start must not prune more than γ will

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

    state = GroupLasso(problem, mixing, rank or RANK, level * problem.noise_norm)
    if gammas is None:
        gammas = np.array([state.gamma_for(level * problem.noise_norm)])
    costs: list[float] = []
    for value in gammas:
        path, converged = state.descend(float(value), max_iter, tol)
        costs += path
    fit = problem.result(state.sources, state.mixing, state.factors(), costs, converged, float(gammas[-1]))
    warn_unless_converged(fit, tol)
    return fit
