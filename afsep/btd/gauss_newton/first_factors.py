"""Starting points for a BTD of fixed ranks."""

from collections.abc import Sequence

import numpy as np

from afsep.arrays import Floats
from afsep.btd.gauss_newton.least_squares import Point
from afsep.btd.problem import Problem
from afsep.btd.start import RCOND, Initialisation

# For each segment, the blocks' matrices (R, I, J) before their ranks are cut.
Matrices = list[Floats]


def random_start(problem: Problem, ranks: Sequence[int], rng: np.random.Generator) -> Point:
    """Gaussian factors, as published, scaled so that the model has about the norm of the data."""
    used = np.arange(max(ranks))[:, None] < np.reshape(ranks, (-1, 1, 1))
    size = (sum(ranks) * len(problem.structures)) ** (1 / 4)  # A and B share the norm of the terms' sum

    def draw(length: int) -> Floats:
        return used * rng.standard_normal((len(ranks), max(ranks), length)) / (size * np.sqrt(length))

    mixing = rng.standard_normal((len(problem.data), len(ranks))) / np.sqrt(len(problem.data))
    return Point(problem, mixing, [(draw(part.shape[0]), draw(part.shape[1])) for part in problem.structures])


def algebraic_start(problem: Problem, ranks: Sequence[int], rng: np.random.Generator) -> Point:
    """The better of the pencil's solution and the unmixing of lowest rank; a random point where neither applies."""
    initial, points = Initialisation(problem), []
    if len(ranks) <= initial.basis.shape[1]:
        noise = initial.noise()
        _, mixing = initial.refine(noise, initial.mixing(noise, len(ranks)), len(ranks))
        points.append(truncate(problem, ranks, mixing, unmixed(problem, mixing)))
    if min(initial.basis.shape[1], len(ranks)) > 1 and (found := pencil(problem, initial.basis, ranks)):
        points.append(truncate(problem, ranks, *found))
    return min(points, key=lambda point: point.cost) if points else random_start(problem, ranks, rng)


def given_start(problem: Problem, ranks: Sequence[int], mixing: Floats) -> Point:
    return truncate(problem, ranks, mixing, unmixed(problem, mixing), reorder=False)


def unmixed(problem: Problem, mixing: Floats) -> Matrices:
    sources = np.linalg.pinv(mixing, rcond=RCOND) @ problem.data
    return [structure.matrix(sources[:, span]) for structure, span in problem.parts()]


def pencil(problem: Problem, basis: Floats, ranks: Sequence[int]) -> tuple[Floats, Matrices] | None:
    """The blocks from one generalised eigenvalue problem a segment, which needs Σ L ≤ min(I, J).

    Two slices, compressed to Σ L rows and columns, are A D₁ B' and A D₂ B' with D diagonal. Their eigenvectors give
    rank-one terms, and terms with parallel mixing vectors make a block. Exact without noise, even when R > K.
    """
    from scipy.cluster.hierarchy import cut_tree, linkage

    total, terms = sum(ranks), []
    if any(total > min(structure.shape) for structure in problem.structures):
        return None
    for structure, span in problem.parts():
        slices = structure.matrix(basis[:, : len(ranks)].T @ problem.data[:, span])
        left = np.linalg.eigh(np.sum(slices @ slices.mT, axis=0))[1][:, -total:]
        right = np.linalg.eigh(np.sum(slices.mT @ slices, axis=0))[1][:, -total:]
        core = left.T @ slices @ right
        # Mixtures of all the slices: a single principal slice may lack a whole block.
        first, second = np.tensordot(np.random.default_rng(0).standard_normal((2, len(core))), core, 1)
        a = np.linalg.eig(second @ np.linalg.pinv(first))[1]
        u, sigma, vh = np.linalg.svd((np.linalg.pinv(a) @ core).transpose(1, 0, 2), full_matrices=False)
        terms.append(((left @ a).T, sigma[:, :1] * vh[:, 0] @ right.T, u[:, :, 0]))
    directions = np.vstack([c for _, _, c in terms])
    distances = np.maximum(1 - np.abs(directions @ directions.conj().T), 0)[np.triu_indices(len(directions), 1)]
    owners = cut_tree(linkage(distances, "average"), len(ranks)).ravel()
    members = owners == np.arange(len(ranks))[:, None]
    axes = np.array([np.linalg.eigh((directions[m].T @ directions[m].conj()).real)[1][:, -1] for m in members])
    matrices = [
        ((a.T * (mine * (axes @ c.T))[:, None]) @ b).real
        for (a, b, c), mine in zip(terms, np.split(members, len(terms), axis=1), strict=True)
    ]
    return basis[:, : len(ranks)] @ axes.T, matrices


def truncate(problem: Problem, ranks: Sequence[int], mixing: Floats, matrices: Matrices, reorder: bool = True) -> Point:
    """Cut each block to its rank, after pairing blocks with ranks so as to lose the least."""
    from scipy.optimize import linear_sum_assignment

    gains, most = np.linalg.norm(mixing, axis=0), max(ranks)
    triplets = [np.linalg.svd(blocks * gains[:, None, None], full_matrices=False) for blocks in matrices]
    kept = np.sum([np.cumsum(sigma**2, axis=1)[:, np.subtract(ranks, 1)] for _, sigma, _ in triplets], axis=0)
    order = linear_sum_assignment(kept.T, maximize=True)[1] if reorder else np.arange(len(ranks))
    used, pairs = np.arange(most) < np.reshape(ranks, (-1, 1)), []
    for u, sigma, vt in triplets:
        roots = (used * np.sqrt(sigma[order, :most]))[:, :, None]
        pairs.append((roots * u.mT[order, :most], roots * vt[order, :most]))
    return Point(problem, (mixing / gains)[:, order], pairs)
