"""Table 8.1 of the thesis in plain NumPy, on the dense tensor: what `published=True` is tested and timed against."""

import numpy as np

from afsep.btd.lasso.published import CADZOW_ROUNDS, LASSO_SWEEPS, LASSO_TOL, PROXIMAL


def subproblem(unfolding, design, factor, gamma):
    """Equation 8.5 for unfolding ≈ factor @ design.T, by sweeps over the factor's columns."""
    gram = design.T @ design + PROXIMAL * np.eye(design.shape[1])
    pull, factor = unfolding @ design + PROXIMAL * factor, factor.copy()
    for _ in range(LASSO_SWEEPS):
        before = factor.copy()
        for column in range(len(gram)):
            free = pull[:, column] - factor @ gram[column] + factor[:, column] * gram[column, column]
            factor[:, column] = free * max(1 - gamma / (np.linalg.norm(free) + 1e-300), 0) / gram[column, column]
        if np.linalg.norm(factor - before) <= LASSO_TOL * np.linalg.norm(factor):
            break
    return factor


def slra(a, b, project):
    """Lines 6 to 8: Cadzow's algorithm at the rank of a @ b.T, padded with zeros."""
    rank, new_a, new_b = int(np.sum(a.any(axis=0) & b.any(axis=0))), np.zeros_like(a), np.zeros_like(b)
    for _ in range(CADZOW_ROUNDS if rank else 0):
        u, sigma, vt = np.linalg.svd(project(a @ b.T))
        a, b = u[:, :rank] * np.sqrt(sigma[:rank]), vt[:rank].T * np.sqrt(sigma[:rank])
        new_a[:, :rank], new_b[:, :rank] = a, b
    return new_a, new_b


def iterates(tensor, start, gammas, project, max_iter, tol):
    """The cost, the blocks (R, I, J) and C after each iteration, from a `Published` start. No `project` gives AGL."""
    tensor, a, b, c = tensor / np.linalg.norm(tensor), start.a.T.copy(), start.b.T.copy(), start.c.T.copy()
    (k, i, j), rank = tensor.shape, a.shape[1] // c.shape[1]
    spans = [slice(first, first + rank) for first in range(0, a.shape[1], rank)]

    def design(factor):
        return (np.repeat(c, rank, axis=1)[:, None] * factor).reshape(-1, factor.shape[1])

    for gamma in gammas:
        before = np.inf
        for _ in range(max_iter):
            a = subproblem(tensor.transpose(1, 0, 2).reshape(i, -1), design(b), a, gamma)
            b = subproblem(tensor.transpose(2, 0, 1).reshape(j, -1), design(a), b, gamma)
            for span in spans if project else ():
                a[:, span], b[:, span] = slra(a[:, span], b[:, span], project)
            blocks = np.array([a[:, span] @ b[:, span].T for span in spans])
            c = subproblem(tensor.reshape(k, -1), blocks.reshape(len(spans), -1).T, c, gamma)
            penalty = sum(np.linalg.norm(factor, axis=0).sum() for factor in (a, b, c))
            cost = np.sum((tensor - np.tensordot(c, blocks, 1)) ** 2) / 2 + gamma * penalty
            yield cost, blocks, c
            if abs(before - cost) <= tol * cost:
                break
            before = cost
