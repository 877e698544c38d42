"""Alternating group lasso, for any structure M and any number of coupled segments.

With X_r = A_r B_r', s_r the signal whose matrix M(s_r) is nearest to X_r, and unit c_r, the cost is

    |M(Y - C S)|² / 2  +  Σ_r |X_r - M(s_r)|² / 2  +  3γ Σ_r (Σ_l √σ_rl)^(2/3),      σ_rl = |a_rl| |b_rl|.

The last term is the group lasso γ (|A|₂₁ + |B|₂₁ + |C|₂₁) of thesis 8.3 at its best scaling of the factors. The middle
term takes the place of the thesis's Cadzow step: it draws each block to the structure, and the cost can only fall.
"""

from dataclasses import dataclass

import numpy as np

from afsep.arrays import Floats
from afsep.btd.kernels import root_sum, sweep_columns, sweep_mixing
from afsep.btd.problem import Problem
from afsep.btd.start import FLOOR

# Two blocks with one mixing vector are one block of twice the rank. Left free, the descent drifts there to get round
# the bound on the rank, so it may not bring two vectors closer than this.
MAX_COSINE = 0.95


@dataclass
class Terms:
    """One block in one segment, Σ_l σ_l a_l b_l', with unit rows in a (L, I) and b (L, J)."""

    a: Floats
    sigma: Floats
    b: Floats

    @classmethod
    def leading(cls, matrix: Floats, rank: int, threshold: float) -> "Terms":
        """The singular triplets above a threshold, at most `rank` of them."""
        values, vectors = np.linalg.eigh(matrix @ matrix.T)
        a = vectors[:, values > max(threshold**2, FLOOR**2 * values[-1])].T[::-1][:rank].copy()
        b = a @ matrix
        sigma = np.linalg.norm(b, axis=1)
        return cls(a, sigma, b / sigma[:, None])

    def approach(self, target: Floats, weight: float) -> Floats:
        """One sweep over A, then B, towards the target under the penalty weight Σ √σ. Returns the new matrix."""
        sweep_columns(self.a, self.sigma, self.b @ target.T, self.b @ self.b.T, weight)
        if sweep_columns(self.b, self.sigma, self.a @ target, self.a @ self.a.T, weight):
            alive = self.sigma > 0
            self.a, self.sigma, self.b = self.a[alive], self.sigma[alive], self.b[alive]
        return (self.a.T * self.sigma) @ self.b


class GroupLasso:
    """The state of the descent: `mixing` (K, R), `sources` (R, samples) and `blocks[r][segment]`."""

    def __init__(self, problem: Problem, mixing: Floats, rank: int, threshold: float) -> None:
        """Start each block from the singular values of its least-squares source that stand above the noise."""
        self.problem, self.mixing = problem, mixing / np.linalg.norm(mixing, axis=0)
        unmixing = np.linalg.pinv(self.mixing, rcond=1e-6)
        self.sources = unmixing @ problem.trusted
        self.blocks = [
            [Terms.leading(part.matrix(source[span]), rank, threshold * gain) for part, span in problem.parts()]
            for source, gain in zip(self.sources, np.linalg.norm(unmixing, axis=1), strict=True)
        ]
        self.misfits = np.zeros(len(self.blocks))
        self.prune()

    def gamma_for(self, threshold: float) -> float:
        """The γ at which a block of median size loses its singular values below a threshold."""
        size = np.median(self.sizes) if self.blocks else np.sqrt(threshold)
        return float((threshold / 1.5) ** 1.5 * size ** (1 / 3) / 2)

    def prune(self) -> None:
        """Measure each block's Σ √σ, and drop the blocks that have no term left."""
        sizes = np.array([sum(root_sum(terms.sigma) for terms in block) for block in self.blocks])
        alive = np.flatnonzero(sizes)
        self.sizes: Floats = sizes[alive].astype(float)
        if len(alive) < len(self.blocks):
            self.mixing, self.sources, self.misfits = self.mixing[:, alive], self.sources[alive], self.misfits[alive]
            self.blocks = [self.blocks[r] for r in alive]

    def update_blocks(self, gamma: float) -> None:
        """Fit each block to the matrix of one signal: its own, plus the weighted residual seen through its c_r."""
        problem, parts = self.problem, self.problem.parts()
        seen, overlap = self.mixing.T @ problem.data, self.mixing.T @ self.mixing
        slopes = 2 * gamma * self.sizes ** (-1 / 3)  # the penalty is concave in Σ √σ, so its tangent bounds it
        for r, block in enumerate(self.blocks):
            target = self.sources[r] + problem.weights * (seen[r] - overlap[r] @ self.sources)
            self.misfits[r] = 0.0
            for terms, (structure, span) in zip(block, parts, strict=True):
                matrix = terms.approach(structure.matrix(target[span]), slopes[r])
                source = self.sources[r, span] = structure.signal(matrix)
                self.misfits[r] += max(np.vdot(matrix, matrix) - structure.metric(source) @ source, 0.0)
        self.prune()

    def update_mixing(self, gamma: float) -> None:
        """Ridge regression: as a function of |c_r|², the penalty is bounded by its tangent too."""
        weighted = self.problem.metric(self.sources)
        gram = weighted @ self.sources.T + np.diag(self.misfits + gamma * self.sizes ** (2 / 3))
        columns = self.mixing.T.copy()
        sweep_mixing(columns, weighted @ self.problem.data.T, gram, MAX_COSINE)
        mixing, gains = columns.T, np.linalg.norm(columns, axis=1)
        self.mixing, self.sources, self.misfits = mixing / gains, self.sources * gains[:, None], self.misfits * gains**2
        self.sizes *= np.sqrt(gains)
        for block, gain in zip(self.blocks, gains, strict=True):
            for terms in block:
                terms.sigma *= gain

    def cost(self, gamma: float) -> float:
        residual = self.problem.data - self.mixing @ self.sources
        misfit = np.vdot(self.problem.metric(residual), residual) + self.misfits.sum()
        return float(misfit / 2 + 3 * gamma * np.sum(self.sizes ** (2 / 3)))

    def descend(self, gamma: float, max_iter: int, tol: float) -> tuple[list[float], bool]:
        """Iterate until the cost falls by less than `tol` of itself. Returns the costs, and whether it did."""
        costs: list[float] = []
        for _ in range(max_iter):
            self.update_blocks(gamma)
            self.update_mixing(gamma)
            costs.append(self.cost(gamma))
            if len(costs) > 1 and costs[-2] - costs[-1] <= tol * costs[-1]:
                return costs, True
        return costs, False

    def factors(self) -> list[list[tuple[Floats, Floats]]]:
        segments = range(len(self.problem.spans))
        return [[(block[n].a.T * block[n].sigma, block[n].b.T) for block in self.blocks] for n in segments]
