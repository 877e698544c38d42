"""Alternating group lasso, for any structure M and any number of coupled segments.

With X_r = A_r B_r', s_r the signal whose matrix M(s_r) is nearest to X_r, and unit c_r, the cost is

    |M(Y - C S)|² / 2  +  Σ_r |X_r - M(s_r)|² / 2  +  3γ Σ_r (Σ_l √σ_rl)^(2/3),      σ_rl = |a_rl| |b_rl|.

The last term is the group lasso γ (|A|₂₁ + |B|₂₁ + |C|₂₁) of thesis 8.3 at its best scaling of the factors. The middle
term takes the place of the thesis's Cadzow step: it draws each block to the structure, and the cost can only fall.

A block's step is towards Z = M(z) for one signal z. Its best X shrinks the singular values of Z, so X is held as
orthonormal left vectors, which follow Z Z' by orthogonal iteration, and a gain for each. Neither Z nor X is formed.
"""

from dataclasses import dataclass

import numpy as np

from afsep.arrays import Floats
from afsep.btd.kernels import HALF_THRESHOLD, orthonormalise, pivoted_cholesky, shrink, sweep_mixing
from afsep.btd.problem import Problem
from afsep.btd.start import FLOOR, RCOND
from afsep.btd.structures import Structure

# Two blocks with one mixing vector are one block of twice the rank. Left free, the descent drifts there to get round
# the bound on the rank, so it may not bring two vectors closer than this.
MAX_COSINE = 0.95
FIRST_STEPS = 2  # of orthogonal iteration before the first pruning; on ECGs, more change a rank by less than one


@dataclass
class Terms:
    """One block in one segment: X = u' scaled M(signal), with orthonormal rows in u (L, I) and singular values σ."""

    structure: Structure
    signal: Floats
    u: Floats
    scaled: Floats  # each row of u times its gain
    sigma: Floats

    @classmethod
    def leading(cls, structure: Structure, signal: Floats, rank: int, threshold: float) -> "Terms":
        """About the singular triplets of M(signal) above a threshold, at most `rank`. `approach` refines them."""
        gram = structure.gram(signal)
        least = max(threshold**2, FLOOR**2 * gram.trace())
        u = images = pivoted_cholesky(gram, rank, least)
        for _ in range(FIRST_STEPS):
            u = orthonormalise(images, u)
            images = u @ gram
        return cls(structure, signal, *shrink(u, images, 0.0, least**0.5))

    def approach(self, target: Floats, weight: float) -> Floats:
        """One step towards M(target) under the penalty weight Σ √σ. Returns the signal nearest to the new X."""
        gram = self.structure.gram(target)
        u = orthonormalise(self.u @ gram, self.u)
        self.signal, (self.u, self.scaled, self.sigma) = target, shrink(u, u @ gram, weight, 0.0)
        return self.structure.filtered(target, self.u, self.scaled)

    def factors(self) -> tuple[Floats, Floats]:
        """A and B, with X = A B' and unit columns in B."""
        b = self.scaled @ self.structure.matrix(self.signal)
        return self.u.T * self.sigma, b.T / np.sqrt(np.vecdot(b, b))


class GroupLasso:
    """The state of the descent: `mixing` (K, R), `sources` (R, samples) and `blocks[r][segment]`."""

    def __init__(self, problem: Problem, mixing: Floats, rank: int, threshold: float) -> None:
        """Start each block from the singular values of its least-squares source that stand above the noise."""
        self.problem, self.mixing = problem, mixing / np.linalg.norm(mixing, axis=0)
        unmixing = np.linalg.pinv(self.mixing, rcond=RCOND)
        self.sources = unmixing @ problem.trusted
        self.blocks = [
            [Terms.leading(part, source[span].copy(), rank, threshold * gain) for part, span in problem.parts()]
            for source, gain in zip(self.sources, np.linalg.norm(unmixing, axis=1), strict=True)
        ]
        self.misfits = np.zeros(len(self.blocks))
        self.prune()

    def gamma_for(self, threshold: float) -> float:
        """The γ at which a block of median size loses its singular values below a threshold.

        A term dies below `HALF_THRESHOLD` w^(2/3), where w = 2γ (Σ √σ)^(-1/3) is the slope in `update_blocks`.
        """
        size = np.median(self.sizes) if self.blocks else np.sqrt(threshold)
        return float((threshold / HALF_THRESHOLD) ** (3 / 2) * size ** (1 / 3) / 2)

    def prune(self) -> None:
        """Measure each block's Σ √σ, and drop the blocks that have no term left."""
        sizes = np.array([np.sqrt(np.concatenate([terms.sigma for terms in block])).sum() for block in self.blocks])
        alive = np.flatnonzero(sizes)
        self.sizes: Floats = sizes[alive].astype(float)
        if len(alive) < len(self.blocks):
            self.mixing, self.sources, self.misfits = self.mixing[:, alive], self.sources[alive], self.misfits[alive]
            self.blocks = [self.blocks[r] for r in alive]

    def update_blocks(self, gamma: float) -> None:
        """Fit each block to the matrix of one signal: its own, plus the weighted residual seen through its c_r."""
        problem = self.problem
        seen, overlap = self.mixing.T @ problem.data, self.mixing.T @ self.mixing
        slopes = 2 * gamma * self.sizes ** (-1 / 3)  # the penalty is concave in Σ √σ, so its tangent bounds it
        for r, block in enumerate(self.blocks):
            target = self.sources[r] + problem.weights * (seen[r] - overlap[r] @ self.sources)
            for terms, span in zip(block, problem.spans, strict=True):
                self.sources[r, span] = terms.approach(target[span], slopes[r])
        energies = [sum(terms.sigma @ terms.sigma for terms in block) for block in self.blocks]
        self.misfits = np.maximum(energies - np.vecdot(problem.unweighted_metric(self.sources), self.sources), 0.0)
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

    def finish(self) -> tuple[Floats, Floats, list[list[tuple[Floats, Floats]]]]:
        """The sources, the mixing matrix, and each segment's factors."""
        segments = range(len(self.problem.spans))
        return self.sources, self.mixing, [[block[n].factors() for block in self.blocks] for n in segments]
