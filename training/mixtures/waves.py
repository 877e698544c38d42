"""True f-waves, made from a donor's in two unlike ways, and varied so that few donors go far."""

import numpy as np
from scipy import fft

from afsep.arrays import Floats
from afsep.constants import FS, RATE
from afsep.ecg.filters import band, resample
from afsep.training.mixtures.draws import Rng, drift, harmonics, log_uniform
from afsep.training.mixtures.parts import WAVE_BAND, WaveDonor

OVERLAP = 8  # samples at `RATE` over which two bare intervals are matched, and faded into each other
GAIN = 1.5  # what a canceller leaves in a few components is smaller than the f-waves were, and many donors' are fine
FINE = 0.15  # the share of the mixtures whose f-waves are made fine
LEAST_MV = 0.007  # RMS in the best lead
ORGANISED_HZ, ORGANISED_MV = (3.8, 9.0), (0.025, 0.16)


def cancelled_waves(rng: Rng, donor: WaveDonor, n: int) -> Floats:
    """What the subtraction of its beats leaves of the donor, in a few spatial components: (8, n) at `FS`."""
    x = donor.cancelled[rng.choice(3, p=[0.45, 0.4, 0.15])]
    if rng.random() < 0.35:  # new phases, alike in all leads, keep the cross-spectrum and give new waveforms
        spectra = fft.rfft(x)
        x = fft.irfft(spectra * np.exp(2j * np.pi * rng.random(spectra.shape[1])))
    return _varied(rng, np.hstack([x, x[:, ::-1] if rng.random() < 0.2 else x])[:, rng.integers(x.shape[1] // 2) :], n)


def spliced_waves(rng: Rng, donor: WaveDonor, n: int) -> Floats:
    """The donor's bare TQ intervals, each joined to one that continues it well. No canceller has touched them."""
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


def organised_waves(rng: Rng, waves: Floats) -> Floats:
    """Nearly periodic waves, as in coarse AF and flutter, along the main axes of a donor's `waves`.

    Few donors have such waves, and without them whatever is steady would pass for a machine's artefact.
    """
    axes, sizes, _ = np.linalg.svd(waves, full_matrices=False)
    n, count = waves.shape[1], int(rng.integers(1, 5))
    disorder, decay = log_uniform(rng, 0.03, 1.2), max(rng.uniform(-0.1, 0.55), 0)
    rate = rng.uniform(*ORGANISED_HZ) * (1 + 0.05 * disorder * drift(rng, n))
    sources = []
    for _ in range(count):
        own_rate = rng.uniform(*ORGANISED_HZ) if rng.random() < 0.15 else rate
        phase = 2 * np.pi * np.cumsum(own_rate * np.ones(n)) / FS + 0.6 * disorder * drift(rng, n, 1.0)
        sources.append(harmonics(rng, phase, decay) * np.exp(0.2 * disorder * drift(rng, n)))
    turn = np.eye(4, count) + rng.normal(0, 0.4, (4, count))
    x: Floats = axes[:, :4] * sizes[:4] @ turn @ np.array(sources)
    return x * log_uniform(rng, *ORGANISED_MV) / x.std(1).max()


def _varied(rng: Rng, x: Floats, n: int) -> Floats:
    """Faster or slower, larger or smaller, and turned in space."""
    speed = rng.uniform(0.84, 1.2) * (1 + rng.uniform(0, 0.05) * drift(rng, n))
    x = resample(x, RATE, FS)
    x = np.array([np.interp(np.cumsum(speed), np.arange(len(row)), row) for row in x])
    levels = x.std(1)
    # Each lead takes a little of the others, in proportion to its own size.
    turn = (
        np.diag(np.exp(rng.normal(0, 0.22, 8))) + rng.normal(0, rng.uniform(0, 0.2), (8, 8)) * levels[:, None] / levels
    )
    x = rng.choice([-1, 1], p=[0.25, 0.75]) * GAIN * np.exp(rng.normal(0, 0.3)) * turn @ x
    best = x.std(1).max()
    return x * (log_uniform(rng, LEAST_MV, 0.018) if rng.random() < FINE else max(best, LEAST_MV)) / best
