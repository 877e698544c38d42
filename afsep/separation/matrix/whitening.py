"""What the matrix methods share: whitening, plane rotations, and the way from a rotation to candidate sources."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from afsep.arrays import Floats
from afsep.constants import FS
from afsep.ecg.prepare import Ecg
from afsep.separation.base import Segment, Separation

MAX_SWEEPS = 50


@dataclass(frozen=True, eq=False)
class Whitened:
    """Principal components of unit variance, the largest first: the centred signals are `colouring @ z`."""

    z: Floats
    colouring: Floats


def whiten(x: Floats) -> Whitened:
    """Directions that hold nothing but rounding error are dropped: whitening would blow them up."""
    u, sizes, vt = np.linalg.svd(x - x.mean(1, keepdims=True), full_matrices=False)
    kept, scale = sizes > 1e-7 * sizes[0], np.sqrt(x.shape[1])
    return Whitened(vt[kept] * scale, u[:, kept] * sizes[kept] / scale)


def rotate(ecg: Ecg, rotation: Callable[[Whitened], Floats]) -> Separation:
    """The sources `rotation(white) @ white.z`, as one segment. Gaps play no part in the statistics."""
    white = whiten(ecg.signals[:, ecg.valid])
    q = rotation(white)
    mixing = white.colouring @ q.T
    signs = np.where(mixing[ecg.reference] < 0, -1, 1)  # so that a source looks as it does in V1
    sources = np.zeros((len(q), ecg.n_samples))
    sources[:, ecg.valid] = signs[:, None] * q @ white.z
    return Separation([Segment(0, ecg.n_samples, FS, sources, mixing * signs)])


def jacobi(size: int, best_angle: Callable[[Floats, Floats], float]) -> Floats:
    """An orthogonal matrix, by turning each pair of its rows through their `best_angle` until none moves."""
    q = np.eye(size)
    for _ in range(MAX_SWEEPS):
        largest = 0.0
        for i, j in combinations(range(size), 2):
            angle = best_angle(q[i], q[j])
            cos, sin = np.cos(angle), np.sin(angle)
            q[i], q[j] = cos * q[i] + sin * q[j], cos * q[j] - sin * q[i]
            largest = max(largest, abs(angle))
        if largest < 1e-4:
            break
    return q


def complement(rows: Floats) -> Floats:
    """Orthonormal rows that span what the orthonormal `rows` do not."""
    return np.linalg.qr(rows.T, mode="complete")[0].T[len(rows) :]
