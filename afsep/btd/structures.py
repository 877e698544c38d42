"""Linear maps from a signal to a matrix. A solver takes one as an argument."""

from abc import ABC, abstractmethod
from functools import lru_cache
from typing import Literal

import numpy as np

from afsep.arrays import Floats
from afsep.btd.checks import check_size
from afsep.btd.kernels import antidiagonal_sums, filtered_sums, lagged_products
from afsep.errors import InputError

Partition = Literal["interleaved", "block"]
# The start tells blocks apart by ranks below these. Its cost grows with their square; they were chosen by trial.
SKETCH_ROWS, UNSTRUCTURED_SKETCH_ROWS = 24, 64
# White noise in an I × J matrix has a norm of √I + √J. Repeated along antidiagonals, it measures this much more.
HANKEL_NOISE_EXCESS = 1.15
NOISE_DRAWS = 3  # for a Löwner matrix we know no such formula, and measure it


class Structure(ABC):
    """A linear map M from signals of `size` samples to matrices of `shape`."""

    size: int
    shape: tuple[int, int]
    noise_norm: float  # about the largest singular value of M(white noise of unit variance)
    sketch_rows: int  # the most rows that a sketch should have

    @abstractmethod
    def matrix(self, signals: Floats) -> Floats:
        """M(s), along the last axis."""

    @abstractmethod
    def signal(self, matrix: Floats) -> Floats:
        """The s whose M(s) is nearest to one matrix, so that M(signal(.)) is an orthogonal projection."""

    @abstractmethod
    def metric(self, signals: Floats) -> Floats:
        """M'M s, along the last axis: <M(s), M(t)> = metric(s) @ t."""

    @abstractmethod
    def sketch(self, signals: Floats, rows: int) -> Floats:
        """Matrices of about `rows` rows that have the rank of M(s), if that is lower. The start works on these."""

    def covariance(self, signals: Floats, rows: int) -> Floats:
        """[p, q] = T_p T_q' for the sketches T_p of signals (P, size)."""
        sketches = self.sketch(signals, rows)
        count, rows, columns = sketches.shape
        flat = sketches.reshape(-1, columns)
        return (flat @ flat.T).reshape(count, rows, count, rows).transpose(0, 2, 1, 3)

    def gram(self, signal: Floats) -> Floats:
        """M(s) M(s)'."""
        matrix = self.matrix(signal)
        return matrix @ matrix.T

    def filtered(self, signal: Floats, left: Floats, right: Floats) -> Floats:
        """The signal whose matrix is nearest to left' right M(s)."""
        return self.signal(left.T @ (right @ self.matrix(signal)))


class Hankel(Structure):
    """M(s)[i, j] = s[i + j], whose rank is the number of exponentials in s."""

    def __init__(self, size: int, rows: int | None = None) -> None:
        rows = (size + 1) // 2 if rows is None else rows
        self.size, self.shape = size, (rows, size + 1 - rows)
        check_size(*self.shape)
        self.noise_norm = HANKEL_NOISE_EXCESS * float(np.sqrt(self.shape).sum())
        self.sketch_rows = min(SKETCH_ROWS, *self.shape)
        self.counts = np.minimum(np.minimum(np.arange(1.0, size + 1), np.arange(size, 0, -1)), min(self.shape))

    def matrix(self, signals: Floats) -> Floats:
        return self.sketch(signals, self.shape[0]).copy()

    def signal(self, matrix: Floats) -> Floats:
        return antidiagonal_sums(matrix) / self.counts

    def metric(self, signals: Floats) -> Floats:
        return signals * self.counts

    def sketch(self, signals: Floats, rows: int) -> Floats:
        signals = np.ascontiguousarray(signals)
        shape, strides = (*signals.shape[:-1], rows, self.size + 1 - rows), (*signals.strides, signals.itemsize)
        return np.ndarray(shape, signals.dtype, signals, strides=strides)

    # The last three never form a Hankel matrix, which saves a factor of its rows.

    def covariance(self, signals: Floats, rows: int) -> Floats:
        return lagged_products(np.ascontiguousarray(signals), rows)

    def gram(self, signal: Floats) -> Floats:
        return lagged_products(signal[None], self.shape[0])[0, 0]

    def filtered(self, signal: Floats, left: Floats, right: Floats) -> Floats:
        return filtered_sums(left.T @ right, signal) / self.counts


