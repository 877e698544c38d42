"""Mixtures of real parts, in which the atrial signal is known exactly."""

from collections.abc import Sequence

import numpy as np
from scipy import interpolate

from afsep.arrays import Floats, Mask
from afsep.constants import FS
from afsep.ecg.filters import band, resample
from afsep.recording import Recording
from afsep.simulate.mixture import Mixture, from_electrodes, twelve_leads
from afsep.training.mixtures.parts import AFTER, BEFORE, SECONDS, Donor

Rng = np.random.Generator
NOISE_BANDS = {"muscle": (1.0, 60.0), "wander": (0.05, 0.5), "motion": (0.5, 5.0)}  # Hz, where noise is simulated


def noise_tracks(recordings: Sequence[Recording]) -> dict[str, list[Floats]]:
    """Channels of recorded noise at `FS`, sorted by their spectrum into "wander", "muscle" and "motion"."""
    tracks: dict[str, list[Floats]] = {}
    for recording in recordings:
        for row in resample(np.nan_to_num(recording.signals), recording.fs, FS):
            if len(row) > 2 * SECONDS * FS and row.std() > 0:
                row = (row - row.mean()) / band(row, FS, 2, 30).std()
                kind = "wander" if row.std() > 10 else "muscle" if band(row, FS, 15, 40).std() > 0.6 else "motion"
                tracks.setdefault(kind, []).append(row)
    return tracks


def mix(rng: Rng, beats: Donor, waves: Donor | None, noises: dict[str, list[Floats]]) -> Mixture:
    """One donor's beats at irregular times, another's f-waves, and noise from `noise_tracks` (or else simulated).

    Without `waves` the beats are irregular all the same, so that irregularity is no sign of f-waves.
    """
    atrial = np.zeros((8, round(SECONDS * FS))) if waves is None else _waves(rng, waves)
    n = atrial.shape[1]
    if waves is None:
        rr = rng.uniform(0.55, 1.1) * np.exp(rng.uniform(0.03, 0.2) * rng.standard_normal(60))
    else:
        rr = rng.choice(waves.rr, 60) * rng.uniform(0.9, 1.2) * np.exp(0.04 * rng.standard_normal(60))
    rr = np.maximum(rr, 0.32)
    times = np.cumsum(rr) - 1 - rng.uniform()
    rr, times = rr[times < n / FS + 0.2], times[times < n / FS + 0.2]
    ectopic = rng.random(len(times)) < (0.12 if rng.random() < 0.25 else 0)
    ventricular = _ventricles(rng, beats, times, rr, ectopic, n, p_waves=waves is None and rng.random() < 0.7)
    seen = (times >= 0) & (times * FS < n - 1)
    parts = [twelve_leads(part) for part in (atrial, ventricular, _noise(rng, noises, n))]
    return Mixture(parts[0], parts[1], parts[2], FS, (times[seen] * FS).round().astype(int), ectopic[seen])


def _waves(rng: Rng, donor: Donor) -> Floats:
    """The donor's f-waves, a little faster or slower, larger or smaller, and turned in space."""
    assert donor.waves is not None
    x, speed = donor.waves[rng.integers(len(donor.waves))], rng.uniform(0.88, 1.12)
    x = interpolate.CubicSpline(np.arange(x.shape[1]), x, axis=1)(np.arange(0, x.shape[1] - 1, speed))
    x = x[:, : round(SECONDS * FS)]
    return np.exp(rng.normal(0, 0.3)) * (np.diag(np.exp(rng.normal(0, 0.12, 8))) + rng.normal(0, 0.03, (8, 8))) @ x


def _ventricles(rng: Rng, donor: Donor, times: Floats, rr: Floats, ectopic: Mask, n: int, p_waves: bool) -> Floats:
    assert donor.beats is not None
    assert donor.p_wave is not None
    mean, lags = donor.beats.mean(0), np.arange(-BEFORE, AFTER) / FS
    unrest, own = np.exp(rng.uniform(np.log(0.3), np.log(2))), rng.uniform(0, 1)
    axes = np.linalg.svd(mean, full_matrices=False)[0][:, :3]
    breathing = np.diag(rng.normal(0, 0.03, 8)) + axes @ rng.normal(0, 0.025, (3, 3)) @ axes.T
    phases = 2 * np.pi * (rng.uniform(0.2, 0.4) * times + rng.uniform())
    odd = rng.uniform(0.8, 1.6) * axes @ np.linalg.qr(rng.standard_normal((3, 3)))[0] @ axes.T
    adaptation, pace = rng.uniform(0, 0.15), (np.median(rr) / np.median(donor.rr)) ** 0.3
    x = np.zeros((8, n))
    for time, interval, phase, is_odd in zip(times, rr / np.median(rr), phases, ectopic, strict=True):
        beat = mean + own * (donor.beats[rng.integers(len(donor.beats))] - mean)
        beat = beat * (1 + unrest * rng.normal(0.1 * np.log(interval), 0.03) * np.clip((lags - 0.06) / 0.08, 0, 1))
        beat = (np.eye(8) * (1 + unrest * rng.normal(0, 0.015)) + unrest * np.sin(phase) * breathing) @ beat
        width = rng.uniform(1.6, 1.75) if is_odd else 1 + unrest * rng.normal(0, 0.008)
        beat = odd @ beat if is_odd else beat + p_waves * donor.p_wave
        # The QRS keeps its width, and the T wave comes sooner after a short interval.
        warped = width * np.minimum(lags, 0.06) + pace * interval**adaptation * np.maximum(lags - 0.06, 0)
        at = np.arange(max(int((time + warped[0]) * FS) + 1, 0), min(int((time + warped[-1]) * FS), n))
        x[:, at] += interpolate.CubicSpline(warped, beat, axis=1)(at / FS - time)
    return x


def _noise(rng: Rng, noises: dict[str, list[Floats]], n: int) -> Floats:
    """Levels are RMS in 2-30 Hz at an electrode; they span calm to poor resting records."""

    def track(kind: str) -> Floats:
        if not noises.get(kind):
            made = band(rng.standard_normal(n), FS, *NOISE_BANDS[kind], order=1)
            return made / band(made, FS, 2, 30).std()
        row = noises[kind][rng.integers(len(noises[kind]))]
        start = rng.integers(len(row) - n)
        return row[start : start + n] - row[start : start + n].mean()

    levels = np.exp(rng.uniform(np.log([0.0012, 0.0003, 0.0002]), np.log([0.008, 0.003, 0.002])))
    sizes = np.exp(rng.normal(0, 0.4, (9, 3))) * levels
    sizes[:3, 0] *= np.exp(rng.uniform(0, 0.7))  # limbs tremble more than the chest
    if rng.random() < 0.3:
        sizes[rng.choice(9, rng.integers(1, 3)), 2] = np.exp(rng.uniform(np.log(0.008), np.log(0.05)))
    electrodes = np.array([size @ [track(kind) for kind in NOISE_BANDS] for size in sizes])
    return from_electrodes(electrodes) + rng.normal(0, 0.002, (8, n))
