"""What the cancellation methods share: the beats, cut out and aligned, and the way back to a signal.

The papers cut each beat short at the next one, and assume a level baseline. Neither holds in fast AF, so the average
beats and the baseline are fitted together by least squares, and each beat is cut out with its neighbours' averages
already removed. Where beats do not overlap, that average is the plain mean.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from afsep.arrays import Floats, Ints, Mask
from afsep.attenuation import clean_up
from afsep.constants import FS, RATE
from afsep.ecg.filters import resample
from afsep.ecg.prepare import Ecg
from afsep.errors import InputError
from afsep.separation.base import Options, Separation

if TYPE_CHECKING:
    from scipy import sparse

BEFORE, AFTER = 0.04, 0.08  # seconds of margin around the QRST complex
FADE = 0.03  # seconds over which a beat's own template gives way to the average, so that no step is left
KNOTS = 0.5  # seconds between the baseline's knots
BLANKED = "Some beats have a shape seen only once. With no template for them, their f-waves were cancelled too."


@dataclass(frozen=True, eq=False)
class Beats:
    """Two or more aligned beats of one shape."""

    cuts: Floats  # (beats, leads, samples); the average stands in where the signal is missing
    average: Floats  # (leads, samples)
    qrs: slice
    placing: sparse.csr_array  # (the Ecg's samples, beats × samples): lays each cut where it came from
    remainder: Floats  # the whole ECG less its baseline and every average beat

    def cut(self, x: Floats) -> Floats:
        """The same windows from other signals, (beats, leads, samples); zero beyond their ends."""
        return _cut(self.placing, x, len(self.cuts))


def cancel(ecg: Ecg, options: Options, templates: Callable[[Beats], Floats]) -> Separation:
    """Subtract from each beat its template: `templates` gives them for one shape, in the form of `Beats.cuts`."""
    counts = np.bincount(ecg.shapes)
    if counts.max() < 2:
        raise InputError("no two beats have the same shape, so there is no template to subtract; try 'auto'")
    members = [ecg.shapes == shape for shape in range(len(counts))]
    limits = [ecg.limits[these] - ecg.beats[these, None] for these in members]
    lags = [np.arange(own[:, 0].min() - round(BEFORE * FS), own[:, 2].max() + round(AFTER * FS)) for own in limits]
    placings = [_placing(ecg.positions[these], own, ecg.valid) for these, own in zip(members, lags, strict=True)]
    fit = _averager(ecg, placings, counts)
    averages, remainder = fit(ecg.signals)
    averages, remainder = fit(ecg.signals - _unseen_beats(ecg, remainder, averages[0], lags[0]))

    residual = remainder.copy()
    for shape in np.flatnonzero(counts > 1):
        onset, end = limits[shape][0, :2] - lags[shape][0]
        average, placing = averages[shape], placings[shape]
        cuts = average + _cut(placing, remainder, counts[shape])
        change = templates(Beats(cuts, average, slice(onset, end), placing, remainder)) - average
        edge = np.minimum(lags[shape] - lags[shape][0], lags[shape][-1] - lags[shape]) / (FADE * FS)
        change = change * np.sin(np.pi / 2 * np.minimum(edge, 1)) ** 2
        residual -= (placing @ change.transpose(0, 2, 1).reshape(-1, len(average))).T
    if options.clean_up:
        residual = resample(clean_up(resample(residual, FS, RATE), ecg.leads), RATE, FS, ecg.n_samples)
    return Separation(residual=residual * ecg.valid, notes=(BLANKED,) if counts.min() == 1 else ())


def atrial_power(ecg: Ecg, beats: Beats) -> Floats:
    """Each lead's power in the TQ intervals or, if there are hardly any, outside the QRS complexes."""
    bare = ecg.tq if ecg.tq.sum() >= 0.25 * FS else ecg.valid & ~ecg.qrs
    return (beats.remainder[:, bare] ** 2).sum(1) / max(bare.sum(), 1) + 1e-12


def _cut(placing: sparse.csr_array, x: Floats, n_beats: int) -> Floats:
    return (placing.T @ x.T).reshape(n_beats, -1, len(x)).transpose(0, 2, 1)


def _placing(positions: Floats, lags: Ints, valid: Mask) -> sparse.csr_array:
    """The shift matrices J of thesis equation 3.2 side by side, for fractions of a sample by cubic convolution."""
    from scipy import sparse

    at = (positions[:, None] + lags).reshape(-1, 1)
    rows = np.floor(at).astype(int) + np.arange(-1, 3)
    d = abs(rows - at)
    weights = np.where(d < 1, (1.5 * d - 2.5) * d**2 + 1, ((2.5 - 0.5 * d) * d - 4) * d + 2)
    there = (rows >= 0) & (rows < len(valid)) & valid.take(rows, mode="clip")
    return sparse.csr_array((weights[there], (rows[there], there.nonzero()[0])), (len(valid), len(at)))


def _averager(
    ecg: Ecg, placings: list[sparse.csr_array], counts: Ints
) -> Callable[[Floats], tuple[list[Floats], Floats]]:
    """A function from signals to each shape's average beat, and what is left without them and a spline baseline."""
    from scipy import interpolate, sparse
    from scipy.sparse.linalg import splu

    n = ecg.n_samples
    spans = max(1, round(n / FS / KNOTS))
    spline = interpolate.BSpline.design_matrix(np.arange(n), np.arange(-3, spans + 4) * n / spans, 3, extrapolate=True)
    blocks = [
        placing @ sparse.vstack([sparse.eye_array(placing.shape[1] // count)] * count)
        for placing, count in zip(placings, counts, strict=True)
    ]
    design = sparse.hstack([*blocks, spline.multiply(ecg.valid[:, None])], format="csr")
    # Differences between beats must not bend the baseline, so it listens mostly to the TQ intervals.
    weighted = design.multiply(np.select([ecg.qrs, ecg.tq], [0.02, 1], 0.4)[:, None]).T.tocsr()
    # The ridge decides what the data leave open, such as a level that baseline and beats could trade.
    normal = (weighted @ design + 1e-6 * sparse.eye_array(design.shape[1])).tocsc()
    factor = splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def fit(x: Floats) -> tuple[list[Floats], Floats]:
        solution = factor.solve(weighted @ x.T)
        averages = np.split(solution.T, np.cumsum([block.shape[1] for block in blocks]), axis=1)[:-1]
        return averages, (x - (design @ solution).T) * ecg.valid

    return fit


def _unseen_beats(ecg: Ecg, remainder: Floats, average: Floats, lags: Ints) -> Floats:
    """The T wave of a beat just before the first sample and the start of one after the last, where they fit."""
    n, length, shortest = ecg.n_samples, len(lags), round(0.25 * FS)
    found = np.zeros((len(average), n + 2 * length))
    # Slopes are compared, because the baseline has taken the level of whatever is there.
    slopes, inside = np.gradient(average, axis=1), np.pad(ecg.valid, length)
    padded = np.pad(np.gradient(remainder, axis=1), ((0, 0), (length, length)))
    early = np.arange(-lags[-1], min(round(0.05 * FS), ecg.beats[0] - shortest))
    late = np.arange(max(n - round(0.05 * FS), ecg.beats[-1] + shortest), n - lags[0])
    for candidates in (early, late):
        if len(candidates):
            at = candidates[:, None] + lags + length
            energy = inside[at] @ (slopes**2).sum(0)
            gain = 2 * np.einsum("kct,kt->c", padded[:, at], slopes) - energy
            if gain[best := gain.argmax()] > 0.3 * energy[best]:
                found[:, at[best]] += average
    return found[:, length:-length] * ecg.valid
