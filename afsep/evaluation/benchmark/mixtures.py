"""The benchmark's two kinds of mixture, each of one patient's beats and another's f-waves; and its disturbances.

    placed    single QRST complexes at the intervals of AF, f-waves that a canceller left, and recorded noise
    spliced   a whole sinus record less its P waves, and f-waves spliced from bare TQ intervals

The training mixtures and the pipeline's filters and beat detection are free to improve, and these must never change. So
they use none of those: the beats' marks are stored in the plan, and `RandomState`'s numbers are fixed by NumPy.
Signals are I, II and V1 to V6, in mV at 500 Hz.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.random import RandomState
from scipy import interpolate, linalg, signal

from afsep.arrays import Floats, Ints
from afsep.recording import Record
from afsep.simulate.mixture import from_electrodes

FS, SAMPLES = 500, 5000
WAVE_BAND = (2.5, 25.0)  # Hz, of the true f-waves
WAVE_MV = (0.02, 0.1)  # their RMS in the lead where they are largest
INTERFERENCE = ("machine", "shiver", "motion", "tremor")
INTERFERENCE_MV = (0.02, 0.05)  # RMS over the eight leads, in 2-30 Hz
TREMOR_MV = (0.03, 0.12)  # RMS at an electrode
COMPONENTS = 4  # of a canceller's residual that count as atrial
P_WAVE, QRS_END, FADE = 110, 30, 20  # samples: before a QRS onset; after a beat's mark; over which parts are joined
SHORTEST_BARE = 130  # samples in a TQ interval that can be spliced


@dataclass(frozen=True, eq=False)
class Donor:
    signals: Floats
    marks: Ints  # a row a beat: its QRS onset, its mark, its T wave's end, and 1 if it has the commonest shape

    @classmethod
    def of(cls, leads: Floats, marks: Sequence[Sequence[int]]) -> "Donor":
        return cls(_band(leads, 0.5, 40), np.array(marks))


def placed(random: RandomState, host: Donor, af: Donor, noises: Sequence[Record]) -> tuple[Floats, Floats]:
    """The mixture and its atrial part. `noises` are records of muscle noise, baseline wander and electrode motion."""
    waves = _scaled(random, cancelled_waves(af))
    return _placed_beats(random, host) + waves + _noise(random, *noises), waves


def spliced(random: RandomState, host: Donor, af: Donor) -> tuple[Floats, Floats]:
    """The mixture and its atrial part. Its noise is the host's own."""
    beats = _irregular(random, host)
    waves = _scaled(random, _spliced_waves(random, bare_intervals(af))[:, : beats.shape[1]])
    return beats + waves, waves


def tremor(random: RandomState) -> Floats:
    """A wave of 3.5 to 9 Hz, whose frequency and size wander, at one to three limb electrodes."""
    drift, swell = (x / x.std() for x in _band(random.standard_normal((2, SAMPLES)), 0.1, 1))
    phase = 2 * np.pi * np.cumsum(random.uniform(3.5, 9) + 0.25 * drift) / FS
    potentials = np.zeros((9, SAMPLES))
    for limb in random.permutation(3)[: random.randint(1, 4)]:
        own = phase + random.uniform(0, 2 * np.pi)
        wave = np.exp(0.3 * swell) * (np.sin(own) + random.uniform(0, 0.4) * np.sin(2 * own))
        potentials[limb] = wave * random.uniform(*TREMOR_MV) / wave.std()
    return from_electrodes(potentials)


