"""A 12-lead ECG from current dipoles in a uniform conductor.

Each wave of a beat is a dipole with its own place, direction and Gaussian time course. The atria are four dipoles
that follow drifting sawtooths. Axes: x to the patient's left, y to the feet, z to the back; lengths in cm.
"""

from typing import Any, Literal

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from afsep.arrays import Floats, Mask
from afsep.ecg.filters import band
from afsep.errors import InputError
from afsep.simulate.mixture import Mixture, from_electrodes, twelve_leads

# Right arm, left arm, left leg, V1 to V6, from the middle of the ventricles.
ELECTRODES = np.array(
    [
        *([-11, -8, 0], [9, -8, 0], [1, 11, 0]),
        *([-5, -2, -8], [-1, -2, -9], [2, 0, -9], [5, 2, -8], [9, 2, -6], [12, 2, 0]),
    ],
    float,
)
# Time of the peak (s), width (s), place, moment. The last wave of each beat is the T wave.
NORMAL = (
    (-0.024, 0.007, (0, 0, -1), (-0.15, 0.02, -0.14)),
    (-0.004, 0.010, (2, 1, -1), (0.65, 0.65, -0.15)),
    (0.010, 0.010, (2, 0, 1), (0.40, 0.30, 0.65)),
    (0.027, 0.008, (0, -1, 1), (-0.20, -0.20, 0.22)),
    (0.190, 0.060, (1, 0, -1), (0.07, 0.07, -0.06)),
    (0.255, 0.036, (2, 1, 0), (0.16, 0.15, -0.09)),
)
P_WAVE = ((-0.17, 0.018, (-3, -3, -1), (0.03, 0.07, -0.04)), (-0.14, 0.018, (0, -3, 3), (0.06, 0.04, 0.04)))
ATRIA = ((-4, -2, -3), (-3, -4, -1), (0, -3, 3), (-3, 0, 0))


def simulate(
    seed: int = 0,
    *,
    rhythm: Literal["af", "sinus", "flutter"] = "af",
    seconds: float = 10.0,
    fs: float = 500.0,
    rate_bpm: float | None = None,
    df_hz: float | None = None,
    atrial_mv: float | None = None,
    noise_mv: float | None = None,
    ectopic: float = 0.0,
) -> Mixture:
    """One simulated patient. What is not given is drawn from the seed.

    `atrial_mv` is the f-waves' RMS in V1, `noise_mv` that of the muscle noise, and `ectopic` the share of beats.
    """
    if rhythm not in ("af", "sinus", "flutter"):
        raise InputError(f"unknown rhythm {rhythm!r}; choose af, sinus or flutter")
    anatomy, timing, waves, noises = np.random.default_rng(seed).spawn(4)
    t = np.arange(round(seconds * fs)) / fs
    electrodes = ELECTRODES + anatomy.normal(0, 0.6, ELECTRODES.shape)
    rate, df = timing.uniform(60, 115), waves.uniform(4.0, 5.2) if rhythm == "flutter" else waves.uniform(4.8, 8.0)
    rate, df = rate_bpm or rate, df_hz or df
    size, level = waves.lognormal(np.log(0.045), 0.3), noises.lognormal(np.log(0.006), 0.4)

    interval = max(2, round(60 / rate * df)) / df if rhythm == "flutter" else 60 / rate
    times, early = _beat_times(interval, seconds, {"af": 0.22, "sinus": 0.02, "flutter": 0.0}[rhythm], ectopic, timing)
    ventricular = _beats(t, times, early, electrodes, rhythm == "sinus", anatomy)
    atrial = _f_waves(t, fs, df, electrodes, 0.0 if rhythm == "flutter" else 1.0, waves)
    atrial *= 0.0 if rhythm == "sinus" else (size if atrial_mv is None else atrial_mv) / atrial[2].std()
    noise = _noise(t, fs, noises) * (level if noise_mv is None else noise_mv)
    beats = (times * fs).round().astype(int)
    seen = (beats >= 0) & (beats < len(t))
    return Mixture(twelve_leads(atrial), twelve_leads(ventricular), twelve_leads(noise), fs, beats[seen], early[seen])


def _field(electrodes: Floats, place: Floats, moment: Floats) -> Floats:
    """A dipole's weights on the eight independent leads; a unit moment gives about 1 mV at 10 cm."""
    towards = electrodes - place
    return from_electrodes((110 * towards @ moment / np.linalg.norm(towards, axis=1) ** 3)[:, None])[:, 0]


