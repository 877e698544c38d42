"""The Gauss-Newton solvers, which are told the number of blocks and their ranks."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from afsep.arrays import Floats
from afsep.btd.checks import check_counts, check_levels, checked_start
from afsep.btd.gauss_newton.first_factors import algebraic_start, given_start, random_start
from afsep.btd.gauss_newton.least_squares import Point
from afsep.btd.gauss_newton.trust_region import descend
from afsep.btd.problem import Problem
from afsep.btd.result import Decomposition, warn_unless_converged
from afsep.btd.structures import Hankel, Loewner, Structure
from afsep.errors import InputError

MAX_ITER, TOL = 500, 1e-6

StructureName = Literal["hankel", "loewner", "loewner-block"]
STRUCTURES: dict[str, Callable[[int], Structure]] = {
    "hankel": Hankel,
    "loewner": Loewner,
    "loewner-block": lambda size: Loewner(size, "block"),
}


def btd(
    data: ArrayLike,
    ranks: Sequence[int],
    *,
    structure: StructureName | None = None,
    start: ArrayLike | Literal["random"] | None = None,
    restarts: int = 0,
    max_iter: int = MAX_ITER,
    tol: float = TOL,
    seed: int = 0,
) -> Decomposition:
    """The blocks of the given ranks, one rank a block, whose sum is nearest to a tensor T (K, I, J).

    The decomposition in rank-(L, L, 1) terms (De Lathauwer, 2008; sections 4.4 to 4.6 of de Oliveira's thesis). It
    minimises |T - Σ_r c_r ∘ A_r B_r'|² / 2 by Gauss-Newton steps in a trust region.

    Args:
        structure: With one, `data` are signals (K, samples) and stand for the tensor of their Hankel or Löwner
            matrices. The blocks are not constrained; each source is the signal whose matrix is nearest to its block.
        start: A first mixing matrix (K, blocks), or "random" for Gaussian factors. By default it is found
            algebraically.
        restarts: Further runs from random factors. The run of lowest cost is returned.
        max_iter: The most iterations of a run. A `ConvergenceWarning` tells when they were not enough.
        tol: Stop when an iteration lowers the cost by less than this share of it.
        seed: Seeds the random factors.
    """
    return solve(pose([data], structure), ranks, start, restarts, max_iter, tol, seed)


def coupled_btd(
    segments: Sequence[ArrayLike],
    ranks: Sequence[int],
    *,
    structure: StructureName | None = None,
    start: ArrayLike | Literal["random"] | None = None,
    restarts: int = 0,
    max_iter: int = MAX_ITER,
    tol: float = TOL,
    seed: int = 0,
    published: bool = False,
) -> Decomposition:
    """`btd` of tensors or segments of any sizes that share one mixing matrix (thesis 7.3).

    It minimises Σ_n |T_n - Σ_r c_r ∘ A_nr B_nr'|² / 2 over all factors jointly. With `published`, it does as the
    thesis does: the first segment is fitted alone, and its mixing matrix is frozen for the others.
    """
    return solve(pose(segments, structure), ranks, start, restarts, max_iter, tol, seed, published)


def pose(segments: Sequence[ArrayLike], structure: str | None) -> Problem:
    if structure is None:
        return Problem.of_tensors(segments)
    if not isinstance(structure, str) or structure not in STRUCTURES:
        raise InputError(f"structure must be None or one of {', '.join(STRUCTURES)}, not {structure!r}")
    return Problem.of_signals(segments, STRUCTURES[structure])


def checked_ranks(ranks: Sequence[int], problem: Problem) -> list[int]:
    given = list(ranks) if np.iterable(ranks) else []
    if not (given and all(isinstance(rank, Integral) and rank >= 1 for rank in given)):
        raise InputError(f"ranks must hold a whole number of 1 or more for each block, like (4, 4, 2), not {ranks!r}")
    rows, columns = min((structure.shape for structure in problem.structures), key=min)
    if max(given) > min(rows, columns):
        raise InputError(f"a {rows} × {columns} matrix cannot have rank {max(given)}; ask for a lower rank")
    return [int(rank) for rank in given]


def solve(
    problem: Problem,
    ranks: Sequence[int],
    start: ArrayLike | None,
    restarts: int,
    max_iter: int,
    tol: float,
    seed: int,
    freeze: bool = False,
) -> Decomposition:
    ranks = checked_ranks(ranks, problem)
    check_counts(max_iter=max_iter)
    check_counts(0, restarts=restarts, seed=seed)
    check_levels(tol=tol)
    if problem.empty:
        return problem.nothing()
    first, *others = problem.segments() if freeze else [problem]
    if first.empty:
        raise InputError("the first segment is flat, so it gives no mixing matrix to freeze; put another first")
    rng, random = np.random.default_rng(seed), isinstance(start, str) and start == "random"

    def best_run(part: Problem, frozen: Floats | None = None) -> tuple[Point, list[float], bool]:
        def point(run: int) -> Point:
            if run or random:
                return random_start(part, ranks, rng)
            if frozen is not None:
                return given_start(part, ranks, frozen)
            if start is None:
                return algebraic_start(part, ranks, rng)
            mixing = checked_start(start, len(part.data))
            if mixing.shape[1] != len(ranks):
                raise InputError(f"start has {mixing.shape[1]} columns for {len(ranks)} ranks; give one column a block")
            return given_start(part, ranks, mixing)

        points = (point(run) for run in range(restarts + 1))
        if frozen is not None:
            points = (Point(part, frozen, free.pairs, frozen=True) for free in points)
        return min((descend(each, max_iter, tol) for each in points), key=lambda run: run[0].cost)

    end, costs, converged = best_run(first)
    gains = np.linalg.norm(end.mixing, axis=0) if others else np.ones(len(ranks))
    mixing, pairs = end.mixing / gains, [(a * gains[:, None, None], b) for a, b in end.pairs]
    for part in others:  # `costs` are those of the segments fitted so far
        end, path, settled = best_run(part, mixing)
        pairs, costs, converged = pairs + end.pairs, costs + [costs[-1] + cost for cost in path], converged and settled
    factors = [[(a[r, :rank].T, b[r, :rank].T) for r, rank in enumerate(ranks)] for a, b in pairs]
    fit = problem.result(Point(problem, mixing, pairs).sources, mixing, factors, costs, converged)
    warn_unless_converged(fit, tol)
    return fit
