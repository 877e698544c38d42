"""The least-squares cost of a BTD of fixed ranks, and its derivatives, for any structure and number of segments.

    f = Σ_n |T_n - Σ_r c_r ∘ A_nr B_nr'|² / 2,      T_n the tensor of matrices M(y_k) of segment n.

Neither T_n nor the Jacobian is formed: the work is on the R matrices of the blocks, whatever the number of leads.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from afsep.arrays import Floats
from afsep.btd.problem import Problem

# C is (K, R). For each segment, A is (R, L, I) and B is (R, L, J): one term a row, and rows of zeros past a block's
# rank. Such rows have no gradient, so they stay zero.
Factors = tuple[Floats, list[tuple[Floats, Floats]]]
DAMPING = 1e-8  # of the mean diagonal entry; it changes the preconditioner only, not the solution


def pack(mixing: Floats, pairs: Sequence[tuple[Floats, Floats]]) -> Floats:
    return np.concatenate([mixing.ravel(), *(factor.ravel() for pair in pairs for factor in pair)])


class Point:
    """One value of the factors. Directions and gradients are vectors laid out as by `pack`.

    If `frozen`, the mixing matrix is known: no derivative is taken with respect to it.
    """

    def __init__(
        self, problem: Problem, mixing: Floats, pairs: list[tuple[Floats, Floats]], frozen: bool = False
    ) -> None:
        self.problem, self.mixing, self.pairs, self.frozen = problem, mixing, pairs, frozen
        self.overlap = mixing.T @ mixing
        self.blocks = [(a.mT @ b).reshape(len(a), -1) for a, b in pairs]
        # A block is a structured matrix M(s) plus a rest orthogonal to every such matrix, the data included. The cost
        # is then a sum of two squares, which stays accurate as it nears zero.
        signals, self.rests = [], []
        for structure, blocks in zip(problem.structures, self.blocks, strict=True):
            signals.append(np.array([structure.signal(block.reshape(structure.shape)) for block in blocks]))
            self.rests.append(blocks - structure.matrix(signals[-1]).reshape(blocks.shape))
        self.sources = np.hstack(signals)
        self.residual = problem.data - mixing @ self.sources
        self.weighted = problem.metric(self.residual)
        self.rest_gram = sum(rest @ rest.T for rest in self.rests)
        self.cost = float(np.vdot(self.weighted, self.residual) + np.vdot(self.overlap, self.rest_gram)) / 2

    def unpack(self, vector: Floats) -> Factors:
        parts, start = [], 0
        for factor in (self.mixing, *(factor for pair in self.pairs for factor in pair)):
            parts.append(vector[start : start + factor.size].reshape(factor.shape))
            start += factor.size
        return parts[0], list(zip(parts[1::2], parts[2::2], strict=True))

    def moved(self, step: Floats) -> "Point":
        return Point(self.problem, *self.unpack(pack(self.mixing, self.pairs) + step), self.frozen)

    def pull_back(self, for_mixing: Floats, for_blocks: Sequence[Floats]) -> Floats:
        """The chain rule, from derivatives with respect to C and the blocks' matrices to those for C, A and B."""
        pairs = []
        for (a, b), flat in zip(self.pairs, for_blocks, strict=True):
            matrices = flat.reshape(len(a), a.shape[2], b.shape[2])
            pairs.append((b @ matrices.mT, a @ matrices))
        return pack(np.zeros_like(for_mixing) if self.frozen else for_mixing, pairs)

    @cached_property
    def gradient(self) -> Floats:
        seen = self.mixing.T @ self.residual
        for_blocks = [
            self.overlap @ rest - structure.matrix(seen[:, span]).reshape(rest.shape)
            for rest, (structure, span) in zip(self.rests, self.problem.parts(), strict=True)
        ]
        return self.pull_back(self.mixing @ self.rest_gram - self.weighted @ self.sources.T, for_blocks)

    @cached_property
    def block_gram(self) -> Floats:
        return np.sum([blocks @ blocks.T for blocks in self.blocks], axis=0)

    def gramian(self, direction: Floats) -> Floats:
        """J'J times a direction, J being the Jacobian of the residual."""
        dc, pairs = self.unpack(direction)
        for_mixing, for_blocks, turn = dc @ self.block_gram, [], self.mixing.T @ dc
        for (a, b), (da, db), blocks in zip(self.pairs, pairs, self.blocks, strict=True):
            change = (da.mT @ b + a.mT @ db).reshape(blocks.shape)
            for_mixing += self.mixing @ (change @ blocks.T)
            for_blocks.append(self.overlap @ change + turn @ blocks)
        return self.pull_back(for_mixing, for_blocks)

    @cached_property
    def diagonal_inverses(self) -> list[Floats]:
        """The inverses of J'J's diagonal blocks, one for each factor matrix, damped where a term has vanished."""
        grams = [self.block_gram]
        for pair in self.pairs:
            for other in reversed(pair):
                blocks, rank, _ = other.shape
                rows = other.reshape(blocks * rank, -1)
                gram = (rows @ rows.T).reshape(blocks, rank, blocks, rank) * self.overlap[:, None, :, None]
                grams.append(gram.reshape(len(rows), -1))
        return [np.linalg.inv(g + (DAMPING * np.trace(g) / len(g) or 1.0) * np.eye(len(g))) for g in grams]

    def precondition(self, vector: Floats) -> Floats:
        """Block Jacobi: on the gradient, this gives the three steps of alternating least squares at once."""
        dc, pairs = self.unpack(vector)
        first, *others = self.diagonal_inverses
        factors = (factor for pair in pairs for factor in pair)
        parts = [inverse @ factor.reshape(len(inverse), -1) for inverse, factor in zip(others, factors, strict=True)]
        return np.concatenate([part.ravel() for part in (dc @ first, *parts)])
