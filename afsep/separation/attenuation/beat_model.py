"""The ventricular activity as a sum of waveforms with Gaussian coefficients.

Each QRS shape has a template, and each beat a deviation from it: a change of size, timing or width, of one lead's gain,
or, less likely, of anything else. T waves have their own, so they can follow the heart rate.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import fft, linalg, ndimage, sparse

from afsep.arrays import Floats
from afsep.constants import FS, RATE
from afsep.ecg.prepare import Ecg

LAGS = np.arange(-44, 84)  # around a beat
P_RATIO = 8.0  # below this `p_wave_ratio`, a template before the QRS would only take f-waves
T_TAIL = 3  # how far a template runs past the T end; every sample more takes f-waves with it
DEVIATION = 0.05  # a first guess at how much beats differ, as a share of the template


@dataclass(eq=False)
class Family:
    """I instances of J waveforms on K leads. Instance i has the prior N(0, scales[i] G diag(variances) G').

    G is `directions`. Its first J K columns are each waveform on each of K spatial axes; the rest are named changes.
    """

    placed: sparse.csr_array  # (I J, samples)
    coefficients: Floats  # (I, J, K)
    directions: Floats
    variances: Floats
    scales: Floats = field(init=False)

    def __post_init__(self) -> None:
        self.scales = np.ones(len(self.coefficients))

    def signal(self) -> Floats:
        return (self.placed.T @ np.concatenate(self.coefficients)).T


def beat_model(ecg: Ecg, x: Floats, n: int) -> tuple[Floats, list[Family]]:
    """The leads without their trend, and their families, with the templates at their least-squares values.

    `x` holds n samples and some padding. The last family fills the padding, which makes the signal circular.
    """
    positions, limits = ecg.positions * RATE / FS, (ecg.limits - ecg.beats[:, None]) * RATE / FS
    groups = []
    bases: list[tuple[Floats, Floats, sparse.csr_array]] = []
    for shape in np.unique(ecg.shapes):
        at = positions[ecg.shapes == shape]
        onset, end, t_end = np.median(limits[ecg.shapes == shape], axis=0)
        qrs, t = _window(onset - 1, end + 1, 3, 4), _window(end + 1, max(t_end, end) + T_TAIL, 4, 10)
        waves = [_smooth(qrs, 0.6), _smooth(t, 2.2)]
        if p_wave_ratio(x[:, :n], at + onset) > P_RATIO:
            waves.append(_smooth(_window(onset - 22, onset - 1, 8, 3), 1.5))
        groups.append((at, qrs, t, slice(len(bases), len(bases) + len(waves))))
        bases += [(basis, weights, _place(basis, at, n, x.shape[1], together=True)) for basis, weights in waves]

    x, fitted = _least_squares(x, n, [(placed, weights) for _, weights, placed in bases])
    families = [_family(placed, c[None], c) for (_, _, placed), c in zip(bases, fitted, strict=True)]
    for at, qrs, t, own in groups:
        if len(at) > 1:
            template = sum((c.T @ basis for (basis, _, _), c in zip(bases[own], fitted[own], strict=True)), np.zeros(1))
            families.append(_deviations(template, qrs, True, at, n, x.shape[1]))
            families.append(_deviations(template, t, False, at, n, x.shape[1]))

    # The T wave of a beat that came before the first sample.
    reach = min(positions[0] + limits[0, 0], np.median(limits[:, 2] - limits[:, 0]))
    if reach > 3:
        basis, weights = _smooth(_window(0, reach - 2, 1, 7), 2.5)
        blank = np.zeros((1, len(basis), len(x)))
        families.append(_family(_place(basis, np.zeros(1), n, x.shape[1]), blank, fitted[1], weights, 0.5))
    pad = x.shape[1] - n
    free = np.eye(pad * len(x))
    families.append(Family(sparse.eye_array(pad, n + pad, k=n).tocsr(), np.zeros((1, pad, len(x))), free, free.sum(0)))
    return x, families


def _deviations(template: Floats, window: Floats, qrs: bool, at: Floats, n: int, size: int) -> Family:
    slope = fft.irfft(fft.rfft(template) * 2j * np.pi * fft.rfftfreq(len(LAGS)))
    changes = np.array([template, slope, slope * LAGS, np.gradient(np.gradient(template, axis=1), axis=1)])
    if qrs:
        changes, count, other = changes * np.reshape([1, 0.5, 0.3, 0.3], (4, 1, 1)), 12, 0.02 * _kernel(window, 0.8)
    else:
        changes = ndimage.gaussian_filter1d(changes, 1.0) * np.reshape([1, 10, 0.4, 20], (4, 1, 1))
        count, other = 9, 0.15 * _kernel(window, 3.0)
    rows = np.concatenate(changes) * window
    basis, weights = _leading(rows.T @ rows / (np.vdot(rows, rows) + 1e-30) + other, 1e-9, count)
    named = basis @ (changes * window).mT
    named = np.concatenate([named, 0.5 * named[0] * np.eye(len(template))[:, None]])
    family = _family(_place(basis, at, n, size), np.zeros((len(at), *named[0].shape)), named[0], weights, DEVIATION)
    family.directions = np.hstack([family.directions, named.reshape(len(named), -1).T])
    family.variances = np.append(family.variances, np.full(len(named), DEVIATION**2))
    return family


def _family(
    placed: sparse.csr_array, coefficients: Floats, like: Floats, weights: Floats | None = None, size: float = 1.0
) -> Family:
    """A prior with the spatial axes and `size` of the waveform `like`, and with its temporal shares or `weights`."""
    axes = np.linalg.svd(like)[2].T
    power = (like @ axes) ** 2 + 1e-12
    if weights is None:
        variances = np.outer(power.sum(1), power.sum(0)) / power.sum() + 0.2 * power
    else:
        variances = size**2 * np.outer(weights / weights.sum(), power.sum(0) + 0.02 * power.sum())
    return Family(placed, coefficients, np.kron(np.eye(len(variances)), axes), variances.ravel() + 1e-6)


def _least_squares(x: Floats, n: int, parts: list[tuple[sparse.csr_array, Floats]]) -> tuple[Floats, list[Floats]]:
    """Fit the templates and a trend together, on slopes so that wander counts for little."""
    trend = np.polynomial.legendre.legvander(np.linspace(-1, 1, n), 2 + n // 300).T
    design = np.vstack([*(placed[:, :n].toarray() for placed, _ in parts), trend])
    ridge = np.concatenate([*(2e-5 * weights[0] / weights for _, weights in parts), np.zeros(len(trend))])
    slopes, target = (y[:, 1:] - 0.87 * y[:, :-1] for y in (design, x[:, :n]))
    solution = np.linalg.solve(slopes @ slopes.T + np.diag(ridge), slopes @ target.T)
    *fitted, levels = np.split(solution, np.cumsum([len(weights) for _, weights in parts]))
    return x - np.pad(levels.T @ trend, ((0, 0), (0, x.shape[1] - n))), fitted


def p_wave_ratio(x: Floats, onsets: Floats) -> float:
    """The power that repeats before the QRS onsets, over what averaging leaves by chance: about 1 in AF."""
    starts = onsets.round().astype(int) - 24
    cuts = np.array([x[:, start : start + 22] for start in starts if 0 <= start <= x.shape[1] - 22])
    if len(cuts) < 3:
        return 1.0
    cuts = np.diff(ndimage.gaussian_filter1d(cuts, 1.0, mode="nearest")[:, :, ::2])
    # Medians, because some beats ride on the T wave before them.
    typical = np.median(cuts, axis=0)
    spread = np.median(((cuts - typical) ** 2).mean(2), axis=0) + 1e-12
    return float(np.mean(typical.var(1) / spread) * len(cuts) / 1.5)


def _place(basis: Floats, at: Floats, n: int, size: int, together: bool = False) -> sparse.csr_array:
    """Each waveform at each fractional position, cut off outside the n samples; summed over positions if `together`."""
    whole = at.round().astype(int)
    shifted = fft.irfft(fft.rfft(basis) * np.exp(-2j * np.pi * np.outer(at - whole, fft.rfftfreq(len(LAGS))))[:, None])
    beat, wave, lag = np.nonzero(abs(shifted) > 1e-4)
    times = whole[beat] + LAGS[lag]
    keep, rows = (times >= 0) & (times < n), wave if together else beat * len(basis) + wave
    shape = (len(basis) * (1 if together else len(at)), size)
    return sparse.csr_array((shifted[beat, wave, lag][keep], (rows[keep], times[keep])), shape=shape)


def _window(start: float, stop: float, rise: float, fall: float) -> Floats:
    stop = min(stop, LAGS[-1] - fall - 2)
    return np.sin(np.pi / 2 * np.interp(LAGS, [start - rise, start, stop, stop + fall], [0, 1, 1, 0]))


def _kernel(window: Floats, scale: float) -> Floats:
    """The covariance, of unit trace, of waveforms within a window that are smooth over `scale` samples."""
    return (
        np.outer(window, window)
        * linalg.toeplitz(np.exp(-0.5 * (np.arange(len(LAGS)) / scale) ** 2))
        / (window @ window)
    )


def _smooth(window: Floats, scale: float) -> tuple[Floats, Floats]:
    return _leading(_kernel(window, scale), 3e-3, 30)


def _leading(covariance: Floats, least: float, most: int) -> tuple[Floats, Floats]:
    """Eigenvectors as rows, and their eigenvalues, down to a share of the largest."""
    inside = np.flatnonzero(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance[np.ix_(inside, inside)])
    keep = np.flatnonzero(values > least * values[-1])[::-1][:most]
    basis = np.zeros((len(keep), len(covariance)))
    basis[:, inside] = vectors[:, keep].T
    return basis, values[keep]
