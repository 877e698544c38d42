"""Disturbances from a wide family of spectra and directions, on I, II and V1 to V6, in mV at `FS`.

A model that has seen a list of disturbances knows that list. One that has seen waves of every rate, width and
direction over sinus rhythm has to look for the P waves instead.
"""

import numpy as np
from scipy import fft

from afsep.arrays import Floats
from afsep.constants import FS
from afsep.simulate.mixture import from_electrodes
from afsep.training.mixtures import noise
from afsep.training.mixtures.draws import Rng, coloured, drift, harmonics, log_uniform, pick
from afsep.training.mixtures.noise import ELECTRODES, LIMBS

RMS_MV = (0.01, 0.16)  # in the worst lead
SHIVERING_MV = (0.012, 0.07)  # at the median electrode
ANY_HZ, ATRIAL_HZ, AT_ATRIAL_RATES = (0.8, 45.0), (3.5, 9.5), 0.45  # the last is the share that lies where f-waves do


def shivering(rng: Rng, n: int) -> Floats:
    """Noise in a band, independent at every electrode."""
    hz, spread = log_uniform(rng, 3.5, 14), log_uniform(rng, 1.05, 2.5)
    sizes = np.exp(rng.normal(0, rng.uniform(0, 0.5), (ELECTRODES, 1)))
    potentials = sizes * coloured(rng, ELECTRODES, n, hz / spread, hz * spread) * noise.envelope(rng, n, 0.3)
    return log_uniform(rng, *SHIVERING_MV) * (from_electrodes(potentials) if rng.random() < 0.8 else potentials[:8])


# The disturbances that real records are known for, and how often each is taken in place of one of the family.
KNOWN = {shivering: 0.15, noise.tremor: 0.17, noise.broadband: 0.13, noise.movement: 0.06, noise.periodic: 0.04}


def any_disturbance(rng: Rng, n: int) -> Floats:
    if rng.random() < (known := sum(KNOWN.values())):
        return list(KNOWN)[rng.choice(len(KNOWN), p=np.array(list(KNOWN.values())) / known)](rng, n)
    hz = log_uniform(rng, *(ATRIAL_HZ if rng.random() < AT_ATRIAL_RATES else ANY_HZ))
    wave, direction = pick(rng, [_oscillation, _oscillation, narrow_noise, narrow_noise, pulses]), rng.integers(5)
    parts = [
        np.outer(_direction(rng, direction), wave(rng, n, hz) * noise.envelope(rng, n))
        for _ in range(rng.integers(1, 4))
    ]
    return _scaled(rng, np.sum(parts, axis=0))


def sweep(rng: Rng, n: int) -> Floats:
    """A tone that glides up and down by up to two octaves, like a motor's. It is kept for testing alone."""
    glide = abs(2 * ((np.arange(n) / FS / rng.uniform(1.5, 8) + rng.random()) % 1) - 1)
    rate = log_uniform(rng, 2, 8) * rng.uniform(1.5, 4) ** glide
    wave = harmonics(rng, 2 * np.pi * np.cumsum(rate) / FS, rng.uniform(0, 0.4))
    return _scaled(rng, np.outer(_direction(rng, rng.integers(5)), wave))


def _oscillation(rng: Rng, n: int, hz: float) -> Floats:
    rate = hz * (1 + log_uniform(rng, 0.0005, 0.15) * drift(rng, n, log_uniform(rng, 0.3, 2)))
    return harmonics(rng, 2 * np.pi * np.cumsum(rate) / FS, max(rng.uniform(-0.2, 0.7), 0))


def narrow_noise(rng: Rng, n: int, hz: float) -> Floats:
    f, width = fft.rfftfreq(n, 1 / FS), hz * log_uniform(rng, 0.04, 0.8)
    gain = 1 / (1 + ((f - hz) / width) ** 2) + rng.uniform(0, 0.3) / (1 + ((f - 2 * hz) / (2 * width)) ** 2)
    x: Floats = fft.irfft(gain * rng.standard_normal(2 * len(f)).view(complex), n)
    return x / x.std()


def pulses(rng: Rng, n: int, hz: float) -> Floats:
    """Twitches, knocks or a stimulator's bursts, at even or uneven times."""
    train, rate = np.zeros(n), log_uniform(rng, 0.5, 8)
    times = np.cumsum(np.exp(log_uniform(rng, 0.005, 0.8) * rng.standard_normal(round(2 * rate * n / FS) + 2))) / rate
    at = ((times - rng.random() * times[0]) * FS).astype(int)
    train[at[at < n]] = 1
    lags = np.arange(round(FS / 2)) / FS
    shape = np.exp(-lags / log_uniform(rng, 0.015, 0.15)) * np.sin(2 * np.pi * hz * lags)
    x = np.convolve(train, shape)[:n] + 1e-3 * coloured(rng, 1, n, 1, 40)[0]
    return x / x.std()


def _direction(rng: Rng, kind: int | np.integer) -> Floats:
    """One electrode; the limbs; one or two leads; a smooth field, as the heart's is; or all leads at once."""
    potentials = np.zeros((ELECTRODES, 1))
    if kind == 0:
        potentials[rng.integers(ELECTRODES)] = 1
    elif kind == 1:
        potentials[:LIMBS, 0] = rng.standard_normal(LIMBS)
    elif kind == 2:
        potentials[rng.choice([1, 2, 2, 3, 3, 4, 7], 2), 0] = rng.standard_normal(2)
        return potentials[1:, 0]
    elif kind == 3:
        return np.append(rng.standard_normal(2), np.cumsum(rng.normal(0, 0.5, 6)) + rng.normal(0, 1))
    else:
        return rng.normal(1, rng.uniform(0.1, 1.5), 8)
    return from_electrodes(potentials)[:, 0]


def _scaled(rng: Rng, x: Floats) -> Floats:
    return x * log_uniform(rng, *RMS_MV) / x.std(1).max()
