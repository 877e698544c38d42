"""Sets of waveforms placed at the beats, with a Gaussian prior on their coefficients. Times are samples at `RATE`."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse

from afsep.arrays import Floats

LAGS = np.arange(-44, 84)  # around a beat: from before its P wave to after a long T wave


class Placement:
    """Where some beats lie in a signal of `size` samples, of which the first `n` are recorded."""

    def __init__(self, positions: Floats, n: int, size: int) -> None:
        nearest = positions.round().astype(int)
        times = (nearest[:, None] + LAGS).ravel()
        recorded = (times >= 0) & (times < n)
        self._delays = np.exp(-2j * np.pi * np.outer(positions - nearest, fft.rfftfreq(len(LAGS))))
        starts = np.append(0, recorded.cumsum())
        self.cut = sparse.csr_array((np.ones(starts[-1]), times[recorded], starts), shape=(len(times), size))
        self.paste = self.cut.T

    def delayed(self, basis: Floats) -> Floats:
        """(beats, waveforms, lags): the basis, moved by each beat's fraction of a sample."""
        return fft.irfft(fft.rfft(basis) * self._delays[:, None])


@dataclass(eq=False)
class Family:
    """J waveforms on K leads at some beats: the columns of Φ, and their coefficients c ~ N(0, prior).

    A template has one set of coefficients for all its beats, and a deviation has a set for each.
    """

    placement: Placement
    waves: Floats  # (beats, J, lags)
    coefficients: Floats  # (1 or beats, J, K)
    prior: Floats  # (J K, J K)

    def synthesise(self, coefficients: Floats) -> Floats:
        """Φ c, as (samples, K)."""
        return self.placement.paste @ (self.waves.mT @ coefficients).reshape(-1, coefficients.shape[2])

    def analyse(self, y: Floats) -> Floats:
        """Φ' y, shaped like the coefficients."""
        by_beat = self.waves @ (self.placement.cut @ y).reshape(len(self.waves), len(LAGS), -1)
        return by_beat.sum(0, keepdims=True) if len(self.coefficients) == 1 else by_beat


def window(start: float, stop: float, rise: float, fall: float) -> Floats:
    """Over the `LAGS`: 1 from `start` to `stop`, with a quarter sine on either side."""
    stop = min(stop, LAGS[-1] - fall - 2)
    return np.sin(np.pi / 2 * np.interp(LAGS, [start - rise, start, stop, stop + fall], [0, 1, 1, 0]))


def kernel(taper: Floats, smoothness: float) -> Floats:
    """The covariance, of unit trace, of waveforms within a `window` that are smooth over so many samples."""
    gaussian = np.exp(-0.5 * (np.arange(len(LAGS)) / smoothness) ** 2)
    return np.outer(taper, taper / (taper @ taper)) * gaussian[abs(LAGS[:, None] - LAGS)]


def leading(covariance: Floats, least: float, most: int) -> tuple[Floats, Floats]:
    """At most `most` eigenvectors as rows, and their eigenvalues, down to the share `least` of the largest."""
    inside = np.flatnonzero(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance[np.ix_(inside, inside)])
    keep = np.flatnonzero(values > least * values[-1])[::-1][:most]
    basis = np.zeros((len(keep), len(covariance)))
    basis[:, inside] = vectors[:, keep].T
    return basis, values[keep]