def interference(random: RandomState, kind: str, motion: Record | None) -> Floats:
    """One of `INTERFERENCE`, about as large as the f-waves. Motion is taken from the record `motion`."""
    if kind == "machine":  # a steady trapezoid of 3 to 11 Hz, which reaches the electrodes by two paths of unlike delay
        phase = 2 * np.pi * (random.uniform(3, 11) * np.arange(SAMPLES) / FS + random.uniform(size=(2, 1)))
        x = from_electrodes(random.standard_normal((9, 2)) @ np.clip(2 * signal.sawtooth(phase, 0.5), -1, 1))
    elif kind == "shiver":  # two groups of muscles, whose noise of 5 to 12 Hz comes and goes together
        swell = _band(random.standard_normal(SAMPLES), 0.1, 0.7)
        bursts = _band(random.standard_normal((2, SAMPLES)), 5, 12) * np.exp(0.6 * swell / swell.std())
        x = from_electrodes(random.standard_normal((9, 2)) @ bursts)
    elif kind == "motion":  # three electrodes move, each in its own way
        assert motion
        x = from_electrodes(np.eye(9)[:, random.permutation(9)[:3]] @ [_excerpt(random, motion, 1) for _ in range(3)])
    else:
        x = tremor(random)
    return x * _log_uniform(random, *INTERFERENCE_MV) / _band(x, 2, 30).std()


def cancelled_waves(donor: Donor) -> Floats:
    """The record less its average beat, in the spatial components that are most concentrated around its DF."""
    before, length = 50, 300
    x = np.pad(donor.signals, ((0, 0), (before, length)))
    starts = donor.marks[:, 1]
    template = np.mean([x[:, at : at + length] for at in starts[1:-1]], axis=0) * signal.windows.tukey(length, 0.1)
    for at, following in pairwise([*starts, starts[-1] + length]):
        beat = x[:, at : min(at + length, following)]
        shape = template[:, : beat.shape[1]]
        for lead, own in zip(beat, shape, strict=True):  # breathing scales a beat, and sampling shifts it
            basis = np.transpose([own, np.gradient(own)])
            lead -= basis @ np.linalg.lstsq(basis, lead)[0]
    x = _band(x[:, before:-length], *WAVE_BAND)
    frequencies, power = signal.welch(x / x.std(1, keepdims=True), FS, nperseg=2048)
    df = frequencies[np.argmax(power.sum(0) * (frequencies > 4) * (frequencies < 9))]
    narrow = _band(x, 0.75 * df, 1.3 * df)
    periodic = linalg.eigh(narrow @ narrow.T, x @ x.T)[1][:, -COMPONENTS:].T @ x  # orthonormal rows
    return x @ periodic.T @ periodic


def bare_intervals(donor: Donor) -> list[Floats]:
    """The long TQ intervals, less their trend and the tail of the T wave."""
    spans = zip(donor.marks[:-1, 2] + FADE, donor.marks[1:, 0] - 5, strict=True)
    return [signal.detrend(donor.signals[:, a:b]) for a, b in spans if b - a >= SHORTEST_BARE]


def _spliced_waves(random: RandomState, parts: Sequence[Floats]) -> Floats:
    """Each join goes to the place that continues the wave best, early in one of three other intervals."""
    x, last = parts[0], 0
    while x.shape[1] < SAMPLES:
        others = random.permutation([n for n in range(len(parts)) if n != last])[:3]
        places = [(n, at) for n in others for at in range(0, 80, 2)]
        misfits = [np.sum((parts[n][:, at : at + FADE] - x[:, -FADE:]) ** 2) for n, at in places]
        last, at = places[np.argmin(misfits)]
        x = _joined(x, parts[last][:, at:])
    return _band(x, *WAVE_BAND)


