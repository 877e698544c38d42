"""The kinds of mixture. The same disturbances come with f-waves and without.

    placed    beats placed one by one, f-waves that a canceller left, and stock noise
    spliced   a whole sinus record with its own noise, and f-waves spliced from bare TQ intervals

A method that gains on one kind alone has fitted its generator.
"""

from dataclasses import replace

import numpy as np

from afsep.arrays import Floats
from afsep.constants import FS, RATE
from afsep.ecg.filters import resample
from afsep.simulate.mixture import Mixture, twelve_leads
from afsep.training.mixtures.draws import Rng
from afsep.training.mixtures.noise import Tracks, disturbances, one_disturbance, resting_noise
from afsep.training.mixtures.parts import SECONDS, BeatDonor, Donor, WaveDonor
from afsep.training.mixtures.ventricles import Beats, host_beats, placed_beats
from afsep.training.mixtures.waves import cancelled_waves, spliced_waves

WITH_P_WAVES = 0.8  # of the mixtures without f-waves; the others have no atrial activity at all


def placed(
    rng: Rng,
    beats: BeatDonor,
    waves: WaveDonor | None,
    tracks: Tracks,
    ectopic: Floats | None = None,
    p_share: float = WITH_P_WAVES,
) -> Mixture:
    """Ectopic beats are the donor's own, unless others are given."""
    n, odd = round(SECONDS * FS), beats.ectopic if ectopic is None else ectopic
    ventricles = placed_beats(rng, beats, odd, n, p_waves=waves is None and rng.random() < p_share)
    atrial = np.zeros((8, n)) if waves is None else cancelled_waves(rng, waves, n)
    return _mixture(rng, atrial, ventricles, resting_noise(rng, tracks, n))


def spliced(rng: Rng, beats: BeatDonor, waves: WaveDonor | None) -> Mixture:
    """A donor with too few bare intervals gives its cancelled f-waves instead."""
    ventricles = host_beats(rng, beats, p_waves=waves is None and rng.random() < WITH_P_WAVES)
    silence: Floats = np.zeros(ventricles.signals.shape)
    if waves is None:
        return _mixture(rng, silence, ventricles, silence)
    make = spliced_waves if waves.bare else cancelled_waves
    return _mixture(rng, make(rng, waves, silence.shape[1]), ventricles, silence)


def recorded(rng: Rng, donor: Donor) -> Mixture:
    """A donor's record as it is. Without AF its atrial part is zero; with AF, only a canceller's estimate."""
    silence: Floats = np.zeros(donor.signals.shape)
    atrial = silence
    if isinstance(donor, WaveDonor):
        atrial = resample(donor.cancelled[rng.integers(1, 3)], RATE, FS, silence.shape[1])
    return _mixture(rng, atrial, Beats(donor.signals - atrial, donor.beats, np.zeros(len(donor.beats), bool)), silence)


def disturbed(rng: Rng, mixture: Mixture) -> Mixture:
    """With one more disturbance."""
    return replace(mixture, noise=mixture.noise + twelve_leads(one_disturbance(rng, mixture.noise.shape[1])))


def _mixture(rng: Rng, atrial: Floats, beats: Beats, noise: Floats) -> Mixture:
    gains = np.exp(rng.normal(0, 0.15) + rng.normal(0, 0.1, (8, 1)))
    parts = (atrial, beats.signals, noise + disturbances(rng, atrial.shape[1]))
    atrial, ventricular, noise = (twelve_leads(gains * part) for part in parts)
    return Mixture(atrial, ventricular, noise, FS, beats.at, beats.ectopic)
