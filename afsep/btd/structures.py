"""Linear maps from a signal to a matrix. A solver takes one as an argument."""

from typing import Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from afsep.arrays import Floats
from afsep.btd.kernels import antidiagonal_sums


class Structure(Protocol):
    """A linear map M from signals of `size` samples to matrices of `shape`."""

    size: int
    shape: tuple[int, int]
    noise_norm: float  # about the largest singular value of M(white noise of unit variance)

    def matrix(self, signals: Floats) -> Floats:
        """M(s), along the last axis."""

    def signal(self, matrix: Floats) -> Floats:
        """The s whose M(s) is nearest to one matrix, so that M(signal(.)) is an orthogonal projection."""

    def metric(self, signals: Floats) -> Floats:
        """M'M s, along the last axis: <M(s), M(t)> = metric(s) @ t."""

    def sketch(self, signals: Floats, rows: int) -> Floats:
        """Matrices of about `rows` rows that have the rank of M(s), if that is lower. The start works on these."""


class Hankel:
    """M(s)[i, j] = s[i + j], whose rank is the number of exponentials in s."""

    def __init__(self, size: int, rows: int | None = None) -> None:
        rows = (size + 1) // 2 if rows is None else rows
        self.size, self.shape = size, (rows, size + 1 - rows)
        self.noise_norm = 1.15 * float(np.sqrt(self.shape).sum())
        self.counts = np.convolve(np.ones(rows), np.ones(size + 1 - rows))

    def matrix(self, signals: Floats) -> Floats:
        signals = np.ascontiguousarray(signals)
        strides = (*signals.strides, signals.itemsize)
        return np.ndarray((*signals.shape[:-1], *self.shape), signals.dtype, signals, strides=strides).copy()

    def signal(self, matrix: Floats) -> Floats:
        return antidiagonal_sums(matrix) / self.counts

    def metric(self, signals: Floats) -> Floats:
        return signals * self.counts

    def sketch(self, signals: Floats, rows: int) -> Floats:
        return sliding_window_view(signals, self.size + 1 - min(rows, self.shape[0]), axis=-1)
