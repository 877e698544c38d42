"""The beats of a mixture, made from a donor's in two unlike ways. P waves count as part of them.

Neither way knows whether f-waves will be added: regular and irregular beats are as common with them as without, so
nothing that learns from the mixtures can take irregularity for a sign of AF.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import interpolate

from afsep.arrays import Floats, Ints, Mask
from afsep.constants import FS
from afsep.training.mixtures.draws import Rng, log_uniform
from afsep.training.mixtures.parts import AFTER, BEFORE, BeatDonor

REGULAR = 0.3  # the share of the mixtures whose beats keep their own, steady rhythm
ECTOPY = {"none": 0.62, "scattered": 0.2, "bigeminy": 0.08, "trigeminy": 0.05, "run": 0.05}
FLUTTER_CYCLE = (0.225, 0.03)  # seconds: the mean and the standard deviation
CONDUCTION, FIXED_RATIO = {2: 0.4, 3: 0.22, 4: 0.32, 5: 0.06}, 0.65  # how common each ratio is, and that it is fixed
QRS_END = 0.06  # seconds after a beat's mark
FADE = 16  # samples over which a host is joined where a part of it was cut out
_LAGS = np.arange(-BEFORE, AFTER) / FS


@dataclass(frozen=True, eq=False)
class Beats:
    signals: Floats  # (8, samples) in mV at `FS`
    at: Ints
    ectopic: Mask


class Rhythm(NamedTuple):
    """For each beat: its time and the interval before it in s, whether it is early, and whether it is ventricular."""

    times: Floats
    rr: Floats
    early: Mask
    ectopic: Mask


def placed_beats(rng: Rng, donor: BeatDonor, odd: Floats, rhythm: Rhythm, n: int, p_waves: bool) -> Beats:
    """The donor's QRST complexes at new times, a little changed each. `odd` holds any real ectopic beats."""
    times, rr, early, ectopic = rhythm
    mean = donor.qrst.mean(0)
    unrest, own = log_uniform(rng, 0.3, 2.5), rng.uniform(0, 1)
    axes = np.linalg.svd(mean, full_matrices=False)[0][:, :3]
    breathing = np.diag(rng.normal(0, 0.03, 8)) + axes @ rng.normal(0, 0.025, (3, 3)) @ axes.T
    phases = 2 * np.pi * (rng.uniform(0.2, 0.4) * times + rng.uniform())
    foci = [_focus(rng, mean, axes, odd) for _ in range(rng.choice([1, 2], p=[0.7, 0.3]))]
    adaptation, pace = rng.uniform(0, 0.2), (np.median(rr) / np.median(np.diff(donor.beats) / FS)) ** 0.33
    x = np.zeros((8, n))
    for time, interval, phase, is_ectopic in zip(times, rr / np.median(rr), phases, ectopic, strict=True):
        beat, width = mean + own * (donor.qrst[rng.integers(len(donor.qrst))] - mean), 1.0
        if is_ectopic:
            beat, width = foci[rng.integers(len(foci))]
        spread = unrest * (3 if is_ectopic else 1)
        beat = beat * (1 + unrest * rng.normal(0.1 * np.log(interval), 0.03) * np.clip((_LAGS - QRS_END) / 0.08, 0, 1))
        beat = (np.eye(8) * (1 + spread * rng.normal(0, 0.015)) + unrest * np.sin(phase) * breathing) @ beat
        # The QRS keeps its width, and the T wave comes sooner after a short interval.
        width *= 1 + spread * rng.normal(0, 0.008)
        warped = width * np.minimum(_LAGS, QRS_END) + pace * interval**adaptation * np.maximum(_LAGS - QRS_END, 0)
        at = np.arange(max(int((time + warped[0]) * FS) + 1, 0), min(int((time + warped[-1]) * FS), n))
        x[:, at] += interpolate.CubicSpline(warped, beat, axis=1)(at / FS - time)
    if p_waves:
        x += _p_waves(rng, donor.p_wave, times[~ectopic], early[~ectopic], n)
    seen = (times >= 0) & (times * FS < n - 1)
    return Beats(x, (times[seen] * FS).round().astype(int), ectopic[seen])


def host_beats(rng: Rng, donor: BeatDonor, p_waves: bool) -> Beats:
    """The donor's whole record, with its own noise and ectopy, less its mean P wave and parts of its TQ intervals."""
    n, normal = donor.signals.shape[1], donor.normal
    x = donor.signals - _repeated(donor.p_wave, donor.beats[normal], n)
    most = 0.0 if rng.random() < REGULAR else rng.uniform(0.5, 1)
    at, fade = donor.beats.copy(), np.linspace(0, 1, FADE)
    for beat in range(len(at) - 1, 0, -1):  # backwards, so that the earlier marks stay where they are
        first, last = donor.limits[beat - 1, 2] + FADE, donor.limits[beat, 0] - 2 * FADE
        if (length := int(most * rng.random() * (last - first))) > 0:
            a = rng.integers(first, last - length + 1)
            b = a + length
            later = x[:, b:] + (x[:, a : a + FADE] - x[:, b : b + FADE]).mean(1, keepdims=True)
            x = np.hstack([x[:, :a], x[:, a : a + FADE] * (1 - fade) + later[:, :FADE] * fade, later[:, FADE:]])
            at[beat:] -= length
    if p_waves:
        x = x + _p_waves(rng, donor.p_wave, at[normal] / FS, np.zeros(normal.sum(), bool), x.shape[1])
    return Beats(x, at, ~normal)


