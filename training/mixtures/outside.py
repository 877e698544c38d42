"""Interference from outside the body: machines, vehicles and movement, on I, II and V1 to V6, in mV at `FS`.

The body conducts the heart's waves, so neighbouring chest leads get much the same of them. An outside source reaches
each electrode through its own cable and skin contact, with a weight that has nothing to do with its neighbours'.
"""

import numpy as np

from afsep.arrays import Floats
from afsep.constants import FS
from afsep.ecg.filters import band
from afsep.simulate.mixture import from_electrodes
from afsep.training.mixtures.draws import Rng, coloured, drift, harmonics, log_uniform, pick
from afsep.training.mixtures.interference import narrow_noise, pulses
from afsep.training.mixtures.noise import ELECTRODES, Tracks, envelope

ELECTRODE_MV = (0.011, 0.07)  # RMS in `BAND` at the average electrode
BAND, USUAL_HZ, ANY_HZ = (2.0, 30.0), (2.5, 13.0), (1.0, 28.0)
SOURCES = (0.72, 0.2, 0.08)  # how often there are one, two and three at once
SOME_ELECTRODES = 0.25  # the share of the sources that reach only some electrodes


def outside(rng: Rng, n: int, tracks: Tracks) -> Floats:
    """One to three sources of any waveform. `tracks` is recorded noise, which is one of the waveforms."""
    potentials, level = np.zeros((ELECTRODES, n)), log_uniform(rng, *ELECTRODE_MV)
    for _ in range(1 + rng.choice(len(SOURCES), p=SOURCES)):
        hz, kind = log_uniform(rng, *(USUAL_HZ if rng.random() < 0.8 else ANY_HZ)), rng.random()
        if kind < 0.2 and any(tracks.values()):
            wave = _recorded(rng, n, tracks)
        else:
            wave = pick(rng, [_machine, _machine, _machine, _rumble, _rumble, narrow_noise, pulses])(rng, n, hz)
        wave = wave * (envelope(rng, n) if rng.random() < 0.4 else 1)
        potentials += np.outer(level * _coupling(rng), wave / band(wave, FS, *BAND).std().clip(wave.std() / 4))
    return from_electrodes(potentials)


def _machine(rng: Rng, n: int, hz: float) -> Floats:
    """A cycle of any shape, whose rate is locked or wanders."""
    rate = hz * (1 + log_uniform(rng, 0.0002, 0.12) * drift(rng, n, log_uniform(rng, 0.2, 2)))
    phase = 2 * np.pi * np.cumsum(rate) / FS
    if rng.random() < 0.6:
        return harmonics(rng, phase, max(rng.uniform(-0.4, 0.8), 0))
    corners = int(rng.integers(2, 6))
    cycle = np.interp(phase / (2 * np.pi) % 1, rng.random(corners), rng.standard_normal(corners), period=1)
    return cycle - cycle.mean()


def _rumble(rng: Rng, n: int, hz: float) -> Floats:
    """Noise in a band of up to four octaves."""
    spread = log_uniform(rng, 1.1, 4)
    wave: Floats = coloured(rng, 1, n, hz / spread, hz * spread, rng.uniform(0, 0.6))[0]
    return wave


def _recorded(rng: Rng, n: int, tracks: Tracks) -> Floats:
    """A stretch of recorded noise, played up to twice as fast."""
    track = pick(rng, [row for rows in tracks.values() for row in rows])
    times = np.arange(n) * min(log_uniform(rng, 0.8, 2), (len(track) - 1) / n)
    wave = np.interp(rng.uniform(0, len(track) - 1 - times[-1]) + times, np.arange(len(track)), track)
    return band(wave, FS, log_uniform(rng, 0.5, 3), 60)


def _coupling(rng: Rng) -> Floats:
    """A weight for each electrode, with an RMS near 1."""
    weights = rng.standard_normal(ELECTRODES) * np.exp(rng.uniform(0, 0.6) * rng.standard_normal(ELECTRODES))
    if rng.random() < SOME_ELECTRODES:
        weights[rng.permutation(ELECTRODES)[rng.integers(2, 7) :]] = 0
    return weights
