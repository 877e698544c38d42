"""True f-waves, made from a donor's in two unlike ways, and varied so that few donors go far."""

import numpy as np
from scipy import fft, signal

from afsep.arrays import Floats
from afsep.constants import FS, RATE
from afsep.ecg.filters import band, resample
from afsep.training.mixtures.draws import Rng, drift, harmonics, log_uniform
from afsep.training.mixtures.parts import WAVE_BAND, WaveDonor

OVERLAP = 8  # samples at `RATE` over which two bare intervals are matched, and faded into each other
READINGS = (0.3, 0.2, 0.2, 0.3)  # how often each of a donor's `cancelled` is taken
GAIN = 1.5  # what a canceller leaves in a few components is smaller than the f-waves were, and many donors' are fine
# The shares of the mixtures whose waves are made fine and coarse, each with the RMS in the best lead.
FINE, FINE_MV, COARSE, COARSE_MV = 0.1, (0.007, 0.018), 0.13, (0.06, 0.2)
TURNED = 0.3  # the share whose waves are turned far from the donor's direction
ORGANISED_HZ, PERIODIC_MV = (3.8, 9.0), (0.025, 0.18)


def cancelled_waves(rng: Rng, donor: WaveDonor, n: int) -> Floats:
    """What the subtraction of its beats leaves of the donor, in a few spatial components: (8, n) at `FS`."""
    x = donor.cancelled[rng.choice(len(READINGS), p=READINGS)]
    if rng.random() < 0.35:  # new phases, alike in all leads, keep the cross-spectrum and give new waveforms
        spectra = fft.rfft(x)
        x = fft.irfft(spectra * np.exp(2j * np.pi * rng.random(spectra.shape[1])))
    return _varied(rng, np.hstack([x, x[:, ::-1] if rng.random() < 0.2 else x])[:, rng.integers(x.shape[1] // 2) :], n)


def spliced_waves(rng: Rng, donor: WaveDonor, n: int) -> Floats:
    """The donor's bare TQ intervals, each joined to one that continues it well. No canceller has touched them.

    A donor with too few bare intervals gives its cancelled f-waves instead.
    """
    if not donor.bare:
        return cancelled_waves(rng, donor, n)
    starts = [(number, at) for number, part in enumerate(donor.bare) for at in range(part.shape[1] - 2 * OVERLAP)]
    owners, offsets = np.transpose(starts)
    heads = np.array([donor.bare[number][:, at : at + OVERLAP] for number, at in starts])
    fade, uses = np.linspace(0, 1, OVERLAP + 2)[1:-1], np.zeros(len(donor.bare))
    last = int(rng.integers(len(donor.bare)))
    x = donor.bare[last]
    while x.shape[1] < 1.4 * n * RATE / FS:
        uses[last] += 1
        x = x[:, : x.shape[1] - rng.integers(4)]
        misfit = ((heads - x[:, -OVERLAP:]) ** 2).sum((1, 2))
        # Early starts and unused intervals are preferred, so that the result does not go round in a short loop.
        cost = misfit * (1 + offsets / 40) * (1 + 0.25 * (uses - uses.min())[owners]) * rng.uniform(1, 1.3, len(heads))
        last, at = starts[np.where(owners == last, np.inf, cost).argmin()]
        part = donor.bare[last][:, at:]
        x = np.hstack([x[:, :-OVERLAP], x[:, -OVERLAP:] * (1 - fade) + part[:, :OVERLAP] * fade, part[:, OVERLAP:]])
    return _varied(rng, band(x, RATE, *WAVE_BAND), n)


def traced_waves(rng: Rng, donor: WaveDonor, n: int, trace: Floats) -> Floats:
    """The f-waves of a one-lead record, at `RATE`, along a donor's main axes: each gets its own phase or time."""
    length = round(1.4 * n * RATE / FS)
    analytic = np.resize(signal.hilbert(trace), max(len(trace), 2 * length))
    starts = rng.integers(len(analytic) - length, size=3)[[0, 0, 1, 2]]
    sources = [
        (analytic[start : start + length] * turn).real for start, turn in zip(starts, (1, 1j, 1, 1), strict=True)
    ]
    return _varied(rng, _axes(donor) @ np.array(sources) / trace.std(), n)


def organised_waves(rng: Rng, donor: WaveDonor, n: int) -> Floats:
    """Nearly periodic waves, as in coarse AF, along a donor's main axes.

    Few donors have such waves, and without them whatever is steady would pass for a machine's artefact.
    """
    count, disorder, decay = int(rng.integers(1, 5)), log_uniform(rng, 0.05, 1.2), max(rng.uniform(-0.1, 0.55), 0)
    rate = rng.uniform(*ORGANISED_HZ) * (1 + 0.05 * disorder * drift(rng, n))
    sources = []
    for _ in range(count):
        own_rate = rng.uniform(*ORGANISED_HZ) if rng.random() < 0.15 else rate
        phase = 2 * np.pi * np.cumsum(own_rate * np.ones(n)) / FS + 0.6 * disorder * drift(rng, n, 1.0)
        sources.append(harmonics(rng, phase, decay) * np.exp(0.2 * disorder * drift(rng, n)))
    x = _turned(rng, _axes(donor) @ (np.eye(4, count) + rng.normal(0, 0.4, (4, count))) @ np.array(sources), 0.6)
    return x * log_uniform(rng, *PERIODIC_MV) / x.std(1).max()


def flutter_waves(rng: Rng, donor: WaveDonor, phase: Floats) -> Floats:
    """One waveform for each turn of the `phase`: a sawtooth, and a spike like a P wave, mostly largest in II and V1."""
    n = len(phase)
    spike = np.exp(log_uniform(rng, 1, 7) * (np.cos(phase + rng.uniform(0, 2 * np.pi)) - 1))
    shapes = np.array([spike - spike.mean(), *(harmonics(rng, phase, rng.uniform(0.1, 0.6)) for _ in range(3))])
    shapes *= np.exp(rng.uniform(0, 0.12) * drift(rng, n)) / shapes.std(1, keepdims=True)
    x = _axes(donor) @ np.linalg.qr(rng.standard_normal((4, 4)))[0] @ shapes
    if (
        rng.random() < 0.7
    ):  # typical flutter runs up or down the body, so lead I has little of it and the chest follows II
        down = np.array([0, 1, -0.4, -0.2, 0.1, 0.3, 0.4, 0.4]) + rng.normal(0, 0.15, 8)
        x = x + np.outer(down, shapes[rng.integers(2)]) * x.std(1).max() * log_uniform(rng, 0.6, 3)
    x = band(_turned(rng, x, 0.2), FS, *WAVE_BAND)
    return x * log_uniform(rng, *PERIODIC_MV) / x.std(1).max()


def _axes(donor: WaveDonor) -> Floats:
    """(8, 4): the main spatial axes of its f-waves, each as long as its RMS in mV."""
    axes, sizes, _ = np.linalg.svd(donor.cancelled[0], full_matrices=False)
    scaled: Floats = axes[:, :4] * sizes[:4] / np.sqrt(donor.cancelled.shape[2])
    return scaled


def _varied(rng: Rng, x: Floats, n: int) -> Floats:
    """Faster or slower, larger or smaller, and turned in space."""
    speed = rng.uniform(0.84, 1.2) * (1 + rng.uniform(0, 0.05) * drift(rng, n))
    x = np.array([np.interp(np.cumsum(speed), np.arange(len(row)), row) for row in resample(x, RATE, FS)])
    best, size = max(GAIN * np.exp(rng.normal(0, 0.3)) * x.std(1).max(), FINE_MV[0]), rng.random()
    if size < FINE + COARSE:
        best = log_uniform(rng, *(FINE_MV if size < FINE else COARSE_MV))
    x = _turned(rng, x, TURNED)
    return x * best / x.std(1).max()


def _turned(rng: Rng, x: Floats, far: float) -> Floats:
    """Each lead takes a little of the others. With the chance `far`, the waves are largest somewhere else."""
    if rng.random() < far:
        kind = rng.random()
        if kind < 0.6:  # towards the limb leads
            x = x * np.repeat([log_uniform(rng, 1.5, 6), 1], [2, 6])[:, None]
        if kind > 0.35:  # lead I or II changes places with V1 or V2, wholly or in part
            a, b, angle = rng.choice([0, 1, 1]), rng.choice([2, 2, 2, 3]), rng.uniform(0, 2 * np.pi)
            x = x.copy()
            x[[a, b]] = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]) @ x[[a, b]]
    levels = x.std(1)
    leak = rng.normal(0, rng.uniform(0, 0.2), (8, 8)) * levels[:, None] / levels
    turned: Floats = rng.choice([-1, 1], p=[0.25, 0.75]) * (np.diag(np.exp(rng.normal(0, 0.22, 8))) + leak) @ x
    return turned
