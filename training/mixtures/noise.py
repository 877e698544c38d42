"""Resting noise, and the disturbances that can pass for f-waves: on I, II and V1 to V6, in mV at `FS`."""

from collections.abc import Callable, Sequence

import numpy as np

from afsep.arrays import Floats
from afsep.constants import FS
from afsep.ecg.filters import band, resample
from afsep.recording import Recording
from afsep.simulate.mixture import from_electrodes
from afsep.training.mixtures.draws import Rng, coloured, drift, harmonics, log_uniform
from afsep.training.mixtures.parts import SECONDS

Tracks = dict[str, list[Floats]]
NOISE_BANDS = {"muscle": (1.0, 60.0), "wander": (0.05, 0.5), "motion": (0.5, 5.0)}  # Hz, where noise is simulated
ELECTRODES, LIMBS = 9, 3  # right arm, left arm, left leg, then the chest


def noise_tracks(recordings: Sequence[Recording]) -> Tracks:
    """Channels of recorded noise at `FS`, sorted by their spectrum into "wander", "muscle" and "motion"."""
    tracks: Tracks = {}
    for recording in recordings:
        for row in resample(np.nan_to_num(recording.signals), recording.fs, FS):
            if len(row) > 2 * SECONDS * FS and row.std() > 0:
                row = (row - row.mean()) / band(row, FS, 2, 30).std()
                kind = "wander" if row.std() > 10 else "muscle" if band(row, FS, 15, 40).std() > 0.6 else "motion"
                tracks.setdefault(kind, []).append(row)
    return tracks


def resting_noise(rng: Rng, tracks: Tracks, n: int) -> Floats:
    """Recorded noise, or simulated where `tracks` has none. Levels are RMS in 2-30 Hz at an electrode: calm to poor."""

    def at_electrodes(kind: str) -> Floats:
        if not tracks.get(kind):
            made = coloured(rng, ELECTRODES, n, *NOISE_BANDS[kind])
            return made / band(made[0], FS, 2, 30).std()
        rows = [tracks[kind][rng.integers(len(tracks[kind]))] for _ in range(ELECTRODES)]
        cut = np.array([row[rng.integers(len(row) - n) :][:n] for row in rows])
        return cut - cut.mean(1, keepdims=True)

    levels = [log_uniform(rng, 0.0008, 0.009), log_uniform(rng, 0.0003, 0.003), log_uniform(rng, 0.0002, 0.002)]
    sizes = np.exp(rng.normal(0, 0.4, (ELECTRODES, 3))) * levels
    sizes[:LIMBS, 0] *= np.exp(rng.uniform(0, 0.7))  # the limbs have more muscle under them than the chest
    if rng.random() < 0.4:
        moving = rng.choice(ELECTRODES, rng.integers(1, 5))
        sizes[moving, 2] = log_uniform(rng, 0.008, 0.06) * np.exp(rng.normal(0, 0.4, len(moving)))
    potentials = np.sum([sizes[:, [k]] * at_electrodes(kind) for k, kind in enumerate(NOISE_BANDS)], axis=0)
    return from_electrodes(potentials) + rng.normal(0, 0.002, (8, n))


def tremor(rng: Rng, n: int) -> Floats:
    """Parkinsonian, essential or physiological tremor, or shivering, in one to three limbs; in step or not."""
    potentials, level = np.zeros((ELECTRODES, n)), log_uniform(rng, 0.015, 0.25)
    hz = rng.uniform(3.5, 7) if rng.random() < 0.7 else rng.uniform(6, 12)
    phase = _phase(rng, n, hz, rng.uniform(0, 0.1))
    for limb in rng.permutation(LIMBS)[: rng.integers(1, LIMBS + 1)]:
        if rng.random() < 0.7:
            phase = _phase(rng, n, hz * np.exp(rng.normal(0, 0.15)), rng.uniform(0, 0.1))
        turned = phase + rng.uniform(0, 2 * np.pi)
        wave = harmonics(rng, turned, rng.uniform(0, 0.6)) if rng.random() < 0.85 else coloured(rng, 1, n, hz, hz)[0]
        bursts = coloured(rng, 1, n, 20, 120)[0] * (1 + np.cos(turned)) * max(rng.uniform(-0.15, 0.45), 0)
        potentials[limb] = level * np.exp(rng.normal(0, 0.4)) * envelope(rng, n) * (wave + bursts)
    if rng.random() < 0.25:  # the trunk shakes a little too
        potentials[LIMBS:] = rng.normal(0, 0.12, (ELECTRODES - LIMBS, LIMBS)) @ potentials[:LIMBS]
    return from_electrodes(potentials)


