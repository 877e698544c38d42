"""What the network learns from: mixtures, as `subtract_beats` leaves them, with their true f-waves."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from afsep.arrays import Floats
from afsep.attenuation.network import Inputs, inputs, lead_slots
from afsep.attenuation.subtraction import subtract_beats
from afsep.constants import FS, RATE
from afsep.ecg.filters import resample
from afsep.ecg.prepare import prepare
from afsep.errors import InputError
from afsep.simulate import Mixture
from afsep.training.mixtures import mixing, setups, waves
from afsep.training.mixtures.draws import Rng, pick
from afsep.training.mixtures.noise import Tracks
from afsep.training.mixtures.parts import BeatDonor, Donor, WaveDonor

# Records as they are keep the network from learning what only mixtures show.
KINDS = {"placed": 0.42, "spliced": 0.33, "flutter": 0.08, "recorded af": 0.11, "recorded sinus": 0.06}
WITH_WAVES = 0.88  # of the placed and spliced mixtures; the others have P waves, or no atrial activity
ORGANISED, TRACED = 0.1, 0.1  # of those with waves have nearly periodic ones, and those of a one-lead record
STRIPS, SINGLE_BEATS = 0.15, 2  # the share of the mixtures that also give a short strip; and the beats that each gives


@dataclass(frozen=True, eq=False)
class Material:
    """What mixtures are made of."""

    donors: Sequence[Donor]
    tracks: Tracks
    traces: Sequence[Floats] = ()


@dataclass(frozen=True, eq=False)
class Example:
    given: Inputs
    truth: Floats  # (samples, slots) in mV


def draw_examples(material: Material, mixtures: int, seed: Sequence[int]) -> list[Example]:
    """Each mixture whole, and in short cuts. What afsep would refuse to analyse is passed over."""
    rng, examples = np.random.default_rng(seed), []
    for _ in range(mixtures):
        mixture = draw_mixture(rng, material)
        spans = [slice(None), *(setups.one_beat(rng, mixture) for _ in range(SINGLE_BEATS))]
        for span in spans + [setups.strip(rng, mixture)] * (rng.random() < STRIPS):
            try:
                examples.append(example(setups.view(rng, mixture, span)))
            except InputError:
                continue
    return examples


def draw_mixture(rng: Rng, material: Material) -> Mixture:
    fibrillating = [donor for donor in material.donors if isinstance(donor, WaveDonor)]
    sinus = [donor for donor in material.donors if isinstance(donor, BeatDonor)]
    kind = rng.choice(list(KINDS), p=list(KINDS.values()))
    if kind.startswith("recorded"):
        return mixing.recorded(rng, pick(rng, fibrillating) if kind == "recorded af" else pick(rng, sinus))
    beats, donor = pick(rng, [donor for donor in sinus if len(donor.qrst)]), pick(rng, fibrillating)
    if kind == "flutter":
        return mixing.flutter(rng, beats, donor, material.tracks)
    make: mixing.Waves = waves.spliced_waves if kind == "spliced" else waves.cancelled_waves
    if (other := rng.random()) < ORGANISED:
        make = waves.organised_waves
    elif other < ORGANISED + TRACED and material.traces:
        make = partial(waves.traced_waves, trace=pick(rng, material.traces))
    giver = donor if rng.random() < WITH_WAVES else None
    if kind == "spliced":
        return mixing.spliced(rng, beats, giver, make)
    ectopic = pick(rng, [donor for donor in sinus if len(donor.ectopic)] or sinus).ectopic
    return mixing.placed(rng, beats, giver, material.tracks, ectopic, make=make)


def example(view: setups.View) -> Example:
    record = view.recording
    ecg = prepare(record.signals, record.fs, record.leads)
    if (slots := lead_slots(ecg.leads)) is None:
        raise InputError("the network stands aside for these leads")
    given = inputs(ecg, subtract_beats(ecg), slots)
    truth = resample(slots @ view.atrial(ecg.leads), FS, RATE, len(given.marks))
    return Example(given, truth.T.astype(np.float32))
