"""The ventricular activity as a sum of waveforms with Gaussian coefficients. Times are samples at `RATE`.

Each QRS shape has a template, and each beat a deviation from it: a change of size, timing or width, of one lead's gain,
or, less likely, of anything else. T waves have their own, so they can follow the heart rate.

No paper gives this model. Unless a comment says otherwise, its constants were tuned on mixtures with known f-waves.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, ndimage

from afsep.arrays import Floats
from afsep.attenuation.waveforms import LAGS, Family, Placement, kernel, leading, window
from afsep.constants import STEP
from afsep.ecg.prepare import Ecg
from afsep.ecg.statistics import median


@dataclass(frozen=True)
class Wave:
    """How a template fades in before its limits and out after them, and over how many samples it is smooth."""

    rise: int
    fall: int
    smoothness: float


@dataclass(frozen=True)
class Deviation:
    """How a wave differs from beat to beat."""

    changes: tuple[float, float, float, float]  # the weights of a change of size, timing, width and curvature
    blur: float  # of those changes, so that the f-waves in the template do not pass for one
    other: float  # the power of any other change, as a share of theirs
    smoothness: float  # of such another change
    waveforms: int


P_WAVE, QRS, T_WAVE = Wave(8, 3, 1.5), Wave(3, 4, 0.6), Wave(4, 10, 2.2)
EARLIER_T_WAVE = Wave(1, 7, 2.5)  # of a beat before the first sample
QRS_DEVIATION = Deviation((1, 0.5, 0.3, 0.3), blur=0, other=0.02, smoothness=0.8, waveforms=12)
T_DEVIATION = Deviation((1, 10, 0.4, 20), blur=1, other=0.15, smoothness=3.0, waveforms=9)

PR = 22  # from the start of the P wave to the QRS onset: the upper limit of normal
P_RATIO = 8.0  # below this mean of the `p_wave_ratios`, a template before the QRS would only take f-waves
MEDIAN_VARIANCE = 1.5  # of a median, over that of a mean: about π/2
T_TAIL = 3  # how far a template runs past the T end; every sample more takes f-waves with it
LEAST_EIGENVALUE, MOST_WAVEFORMS = 3e-3, 30  # of a template's basis

DEVIATION = 0.05  # how much beats differ, as a share of the template
LEAD_GAIN = 0.5  # a change of one lead's gain, as a share of that
EARLIER_SIZE = 0.5  # of the T wave before the first sample, as a share of the template
OWN_POWER = 0.2  # a template's prior is separable in time and space, plus this share of each coefficient's own power
OFF_AXIS = 0.02  # the share of a deviation's power that may lie along any spatial axis
LEAST_VARIANCE = 1e-6  # mV²

PRE_EMPHASIS = 0.87  # y[t] - 0.87 y[t-1] has its corner at 2.2 Hz, so wander counts for little
RIDGE = 2e-5  # on the smoothest waveform of a template; the others get more
TREND_SAMPLES = 300  # for each degree of the trend's polynomial beyond the second

# As a matrix: smooth the PR interval, and take the differences between every other sample.
_P_SLOPES = np.diff(ndimage.gaussian_filter1d(np.eye(PR), 1.0, axis=0, mode="nearest")[::2], axis=0)


def beat_model(ecg: Ecg, x: Floats) -> tuple[Floats, list[Family]]:
    """The leads without their trend, and the families, with templates fitted by least squares."""
    n, positions, limits = x.shape[1], ecg.positions / STEP, (ecg.limits - ecg.beats[:, None]) / STEP
    shapes = []
    bases: list[tuple[Placement, Floats, Floats, Floats]] = []
    for shape in np.unique(ecg.shapes):
        at = positions[ecg.shapes == shape]
        onset, end, t_end = median(limits[ecg.shapes == shape].T)
        spans = [(QRS, onset - 1, end + 1), (T_WAVE, end + 1, max(t_end, end) + T_TAIL)]
        if p_wave_ratios(x, at + onset).mean() > P_RATIO:
            spans.append((P_WAVE, onset - PR, onset - 1))
        placement, smooth = Placement(at, n), [_basis(wave, round(a), round(b)) for wave, a, b in spans]
        shapes.append((placement, len(at), smooth, len(bases)))
        bases += [(placement, placement.delayed(basis), basis, weights) for _, basis, weights in smooth]

    x, fitted = _least_squares(x, [(placement, waves, weights) for placement, waves, _, weights in bases])
    families = [Family(*basis[:2], c[None], _prior(c)) for basis, c in zip(bases, fitted, strict=True)]
    for placement, count, smooth, first in shapes:
        if count > 1:
            template = np.sum([c.T @ basis for (_, basis, _), c in zip(smooth, fitted[first:], strict=False)], axis=0)
            for (taper, _, _), deviation in zip(smooth, (QRS_DEVIATION, T_DEVIATION), strict=False):
                families.append(_deviations(template, taper, deviation, placement))

    reach = min(positions[0] + limits[0, 0], float(median(limits[:, 2] - limits[:, 0])))
    if reach > T_TAIL:
        _, basis, weights = _basis(EARLIER_T_WAVE, 0, round(reach) - 2)
        blank, prior = np.zeros((1, len(basis), len(x))), _prior(fitted[1], weights, EARLIER_SIZE)
        families.append(Family(Placement(np.zeros(1), n), basis[None].copy(), blank, prior))
    return x, families


def p_wave_ratios(x: Floats, onsets: Floats) -> Floats:
    """In each lead, the power that repeats before the QRS onsets, over what chance leaves: about 1 in AF."""
    starts = onsets.round().astype(int) - PR - 2
    starts = starts[(starts >= 0) & (starts <= x.shape[1] - PR)]
    if len(starts) < 3:
        return np.ones(len(x))
    slopes = _P_SLOPES @ x[:, np.arange(PR)[:, None] + starts]  # (leads, times, beats)
    # Medians, because some beats ride on the T wave before them.
    typical = median(slopes)
    spread = median(((slopes - typical[:, :, None]) ** 2).mean(1)) + 1e-12
    return typical.var(1) / spread * len(starts) / MEDIAN_VARIANCE


@lru_cache(maxsize=256)
def _basis(wave: Wave, start: int, stop: int) -> tuple[Floats, Floats, Floats]:
    """A wave's window, the smooth waveforms that span it, and their shares of its power."""
    taper = window(start, stop, wave.rise, wave.fall)
    return taper, *leading(kernel(taper, wave.smoothness), LEAST_EIGENVALUE, MOST_WAVEFORMS)