class Loewner(Structure):
    """M(s)[i, j] = (s[x_i] - s[z_j]) / (x_i - z_j), whose rank is the degree of s as a rational function of time.

    Time is counted in samples. M loses a constant, so `signal` returns the solution of zero mean.
    """

    def __init__(self, size: int, partition: Partition = "interleaved") -> None:
        if partition not in ("interleaved", "block"):
            raise InputError(f"partition must be 'interleaved' or 'block', not {partition!r}")
        rows = (size + 1) // 2
        self.size, self.shape = size, (rows, size - rows)
        check_size(*self.shape)
        self.sketch_rows = min(SKETCH_ROWS, *self.shape)
        halves = {"interleaved": (slice(0, None, 2), slice(1, None, 2)), "block": (slice(rows), slice(rows, None))}
        self.x, self.z = halves[partition]
        times = np.arange(size)
        self.cauchy = 1 / np.subtract.outer(times[self.x], times[self.z])
        # M'M is the Laplacian of a bipartite graph: the matrix of thesis 8.21, before its rows are scaled.
        links = np.zeros((size, size))
        links[self.x, self.z] = self.cauchy**2
        links += links.T
        self.laplacian = np.diag(links.sum(axis=1)) - links
        self.inverse = np.linalg.inv(self.laplacian + 1 / size)
        noise = self.matrix(np.random.default_rng(0).standard_normal((NOISE_DRAWS, size)))
        self.noise_norm = float(np.linalg.norm(noise, 2, axis=(1, 2)).mean())

    def matrix(self, signals: Floats) -> Floats:
        return (signals[..., self.x, None] - signals[..., None, self.z]) * self.cauchy

    def signal(self, matrix: Floats) -> Floats:
        weighted, adjoint = matrix * self.cauchy, np.empty(self.size)
        adjoint[self.x], adjoint[self.z] = weighted.sum(axis=1), -weighted.sum(axis=0)
        return self.inverse @ adjoint

    def metric(self, signals: Floats) -> Floats:
        return (signals - signals[..., :1]) @ self.laplacian  # so that a constant gives exactly zero

    def sketch(self, signals: Floats, rows: int) -> Floats:
        return random_rows(rows, self.shape[0]) @ self.matrix(signals)


class Unstructured(Structure):
    """M(s) lays s out row after row: the slices of any tensor."""

    def __init__(self, rows: int, columns: int) -> None:
        self.size, self.shape = rows * columns, (rows, columns)
        self.noise_norm = float(np.sqrt(self.shape).sum())
        self.sketch_rows = min(UNSTRUCTURED_SKETCH_ROWS, rows, columns)

    def matrix(self, signals: Floats) -> Floats:
        return signals.reshape(*signals.shape[:-1], *self.shape)

    def signal(self, matrix: Floats) -> Floats:
        return matrix.ravel()

    def metric(self, signals: Floats) -> Floats:
        return signals

    def sketch(self, signals: Floats, rows: int) -> Floats:
        matrices = self.matrix(signals)
        wide = matrices if self.shape[0] <= self.shape[1] else matrices.mT
        return random_rows(rows, min(self.shape)) @ wide


@lru_cache(maxsize=32)
def random_rows(rows: int, columns: int) -> Floats:
    """Fixed orthonormal rows in general position: multiplying by them keeps any rank below their number."""
    return np.linalg.qr(np.random.default_rng(0).standard_normal((columns, rows)))[0].T