def _placed_beats(random: RandomState, host: Donor) -> Floats:
    """The host's whole complexes, drawn at random. The T wave comes sooner after a short interval."""
    whole = [(onset - 10, at, end + FADE) for onset, at, end, _ in host.marks if onset >= 10 and end + FADE <= SAMPLES]
    usual, mean_rr = np.median(np.diff(host.marks[:, 1])), FS * 60 / random.uniform(60, 125)
    x, time = np.zeros((8, SAMPLES)), -FS * random.uniform(0.5, 1.5)
    while time < SAMPLES:
        time += (rr := max(mean_rr * np.exp(random.normal(0, 0.2)), 0.34 * FS))
        start, at, stop = whole[random.randint(len(whole))]
        beat, lags = host.signals[:, start:stop], np.arange(start - at, stop - at)
        beat = beat - np.linspace(beat[:, :5].mean(1), beat[:, -10:].mean(1), len(lags), axis=1)
        beat *= signal.windows.tukey(len(lags), 0.06) * random.normal(random.normal(1, 0.03), 0.02, (8, 1))
        pace = (mean_rr / usual) ** (1 / 3) * (rr / mean_rr) ** 0.1
        times = time + np.minimum(lags, QRS_END) + pace * np.maximum(lags - QRS_END, 0)
        x += np.nan_to_num(interpolate.CubicSpline(times, beat, axis=1, extrapolate=False)(np.arange(SAMPLES)))
    return x


def _irregular(random: RandomState, host: Donor) -> Floats:
    """The host less its average P wave, with a random part of each TQ interval cut out."""
    x = np.pad(host.signals, ((0, 0), (2 * P_WAVE, 0)))
    lag = int(np.median(host.marks[:, 1] - host.marks[:, 0])) + 3
    p_waves = [x[:, at - lag + P_WAVE :][:, :P_WAVE] for _, at, _, common in host.marks if common]
    average = np.mean(p_waves[1:], axis=0)
    average -= np.linspace(average[:, :5].mean(1), average[:, -5:].mean(1), P_WAVE, axis=1)
    for wave in p_waves:
        wave -= average
    x = x[:, 2 * P_WAVE :]
    for first, last in zip(host.marks[-2::-1, 2] + 2 * FADE, host.marks[:0:-1, 0] - 2 * FADE, strict=True):
        if last > first:  # from the end, so that the earlier marks stay where they are
            a, b = np.sort(random.randint(first, last + 1, 2))
            step = x[:, a : a + FADE].mean(1) - x[:, b : b + FADE].mean(1)
            x = _joined(x[:, : a + FADE], x[:, b:] + step[:, None])
    return x


def _noise(random: RandomState, muscle: Record, wander: Record, motion: Record) -> Floats:
    """At the nine electrodes. One mixture in three has an electrode that moves."""
    tension = _log_uniform(random, 0.001, 0.008)
    potentials = np.array([_excerpt(random, muscle, tension) + _excerpt(random, wander, 0.001) for _ in range(9)])
    if random.uniform() < 1 / 3:
        potentials[random.randint(9)] += _excerpt(random, motion, _log_uniform(random, 0.01, 0.05))
    return from_electrodes(potentials)


def _excerpt(random: RandomState, noise: Record, level: float) -> Floats:
    """A random part of a record of noise. `level` is its RMS in 2-30 Hz."""
    length = round(SAMPLES * noise.fs / FS)
    start = random.randint(noise.n_samples - length)
    row = noise.read(start, start + length)[random.randint(2)]
    row = signal.resample_poly(row - row.mean(), FS, round(noise.fs), padtype="line")
    return row * level / _band(row, 2, 30).std()


def _scaled(random: RandomState, waves: Floats) -> Floats:
    return waves * _log_uniform(random, *WAVE_MV) / waves.std(1).max()


def _joined(first: Floats, second: Floats) -> Floats:
    fade = np.linspace(0, 1, FADE)
    return np.hstack([first[:, :-FADE], first[:, -FADE:] * (1 - fade) + second[:, :FADE] * fade, second[:, FADE:]])


def _log_uniform(random: RandomState, low: float, high: float) -> float:
    return float(low * (high / low) ** random.uniform())


def _band(x: Floats, low: float, high: float) -> Floats:
    return signal.sosfiltfilt(
        signal.butter(3, [low, high], "bandpass", fs=FS, output="sos"), x, padtype="even", padlen=FS
    )