def _deviations(template: Floats, taper: Floats, deviation: Deviation, placement: Placement) -> Family:
    slope = fft.irfft(fft.rfft(template) * 2j * np.pi * fft.rfftfreq(len(LAGS)))
    changes = np.array([template, slope, slope * LAGS, np.gradient(np.gradient(template, axis=1), axis=1)])
    if deviation.blur:
        changes = ndimage.gaussian_filter1d(changes, deviation.blur)
    changes = changes * np.reshape(deviation.changes, (4, 1, 1)) * taper
    rows = np.concatenate(changes)
    covariance = rows.T @ rows / (np.vdot(rows, rows) + 1e-30) + deviation.other * kernel(taper, deviation.smoothness)
    basis, weights = leading(covariance, 1e-9, deviation.waveforms)
    named = basis @ changes.mT
    directions = np.concatenate([named, LEAD_GAIN * named[0] * np.eye(len(template))[:, None]])
    directions = directions.reshape(len(directions), -1)
    prior = _prior(named[0], weights, DEVIATION) + DEVIATION**2 * directions.T @ directions
    waves = placement.delayed(basis)
    return Family(placement, waves, np.zeros((len(waves), *named[0].shape)), prior)


def _prior(like: Floats, weights: Floats | None = None, size: float = 1.0) -> Floats:
    """A covariance with the spatial axes and `size` of the wave `like`, and with its temporal shares or `weights`."""
    axes = np.linalg.eigh(like.T @ like)[1]
    power = (like @ axes) ** 2 + 1e-12
    if weights is None:
        variances = np.outer(power.sum(1), power.sum(0)) / power.sum() + OWN_POWER * power
    else:
        variances = size**2 * np.outer(weights / weights.sum(), power.sum(0) + OFF_AXIS * power.sum())
    waves, leads = variances.shape
    covariance = np.zeros((waves, leads, waves, leads))
    covariance[np.arange(waves), :, np.arange(waves)] = axes * (variances + LEAST_VARIANCE)[:, None] @ axes.T
    return covariance.reshape(waves * leads, -1)


@lru_cache(maxsize=2)
def _trend(n: int) -> Floats:
    return np.polynomial.legendre.legvander(np.linspace(-1, 1, n), 2 + n // TREND_SAMPLES)


def _least_squares(x: Floats, parts: list[tuple[Placement, Floats, Floats]]) -> tuple[Floats, list[Floats]]:
    """Fit the templates and a trend together."""
    n = x.shape[1]
    trend = _trend(n)
    placed = [placement.summed(waves) for placement, waves, _ in parts]
    ridge = np.concatenate([*(RIDGE * weights[0] / weights for _, _, weights in parts), np.zeros(trend.shape[1])])
    design, target = (y[:, 1:] - PRE_EMPHASIS * y[:, :-1] for y in (np.vstack([*placed, trend.T]), x))
    solution = np.linalg.solve(design @ design.T + np.diag(ridge), design @ target.T)
    *fitted, levels = np.split(solution, np.cumsum([len(weights) for _, _, weights in parts]))
    return x - (trend @ levels).T, fitted
