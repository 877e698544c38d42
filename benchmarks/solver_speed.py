"""Time `afsep.btd.cagl` against table 8.1 of the thesis, written plainly on the dense tensor.

Example: python benchmarks/solver_speed.py --dense 3

Both split one real beat with a sawtooth 18 dB under it (12 leads, 123 samples). Times are CPU times on one thread.
"""

import argparse
import time

import numpy as np
from thesis_experiments import match, semi_synthetic
from threadpoolctl import threadpool_limits

from afsep.btd import PUBLISHED_GAMMAS, cagl, hankel, unhankel

BLOCKS, RANK, PROXIMAL = 6, 40, 1e-4


def lasso_step(unfolding, design, factor, gamma):
    """Equation 8.5 for unfolding ≈ factor @ design.T, by three sweeps over the factor's columns."""
    gram = design.T @ design + PROXIMAL * np.eye(design.shape[1])
    pull, factor = unfolding @ design + PROXIMAL * factor, factor.copy()
    for column in 3 * list(range(len(gram))):
        free = pull[:, column] - factor @ gram[column] + factor[:, column] * gram[column, column]
        factor[:, column] = free * max(1 - gamma / (np.linalg.norm(free) + 1e-300), 0) / gram[column, column]
    return factor


def cadzow(a, b, rounds=3):
    """Factors of a Hankel matrix near a @ b.T, of the same rank, padded with zeros."""
    rank, new_a, new_b = int(np.sum(a.any(axis=0) & b.any(axis=0))), np.zeros_like(a), np.zeros_like(b)
    for _ in range(rounds if rank else 0):
        u, sigma, vt = np.linalg.svd(hankel(unhankel(a @ b.T)))
        a, b = u[:, :rank] * np.sqrt(sigma[:rank]), vt[:rank].T * np.sqrt(sigma[:rank])
        new_a[:, :rank], new_b[:, :rank] = a, b
    return new_a, new_b


def dense_cagl(signals, max_iter=50, tol=1e-4):
    """The sources, from a random start and a sweep over a tenth of the published γ, which would prune the sawtooth."""
    tensor = hankel(signals) / np.linalg.norm(hankel(signals))
    (k, i, j), rng = tensor.shape, np.random.default_rng(0)
    a, b = (rng.standard_normal((size, BLOCKS * RANK)) / np.sqrt(size * RANK) for size in (i, j))
    c = rng.standard_normal((k, BLOCKS)) / np.sqrt(k)
    spans = [slice(r * RANK, (r + 1) * RANK) for r in range(BLOCKS)]

    def design(factor):
        return (np.repeat(c, RANK, axis=1)[:, None] * factor).reshape(-1, BLOCKS * RANK)

    for gamma in np.multiply(PUBLISHED_GAMMAS, 0.1):
        before = np.inf
        for _ in range(max_iter):
            a = lasso_step(tensor.transpose(1, 0, 2).reshape(i, -1), design(b), a, gamma)
            b = lasso_step(tensor.transpose(2, 0, 1).reshape(j, -1), design(a), b, gamma)
            for span in spans:
                a[:, span], b[:, span] = cadzow(a[:, span], b[:, span])
            blocks = np.array([a[:, span] @ b[:, span].T for span in spans])
            c = lasso_step(tensor.reshape(k, -1), blocks.reshape(BLOCKS, -1).T, c, gamma)
            penalty = sum(np.linalg.norm(factor, axis=0).sum() for factor in (a, b, c))
            cost = np.sum((tensor - np.tensordot(c, blocks, 1)) ** 2) / 2 + gamma * penalty
            if abs(before - cost) < tol * cost:
                break
            before = cost
    return unhankel(blocks)[blocks.any(axis=(1, 2))]


def measure(name, solver, cases):
    seconds, found = [], 0
    for signals, waves in cases:
        start = time.process_time()
        sources = solver(signals)
        seconds.append(time.process_time() - start)
        found += match(sources, waves)[0][0] >= 0.95
    print(f"{name}: median {np.median(seconds):.3f} s; sawtooth found (|ρ| ≥ 0.95) in {found} of {len(cases)}")
    return np.array(seconds)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--dense", type=int, choices=range(1, 21), default=3, metavar="N", help="slow cases (3 of 20)")
    args = parser.parse_args()
    cases = [semi_synthetic(number) for number in range(20)]
    with threadpool_limits(1):
        cagl(cases[0][0])  # loads or compiles the kernels
        fast = measure("afsep.btd.cagl", lambda signals: cagl(signals).sources, cases)
        dense = measure("dense", dense_cagl, cases[: args.dense])
    print(f"median ratio on the same cases: {np.median(dense / fast[: args.dense]):.0f}")


if __name__ == "__main__":
    main()
