"""What every solver returns."""

import warnings
from dataclasses import dataclass, field

from afsep.arrays import Floats


class ConvergenceWarning(UserWarning):
    """A solver reached `max_iter` before its cost settled."""


@dataclass(frozen=True, eq=False)
class Decomposition:
    """R blocks, strongest first: `mixing @ sources` approximates the input, in the input's units.

    Attributes:
        sources: (R, samples), with coupled segments end to end. For a tensor (K, I, J): (R, I * J), each block's
            matrix row after row.
        mixing: (K, R). Each column has unit norm, and its largest entry is positive.
        ranks: Each block's rank; for coupled segments, the largest over the segments.
        cost: The solver's final cost, on the tensor scaled to unit norm.
        n_iter: Iterations made.
        converged: Whether the cost settled within `max_iter` iterations.
        gamma: The weight of the penalty in `cost`; 0 for the Gauss-Newton solvers.
        costs: The cost after each iteration.
        factors: `factors[segment][r]` is (A, B), of shapes (I, L) and (J, L), with A @ B.T the block's matrix.
    """

    sources: Floats = field(repr=False)
    mixing: Floats = field(repr=False)
    ranks: tuple[int, ...]
    cost: float
    n_iter: int
    converged: bool
    gamma: float
    costs: Floats = field(repr=False)
    factors: list[list[tuple[Floats, Floats]]] = field(repr=False)


def warn_unless_converged(fit: Decomposition, tol: float) -> None:
    """Warn on behalf of the caller of a public solver, two frames above our own caller."""
    if not fit.converged:
        fall = f", still falling by {1 - fit.cost / fit.costs[-2]:.1e} of itself" if len(fit.costs) > 1 else ""
        message = f"no convergence in {fit.n_iter} iterations: cost {fit.cost:.3e}{fall} (tol={tol:g}); raise max_iter"
        warnings.warn(message, ConvergenceWarning, stacklevel=4)