def free_rhythm(rng: Rng, n: int) -> Rhythm:
    """Regular or irregular, with or without early beats."""
    count = 70
    spread = rng.uniform(0.002, 0.04) if rng.random() < REGULAR else rng.uniform(0.1, 0.28)
    rr = 60 / np.clip(rng.lognormal(np.log(82), 0.3), 42, 165) * np.exp(spread * rng.standard_normal(count))
    number = np.arange(count)
    patterns = {
        "none": number < 0,
        "scattered": rng.random(count) < 0.14,
        "bigeminy": number % 2 == 0,
        "trigeminy": number % 3 == 0,
        "run": abs(number - rng.integers(3, 10)) <= rng.integers(1, 3),
    }
    early = patterns[rng.choice(list(ECTOPY), p=list(ECTOPY.values()))]
    coupling = rng.uniform(0.55, 0.85)
    rr = np.maximum(rr * np.where(early, coupling, np.where(np.roll(early, 1), rng.uniform(1, 2 - coupling), 1)), 0.3)
    times = np.cumsum(rr) - 1 - rng.uniform()
    kept = times < n / FS + 0.3
    return Rhythm(times[kept], rr[kept], early[kept], early[kept] & (rng.random() < 0.7))


def conducted_rhythm(rng: Rng, n: int) -> tuple[Floats, Rhythm]:
    """The phase of flutter waves at each sample, and the beats that follow every second, third, ... of them."""
    cycle = np.clip(rng.normal(*FLUTTER_CYCLE), 0.165, 0.31)
    cycles = cycle * (1 + log_uniform(rng, 0.002, 0.02) * rng.standard_normal(round((n / FS + 6) / cycle)))
    waves, ratios = np.cumsum(cycles) - 2.5, list(CONDUCTION)
    steps = np.full(len(waves), rng.choice(ratios, p=list(CONDUCTION.values())))
    varies = rng.random() > FIXED_RATIO
    if varies:
        steps = np.where(rng.random(len(waves)) < rng.uniform(0.15, 0.9), rng.choice(ratios[:3], len(waves)), steps)
    conducted = np.cumsum(steps)
    times = waves[conducted[conducted < len(waves)]]
    times = times + rng.normal(0, log_uniform(rng, 0.001, 0.03 if varies else 0.006), len(times))
    rr, kept = np.diff(times), (times[1:] > -1) & (times[1:] < n / FS + 0.3)
    odd = (rng.random(len(rr)) < 0.1) & (rng.random() < 0.15)
    phase = 2 * np.pi * np.interp(np.arange(n) / FS, waves, np.arange(len(waves)))
    return phase, Rhythm(times[1:][kept], rr[kept], odd[kept], odd[kept])


def _focus(rng: Rng, mean: Floats, axes: Floats, odd: Floats) -> tuple[Floats, float]:
    """An ectopic beat and how much it is widened: a real one, or else the normal one turned in space."""
    if len(odd) and rng.random() < 0.6:
        return rng.uniform(0.7, 1.3) * odd[rng.integers(len(odd))], rng.uniform(0.95, 1.15)
    turn = axes @ np.linalg.qr(rng.standard_normal((3, 3)))[0] @ axes.T
    return rng.uniform(0.8, 1.8) * turn @ mean, rng.uniform(1.3, 1.9)


def _p_waves(rng: Rng, p_wave: Floats, times: Floats, early: Mask, n: int) -> Floats:
    """Before each beat, or in AV block further before it, later and later, or at their own rate.

    An early beat's P wave comes from another focus.
    """
    p_wave, block = rng.uniform(0.7, 1.7) * p_wave, rng.random()
    delay = rng.uniform(0, 0.16) if block < 0.15 else rng.uniform(0, 0.05) * (np.arange(len(times)) % 4) * (block < 0.2)
    if block > 0.93:
        times = np.arange(-rng.random(), n / FS + 0.3, rng.uniform(0.55, 1))
        early, delay = np.zeros(len(times), bool), 0.0
    at = ((times - delay + rng.normal(0, rng.uniform(0, 0.004), len(times))) * FS).round().astype(int)
    other = np.roll(rng.normal(0, 1, (8, 1)) * p_wave, rng.integers(-10, 15), axis=1)
    return _repeated(p_wave, at[~early], n) + _repeated(other, at[early], n)


def _repeated(cut: Floats, at: Ints, n: int) -> Floats:
    x = np.zeros((len(cut), n))
    for times in at[:, None] + np.arange(-BEFORE, AFTER):
        inside = (times >= 0) & (times < n)
        x[:, times[inside]] += cut[:, inside]
    return x
