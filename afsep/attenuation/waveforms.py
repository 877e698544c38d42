"""Sets of waveforms placed at the beats, with a Gaussian prior on their coefficients. Times are samples at `RATE`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft

from afsep.arrays import Floats, Ints
from afsep.compiled import compiled

LAGS = np.arange(-44, 84)  # around a beat: from before its P wave to after a long T wave


class Placement:
    """Where some beats lie in a signal of `n` recorded samples."""

    def __init__(self, positions: Floats, n: int) -> None:
        nearest = positions.round().astype(int)
        self.n, self.starts = n, nearest + LAGS[0]
        self._delays = np.exp(-2j * np.pi * np.outer(positions - nearest, fft.rfftfreq(len(LAGS))))

    def delayed(self, basis: Floats) -> Floats:
        """(beats, waveforms, lags): the basis, moved by each beat's fraction of a sample."""
        return fft.irfft(fft.rfft(basis) * self._delays[:, None])

    def summed(self, waves: Floats) -> Floats:
        """(waveforms, n): each of (beats, waveforms, lags) at all the beats."""
        total = np.zeros((waves.shape[1], self.n))
        for start, wave in zip(self.starts.tolist(), waves, strict=True):
            total[:, max(start, 0) : start + len(LAGS)] += wave[:, max(-start, 0) : self.n - start]
        return total


@dataclass(eq=False)
class Family:
    """J waveforms on K leads at some beats: the columns of Φ, and their coefficients c ~ N(0, prior).

    A template has one set of coefficients for all its beats, and a deviation has a set for each.
    """

    placement: Placement
    waves: Floats  # (beats, J, lags)
    coefficients: Floats  # (1 or beats, J, K)
    prior: Floats  # (J K, J K)

    def analyse(self, y: Floats) -> Floats:
        """Φ' y for y of (K, samples), shaped like the coefficients."""
        return _analyse(self.waves, self.placement.starts, self.placement.n, y, len(self.coefficients))


@compiled
def _synthesise(waves: Floats, starts: Ints, n: int, coefficients: Floats, total: Floats) -> None:
    for beat, start in enumerate(starts):
        first, last = max(-start, 0), min(n - start, waves.shape[2])
        for j in range(waves.shape[1]):
            wave = waves[beat, j, first:last]
            for k in range(len(total)):
                part, c = total[k, start + first :], coefficients[beat % len(coefficients), j, k]
                for t in range(len(wave)):
                    part[t] += c * wave[t]


@compiled
def _analyse(waves: Floats, starts: Ints, n: int, y: Floats, sets: int) -> Floats:
    products = np.zeros((sets, waves.shape[1], len(y)))
    for beat, start in enumerate(starts):
        first, last = max(-start, 0), min(n - start, waves.shape[2])
        for j in range(waves.shape[1]):
            wave = waves[beat, j, first:last]
            for k in range(len(y)):
                part, product = y[k, start + first :], 0.0
                for t in range(len(wave)):
                    product += part[t] * wave[t]
                products[beat % sets, j, k] += product
    return products


def synthesise(families: Sequence[Family], coefficients: Iterable[Floats], size: int) -> Floats:
    """(K, size): Φ c, summed over the families."""
    total = np.zeros((families[0].coefficients.shape[2], size))
    for family, c in zip(families, coefficients, strict=True):
        own = np.ascontiguousarray(c).reshape(family.coefficients.shape)
        _synthesise(family.waves, family.placement.starts, family.placement.n, own, total)
    return total


def window(start: float, stop: float, rise: float, fall: float) -> Floats:
    """Over the `LAGS`: 1 from `start` to `stop`, with a quarter sine on either side."""
    stop = min(stop, LAGS[-1] - fall - 2)
    return np.sin(np.pi / 2 * np.interp(LAGS, [start - rise, start, stop, stop + fall], [0, 1, 1, 0]))


def kernel(taper: Floats, smoothness: float) -> Floats:
    """The covariance, of unit trace, of waveforms within a `window` that are smooth over so many samples."""
    return np.outer(taper, taper / (taper @ taper)) * _correlation(smoothness)


@cache
def _correlation(smoothness: float) -> Floats:
    return np.exp(-0.5 * ((LAGS[:, None] - LAGS) / smoothness) ** 2)


def leading(covariance: Floats, least: float, most: int) -> tuple[Floats, Floats]:
    """At most `most` eigenvectors as rows, and their eigenvalues, down to the share `least` of the largest."""
    inside = np.flatnonzero(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance[np.ix_(inside, inside)])
    keep = np.flatnonzero(values > least * values[-1])[::-1][:most]
    basis = np.zeros((len(keep), len(covariance)))
    basis[:, inside] = vectors[:, keep].T
    return basis, values[keep]