def _beat_times(interval: float, seconds: float, spread: float, ectopic: float, rng: Generator) -> tuple[Floats, Mask]:
    count = int(2 * (seconds + 2) / interval) + 4
    early = rng.random(count) < ectopic
    rr = np.maximum(interval * rng.lognormal(-(spread**2) / 2, spread, count) * np.where(early, 0.75, 1), 0.28)
    # A signal too short for two beats holds one whole beat.
    times = np.cumsum(rr) - rr[:2].sum() + (0.25 if seconds < 2 else rng.uniform(0.15, 0.15 + interval / 2))
    return times[times < seconds + 0.3], early[times < seconds + 0.3]


def _beats(t: Floats, times: Floats, early: Mask, electrodes: Floats, sinus: bool, rng: Generator) -> Floats:
    def varied(wave: tuple[float, float, Any, Any]) -> tuple[float, float, Floats, Floats]:
        moment = np.array(wave[3]) + rng.normal(0, 0.22 * np.linalg.norm(wave[3]), 3)
        return wave[0], wave[1] * rng.uniform(0.9, 1.15), wave[2] + rng.normal(0, 0.5, 3), moment

    normal = [varied(wave) for wave in (*(P_WAVE if sinus else ()), *NORMAL)]
    axis = rng.normal(0, 0.65, 3)
    wide = [
        varied(wave)
        for wave in (
            (-0.015, 0.02, (3, 1, 0), axis),
            (0.02, 0.02, (0, 0, 0), axis),
            (0.26, 0.055, (1, 0, 0), -axis / 2),
        )
    ]
    breathing, turn = rng.uniform(0.2, 0.33), rng.normal(0, 0.025, 3)
    signals = np.zeros((8, len(t)))
    previous = np.diff(times, prepend=times[0] - 0.8)
    for time, rr, is_ectopic in zip(times, previous, early, strict=True):
        near, breath = slice(*np.searchsorted(t, [time - 0.3, time + 0.6])), np.sin(2 * np.pi * breathing * time)
        qt = (np.mean(previous) / 0.85) ** 0.3 * (rr / np.mean(previous)) ** 0.08
        for peak, width, place, moment in wide if is_ectopic else normal:
            stretch = qt if peak > 0.1 else 1.0
            moved = (moment + breath * np.cross(turn, moment)) * (1 + 0.025 * breath + rng.normal(0, 0.008))
            course = np.exp(-0.5 * ((t[near] - time - peak * stretch) / (width * stretch)) ** 2)
            signals[:, near] += np.outer(_field(electrodes, place, moved), course)
    return signals


def _drift(n: int, fs: float, seconds: float, rng: Generator) -> Floats:
    """A smooth random curve of about unit variance that changes over so many seconds."""
    knots = ndimage.gaussian_filter1d(rng.standard_normal(int(n / fs / seconds * 8) + 2), 4, mode="wrap") * 3.8
    return np.interp(np.arange(n) / fs / seconds * 8, np.arange(len(knots)), knots)


def _f_waves(t: Floats, fs: float, df: float, electrodes: Floats, disorder: float, rng: Generator) -> Floats:
    shared = 2 * np.pi * np.cumsum(df + disorder * 0.3 * _drift(len(t), fs, 1.0, rng)) / fs
    signals = np.zeros((8, len(t)))
    for place, strength in zip(ATRIA, (1.0, 0.8, 0.9, 0.5), strict=True):
        phase = shared + rng.uniform(0, 2 * np.pi) + disorder * 0.6 * _drift(len(t), fs, 0.5, rng)
        sawtooth = sum(np.sin(p * phase) / p**1.6 for p in range(1, 5))
        direction = rng.standard_normal(3)
        if place == ATRIA[0]:
            direction = 0.3 * direction + (0, 0, -1)  # the right atrium faces V1
        weights = _field(electrodes, np.array(place), strength * direction / np.linalg.norm(direction))
        signals += np.outer(weights, sawtooth * (1 + disorder * 0.2 * _drift(len(t), fs, 0.7, rng)))
    return signals


def _noise(t: Floats, fs: float, rng: Generator) -> Floats:
    """Muscle noise of unit RMS, and wander ten times as large."""
    muscle = band(rng.standard_normal((9, len(t))), fs, 2, 100, order=1) * rng.lognormal(0, 0.3, (9, 1))
    leads = from_electrodes(muscle)
    wander = from_electrodes(
        np.array([np.sin(2 * np.pi * (rng.uniform(0.05, 0.35) * t + rng.random())) for _ in muscle])
    )
    return leads / leads.std() + 10 * wander
