"""What the network learns from: mixtures, as `subtract_beats` leaves them, with their true f-waves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from afsep.arrays import Floats
from afsep.constants import FS, RATE
from afsep.ecg.filters import resample
from afsep.ecg.prepare import prepare
from afsep.errors import InputError
from afsep.separation.attenuation.network import Inputs, inputs, lead_slots
from afsep.separation.attenuation.subtraction import subtract_beats
from afsep.simulate import Mixture
from afsep.training.mixtures import mixing, setups
from afsep.training.mixtures.draws import Rng, pick
from afsep.training.mixtures.noise import Tracks
from afsep.training.mixtures.parts import BeatDonor, Donor, WaveDonor

# Records as they are keep the network from learning what only mixtures show.
KINDS = {"placed": 0.46, "spliced": 0.38, "recorded af": 0.07, "recorded sinus": 0.09}
WITH_WAVES = 0.8  # of the placed and spliced mixtures; the others have P waves, or no atrial activity
STRIPS, SINGLE_BEATS = 0.2, 3  # the share of the mixtures that also give a short strip; and the beats that each gives


@dataclass(frozen=True, eq=False)
class Example:
    given: Inputs
    truth: Floats  # (samples, slots) in mV


def draw_examples(donors: Sequence[Donor], tracks: Tracks, mixtures: int, seed: Sequence[int]) -> list[Example]:
    """Each mixture whole, and in short cuts. What afsep would refuse to analyse is passed over."""
    rng, examples = np.random.default_rng(seed), []
    for _ in range(mixtures):
        mixture = draw_mixture(rng, donors, tracks)
        spans = [slice(None), *(setups.one_beat(rng, mixture) for _ in range(SINGLE_BEATS))]
        for span in spans + [setups.strip(rng, mixture)] * (rng.random() < STRIPS):
            try:
                examples.append(example(setups.view(rng, mixture, span)))
            except InputError:
                continue
    return examples


def draw_mixture(rng: Rng, donors: Sequence[Donor], tracks: Tracks) -> Mixture:
    fibrillating = [donor for donor in donors if isinstance(donor, WaveDonor)]
    sinus = [donor for donor in donors if isinstance(donor, BeatDonor)]
    kind = rng.choice(list(KINDS), p=list(KINDS.values()))
    if kind == "recorded af":
        return mixing.recorded(rng, pick(rng, fibrillating))
    if kind == "recorded sinus":
        return mixing.recorded(rng, pick(rng, sinus))
    beats = pick(rng, [donor for donor in sinus if len(donor.qrst)])
    waves = pick(rng, fibrillating) if rng.random() < WITH_WAVES else None
    if kind == "spliced":
        return mixing.spliced(rng, beats, waves)
    ectopic = pick(rng, [donor for donor in sinus if len(donor.ectopic)] or sinus).ectopic
    return mixing.placed(rng, beats, waves, tracks, ectopic)


def example(view: setups.View) -> Example:
    record = view.recording
    ecg = prepare(record.signals, record.fs, record.leads)
    if (slots := lead_slots(ecg.leads)) is None:
        raise InputError("the network stands aside for these leads")
    given, rows = inputs(ecg, subtract_beats(ecg), slots), [record.leads.index(lead) for lead in ecg.leads]
    truth = resample(slots @ view.weights[rows] @ view.parts[0], FS, RATE, len(given.marks))
    return Example(given, truth.T.astype(np.float32))
