"""The Gauss-Newton solvers, which are told the number of blocks and their ranks."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Literal, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from afsep.btd.checks import check_counts, check_levels, checked_start
from afsep.btd.first_factors import algebraic_start, given_start, random_start
from afsep.btd.problem import Problem
from afsep.btd.result import Decomposition, warn_unless_converged
from afsep.btd.structures import Hankel, Loewner, Structure
from afsep.btd.trust_region import descend
from afsep.errors import InputError

StructureName = Literal["hankel", "loewner", "loewner-block"]
STRUCTURES: dict[str, Callable[[int], Structure]] = {
    "hankel": Hankel,
    "loewner": Loewner,
    "loewner-block": lambda size: Loewner(size, "block"),
}


class Options(TypedDict, total=False):
    """The keywords of both Gauss-Newton solvers; `btd` describes them."""

    start: ArrayLike | Literal["random"] | None
    restarts: int
    max_iter: int
    tol: float
    seed: int


def btd(
    data: ArrayLike, ranks: Sequence[int], *, structure: StructureName | None = None, **options: Unpack[Options]
) -> Decomposition:
    """The blocks c_r ∘ A_r B_r' of the given ranks, one rank a block, whose sum is nearest to a tensor (K, I, J).

    Args:
        structure: With one, `data` are signals (K, samples) and stand for the tensor of their Hankel or Löwner
            matrices. The blocks are not constrained; each source is the signal whose matrix is nearest to its block.
        start: A first mixing matrix (K, blocks), or "random" for Gaussian factors. By default it is found
            algebraically.
        restarts: Further runs from random factors (0). The run of lowest cost is returned.
        max_iter: The most iterations of a run (500). A `ConvergenceWarning` tells when they were not enough.
        tol: Stop when an iteration lowers the cost by less than this share of it (1e-6).
        seed: Seeds the random factors (0).
    """
    return solve(pose([data], structure), ranks, **options)


def coupled_btd(
    segments: Sequence[ArrayLike],
    ranks: Sequence[int],
    *,
    structure: StructureName | None = None,
    **options: Unpack[Options],
) -> Decomposition:
    """`btd` of tensors or segments of any sizes that share one mixing matrix, fitted jointly."""
    return solve(pose(segments, structure), ranks, **options)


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
    *,
    start: ArrayLike | None = None,
    restarts: int = 0,
    max_iter: int = 500,
    tol: float = 1e-6,
    seed: int = 0,
) -> Decomposition:
    ranks = checked_ranks(ranks, problem)
    check_counts(max_iter=max_iter)
    check_counts(0, restarts=restarts, seed=seed)
    check_levels(tol=tol)
    if problem.empty:
        return problem.nothing()

    rng = np.random.default_rng(seed)
    if start is None:
        first = algebraic_start(problem, ranks, rng)
    elif isinstance(start, str) and start == "random":
        first = random_start(problem, ranks, rng)
    else:
        mixing = checked_start(start, len(problem.data))
        if mixing.shape[1] != len(ranks):
            raise InputError(f"start has {mixing.shape[1]} columns for {len(ranks)} ranks; give one column a block")
        first = given_start(problem, ranks, mixing)

    runs = (descend(random_start(problem, ranks, rng) if n else first, max_iter, tol) for n in range(restarts + 1))
    end, costs, converged = min(runs, key=lambda run: run[0].cost)
    factors = [[(a[r, :rank].T, b[r, :rank].T) for r, rank in enumerate(ranks)] for a, b in end.pairs]
    fit = problem.result(end.sources, end.mixing, factors, costs, converged)
    warn_unless_converged(fit, tol)
    return fit
