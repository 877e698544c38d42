"""The kinds of mixture. The same disturbances come with f-waves and without.

    placed    beats placed one by one, f-waves that a canceller left, and stock noise
    spliced   a whole sinus record with its own noise, and f-waves spliced from bare TQ intervals
    flutter   placed beats that follow modelled flutter waves, at a fixed ratio or a changing one

A method that gains on one kind alone has fitted its generator.
"""

from collections.abc import Callable

import numpy as np

from afsep.arrays import Floats
from afsep.constants import FS, RATE
from afsep.ecg.filters import resample
from afsep.simulate.mixture import Mixture, twelve_leads
from afsep.training.mixtures.draws import Rng
from afsep.training.mixtures.noise import Tracks, disturbances, resting_noise
from afsep.training.mixtures.parts import SECONDS, BeatDonor, Donor, WaveDonor
from afsep.training.mixtures.ventricles import Beats, conducted_rhythm, free_rhythm, host_beats, placed_beats
from afsep.training.mixtures.waves import cancelled_waves, flutter_waves, spliced_waves

Waves = Callable[[Rng, WaveDonor, int], Floats]
Disturbance = Callable[[Rng, int], Floats]
WITH_P_WAVES = 0.8  # of the mixtures without f-waves; the others have no atrial activity at all


def placed(
    rng: Rng,
    beats: BeatDonor,
    waves: WaveDonor | None,
    tracks: Tracks,
    ectopic: Floats | None = None,
    p_share: float = WITH_P_WAVES,
    make: Waves = cancelled_waves,
    disturb: Disturbance = disturbances,
) -> Mixture:
    """Ectopic beats are the donor's own, unless others are given. `make` draws the f-waves from their donor."""
    n, odd = round(SECONDS * FS), beats.ectopic if ectopic is None else ectopic
    p_waves = waves is None and rng.random() < p_share
    ventricles = placed_beats(rng, beats, odd, free_rhythm(rng, n), n, p_waves)
    atrial = np.zeros((8, n)) if waves is None else make(rng, waves, n)
    return _mixture(rng, atrial, ventricles, resting_noise(rng, tracks, n), disturb)


def spliced(
    rng: Rng,
    beats: BeatDonor,
    waves: WaveDonor | None,
    make: Waves = spliced_waves,
    p_share: float = WITH_P_WAVES,
    disturb: Disturbance = disturbances,
) -> Mixture:
    ventricles = host_beats(rng, beats, p_waves=waves is None and rng.random() < p_share)
    silence: Floats = np.zeros(ventricles.signals.shape)
    return _mixture(rng, silence if waves is None else make(rng, waves, silence.shape[1]), ventricles, silence, disturb)


def flutter(
    rng: Rng, beats: BeatDonor, waves: WaveDonor, tracks: Tracks, disturb: Disturbance = disturbances
) -> Mixture:
    """Modelled flutter waves, and beats that are placed in step with them."""
    n = round(SECONDS * FS)
    phase, rhythm = conducted_rhythm(rng, n)
    ventricles = placed_beats(rng, beats, beats.ectopic, rhythm, n, p_waves=False)
    return _mixture(rng, flutter_waves(rng, waves, phase), ventricles, resting_noise(rng, tracks, n), disturb)


def recorded(rng: Rng, donor: Donor) -> Mixture:
    """A donor's record as it is. Without AF its atrial part is zero; with AF, only a canceller's estimate."""
    silence: Floats = np.zeros(donor.signals.shape)
    atrial = silence
    if isinstance(donor, WaveDonor):
        atrial = resample(donor.cancelled[-1], RATE, FS, silence.shape[1])
    return _mixture(rng, atrial, Beats(donor.signals - atrial, donor.beats, np.zeros(len(donor.beats), bool)), silence)


def _mixture(rng: Rng, atrial: Floats, beats: Beats, noise: Floats, disturb: Disturbance = disturbances) -> Mixture:
    gains = np.exp(rng.normal(0, 0.15) + rng.normal(0, 0.1, (8, 1)))
    parts = (atrial, beats.signals, noise + disturb(rng, atrial.shape[1]))
    atrial, ventricular, noise = (twelve_leads(gains * part) for part in parts)
    return Mixture(atrial, ventricular, noise, FS, beats.at, beats.ectopic)
