"""AGL, CAGL and LCAGL line by line as in table 8.1 of the thesis. They lower

    |T - Σ_r c_r ∘ A_r B_r'|² / 2  +  γ (|A|₂₁ + |B|₂₁ + |C|₂₁).

T is never formed: contracted with c_r it is the matrix of one signal. Columns of zeros, which line 8 appends and no
step can revive, are left out. The iterates are those of the dense algorithm.
"""

import numpy as np

from afsep.arrays import Floats
from afsep.btd.gauss_newton.least_squares import Point
from afsep.btd.kernels import group_lasso, leading_subspace
from afsep.btd.structures import Structure, Unstructured

# The thesis gives no value for any of these.
PROXIMAL = 1e-4  # τ of equation 8.5, on a tensor of unit norm
LASSO_TOL, LASSO_SWEEPS = 1e-4, 50  # a subproblem is solved once a sweep moves the factor by less than this share
CADZOW_ROUNDS = 3  # in each iteration
LAST_TOL, LAST_ROUNDS = 1e-6, 5000  # after the last one, Cadzow's algorithm runs until it is this near to the structure
SUBSPACE_TOL, SUBSPACE_STEPS = 1e-6, 20  # orthogonal iteration stands in for an SVD if it gets that near so soon


class Published:
    """The iterate: `c` (R, K), and `a` (terms, I) and `b` (terms, J), whose rows belong to the blocks `owners`."""

    def __init__(self, start: Point) -> None:
        self.problem, (self.structure,), ((a, b),) = start.problem, start.problem.structures, start.pairs
        self.c, self.owners = start.mixing.T.copy(), np.repeat(np.arange(len(a)), a.shape[1])
        self.a, self.b = np.concatenate(a), np.concatenate(b)
        self.sources = start.sources.copy()  # of each block, the signal whose matrix is nearest to it
        self.weighted_data = self.problem.metric(self.problem.data)

    def iterate(self, gamma: float) -> float:
        """Lines 3 to 9. Returns the cost."""
        seen = self.structure.matrix(self.c @ self.problem.data)  # T contracted with each c_r
        overlap, rows = (self.c @ self.c.T)[self.owners][:, self.owners], self.rows()
        pull = np.concatenate([self.b[mine] @ matrix.T for mine, matrix in zip(rows, seen, strict=True)])
        solve_subproblem(self.a, pull, self.b @ self.b.T * overlap, gamma)  # line 3, which misprints A as C
        pull = np.concatenate([self.a[mine] @ matrix for mine, matrix in zip(rows, seen, strict=True)])
        solve_subproblem(self.b, pull, self.a @ self.a.T * overlap, gamma)  # line 4
        self.project(CADZOW_ROUNDS)  # lines 5 to 8
        pull, gram = self.normal_equations()
        solve_subproblem(self.c, pull, gram, gamma)  # line 9
        return self.cost(gamma, pull, gram)

    def project(self, rounds: int, tol: float = 0.0) -> None:
        """Replace each block by a structured one of its rank: the count of terms that are zero in neither A nor B."""
        constrained, in_a, in_b = not isinstance(self.structure, Unstructured), self.a.any(axis=1), self.b.any(axis=1)
        kept = in_a & in_b if constrained else in_a | in_b
        self.a, self.b, self.owners = self.a[kept], self.b[kept], self.owners[kept]
        for r, mine in enumerate(self.rows()):
            if constrained and mine.stop > mine.start:
                self.a[mine], self.b[mine] = cadzow(self.structure, self.a[mine], self.b[mine], rounds, tol)
            self.sources[r] = self.structure.signal(self.a[mine].T @ self.b[mine])

    def rows(self) -> list[slice]:
        edges = np.searchsorted(self.owners, np.arange(len(self.c) + 1)).tolist()
        return list(map(slice, edges, edges[1:]))

    def normal_equations(self) -> tuple[Floats, Floats]:
        """The inner products of the blocks' matrices with the slices of T, and with each other."""
        members = (self.owners == np.arange(len(self.c))[:, None]).astype(float)
        return self.sources @ self.weighted_data.T, members @ (self.a @ self.a.T * (self.b @ self.b.T)) @ members.T

    def cost(self, gamma: float, pull: Floats, gram: Floats) -> float:
        misfit = 1 - 2 * np.vdot(self.c, pull) + np.vdot(self.c, gram @ self.c)  # T has unit norm
        return float(misfit / 2 + gamma * sum(np.sqrt(np.vecdot(x, x)).sum() for x in (self.a, self.b, self.c)))

    def descend(self, gamma: float, max_iter: int, tol: float) -> tuple[list[float], bool]:
        """Iterate until the cost changes by less than `tol` of itself: Cadzow's step may raise it."""
        costs: list[float] = []
        for _ in range(max_iter):
            costs.append(self.iterate(gamma))
            if len(costs) > 1 and abs(costs[-2] - costs[-1]) <= tol * costs[-1]:
                return costs, True
        return costs, False

    def finish(self) -> tuple[Floats, Floats, list[list[tuple[Floats, Floats]]]]:
        """The sources, mixing matrix and factors of the blocks that are left, held to the structure."""
        self.project(LAST_ROUNDS, LAST_TOL)
        live = self.a.any(axis=1) & self.b.any(axis=1)
        terms = {r: live & (self.owners == r) for r in np.unique(self.owners[live]) if self.c[r].any()}
        factors = [(self.a[mine].T, self.b[mine].T) for mine in terms.values()]
        return self.sources[list(terms)], self.c[list(terms)].T, [factors]


def solve_subproblem(x: Floats, pull: Floats, gram: Floats, gamma: float) -> None:
    """Equation 8.5 for the factor whose columns are the rows of x, from its normal equations, in place."""
    group_lasso(x, pull, gram, gamma, PROXIMAL, LASSO_TOL, LASSO_SWEEPS)


def cadzow(structure: Structure, a: Floats, b: Floats, rounds: int, tol: float) -> tuple[Floats, Floats]:
    """Project a' b in turn on the structure and on the matrices of its rank. Returns (U √Σ)' and (V √Σ)'."""
    signal, u = structure.signal(a.T @ b), a
    for left in reversed(range(rounds)):
        gram = structure.gram(signal)
        u, settled = leading_subspace(gram @ gram, u, SUBSPACE_TOL, SUBSPACE_STEPS)  # squared, it takes half the steps
        if not settled:
            u = np.linalg.eigh(gram)[1].T[: -len(u) - 1 : -1].copy()
        if not left or (tol and np.vdot(u @ gram, u) >= (1 - tol**2) * gram.trace()):
            break
        signal = structure.filtered(signal, u, u)
    rotation = np.linalg.eigh(u @ gram @ u.T)[1].T[::-1]
    u = rotation @ u
    right = u @ structure.matrix(signal)
    roots = np.vecdot(right, right)[:, None] ** (1 / 4)
    return u * roots, right / np.where(roots > 0, roots, 1.0)