def broadband(rng: Rng, n: int) -> Floats:
    """White to pink noise, from the amplifiers or at some of the electrodes."""
    x = coloured(rng, ELECTRODES, n, log_uniform(rng, 0.5, 10), log_uniform(rng, 20, 400), rng.uniform(-0.3, 0.8))
    x = (
        x
        * log_uniform(rng, 0.012, 0.22)
        * np.exp(rng.normal(0, rng.uniform(0, 0.7), (ELECTRODES, 1)))
        * envelope(rng, n)
    )
    return x[:8] if rng.random() < 0.5 else from_electrodes(x * (rng.random((ELECTRODES, 1)) < rng.uniform(0.3, 1.2)))


def periodic(rng: Rng, n: int) -> Floats:
    """A pump, a tape drive or a stimulator: one steady waveform in a lead or two, or at an electrode."""
    phase = _phase(rng, n, log_uniform(rng, 1.5, 12), rng.uniform(0, 0.015))
    sawtooth, pulses = phase / np.pi % 2 - 1, 2 * np.exp(rng.uniform(2, 12) * (np.cos(phase) - 1))
    shapes = [harmonics(rng, phase, rng.uniform(0, 0.9)), sawtooth, np.tanh(4 * np.sin(phase)), pulses]
    wave = log_uniform(rng, 0.008, 0.15) * shapes[rng.choice(4, p=[0.55, 0.15, 0.15, 0.15])] * envelope(rng, n, 0.1)
    weights = np.zeros(ELECTRODES)
    weights[rng.choice(ELECTRODES, rng.integers(1, 3), p=_EXPOSED)] = rng.choice([-1, 1]) * rng.uniform(0.5, 1)
    return np.outer(weights[1:], wave) if rng.random() < 0.6 else from_electrodes(np.outer(weights, wave))


def hum(rng: Rng, n: int) -> Floats:
    """A steady line above the f-waves' rates, as from a railway's supply, in all leads at once."""
    phase = _phase(rng, n, log_uniform(rng, 12, 45), rng.uniform(0, 0.002))
    wave = harmonics(rng, phase, max(rng.uniform(-0.4, 0.4), 0))
    return np.outer(rng.normal(rng.random(), 0.5, 8), log_uniform(rng, 0.008, 0.1) * wave)


def movement(rng: Rng, n: int) -> Floats:
    """Knocks, pulls and steps at some of the electrodes."""
    potentials, time = np.zeros((ELECTRODES, n)), np.arange(n) / FS
    for electrode in rng.choice(ELECTRODES, rng.integers(1, 5), p=_EXPOSED):
        wave = coloured(rng, 1, n, rng.uniform(0.3, 2), rng.uniform(1.5, 8))[0] * np.exp(
            rng.uniform(0, 1) * drift(rng, n)
        )
        for start in rng.uniform(0, time[-1], rng.integers(3)):
            wave = wave + rng.normal(0, 4) * (time > start) * np.exp(-abs(time - start) / rng.uniform(0.05, 0.6))
        potentials[electrode] += log_uniform(rng, 0.015, 0.15) * wave
    return from_electrodes(potentials)


_EXPOSED = np.array([2, 2, 3, 4, 1, 1, 1, 1, 1]) / 16  # mostly the electrodes that Holters have too
# The share of the mixtures that get each. Real records have fewer still, but more teach a model to erase real waves.
DISTURBANCES: dict[Callable[[Rng, int], Floats], float] = {
    tremor: 0.1,
    broadband: 0.07,
    periodic: 0.02,
    movement: 0.1,
    hum: 0.04,
}


def disturbances(rng: Rng, n: int) -> Floats:
    made = [make(rng, n) for make, share in DISTURBANCES.items() if rng.random() < share]
    return np.sum([np.zeros((8, n)), *made], axis=0)


def _phase(rng: Rng, n: int, hz: float, jitter: float) -> Floats:
    return 2 * np.pi * (np.cumsum(hz * (1 + jitter * drift(rng, n, log_uniform(rng, 0.3, 2)))) / FS + rng.random())


def envelope(rng: Rng, n: int, most: float = 0.5) -> Floats:
    """It waxes and wanes and, one time in five, comes and goes."""
    swell = np.exp(rng.uniform(0, most) * drift(rng, n))
    return swell * (1 + np.tanh(4 * drift(rng, n, 0.2) + 1)) / 2 if rng.random() < 0.2 else swell
