"""How a mixture might have been recorded: by a cart, a Holter or a watch; whole, as a short strip or as one beat."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from afsep.arrays import Floats
from afsep.constants import FS
from afsep.ecg.filters import resample
from afsep.leads import STANDARD_LEADS
from afsep.recording import Recording
from afsep.simulate import Mixture
from afsep.training.mixtures.draws import Rng, log_uniform


@dataclass(frozen=True)
class Device:
    share: float  # of the mixtures
    leads: tuple[str, ...]  # sets to choose from; "?" is a lead that the file does not name, and "*" any subset
    rates: tuple[float, ...]
    most_gain: float = 1.0  # electrodes on the trunk lie nearer the heart than those on the limbs


DEVICES = (
    Device(0.52, (" ".join(STANDARD_LEADS),), (500, 500, 500, 250, 100)),
    Device(0.06, ("*", "*", "II V1 V5", "I II V2", "I II"), (500, 250)),
    Device(0.22, ("II V1", "II V1", "II V1", "II V1", "II V5", "V2 V5", "II V2", "? ?", "? ? ?"), (360, 250, 128), 1.8),
    Device(0.2, ("I", "I", "I", "II", "II", "II", "V1", "V1", "V1", "III", "?"), (512, 500, 300, 130)),
)


@dataclass(frozen=True, eq=False)
class View:
    recording: Recording
    parts: Floats  # the atrial, ventricular and noise parts over the same time: (3, 12, samples) at `FS`
    weights: Floats  # (the recording's leads, 12)

    def atrial(self, leads: Sequence[str]) -> Floats:
        """The true atrial waves in these leads of the recording, at `FS`: what every model of the waveform aims at."""
        return self.weights[[self.recording.leads.index(lead) for lead in leads]] @ self.parts[0]


def view(rng: Rng, mixture: Mixture, span: slice = slice(None), least_leads: int = 1) -> View:
    """The samples `span` of the mixture, through one of the `DEVICES` that has so many leads."""
    names: list[str] = []
    while len(names) < least_leads:
        device = DEVICES[rng.choice(len(DEVICES), p=[device.share for device in DEVICES])]
        names = str(rng.choice(device.leads)).split()
    if names == ["*"]:
        names = [STANDARD_LEADS[row] for row in np.sort(rng.permutation(12)[: rng.integers(max(least_leads, 2), 10)])]
    weights = np.array([_unnamed(rng) if name == "?" else np.equal(STANDARD_LEADS, name) for name in names], float)
    weights *= log_uniform(rng, 1, device.most_gain)
    leads = [f"ECG{number}" if name == "?" else name for number, name in enumerate(names, 1)]
    parts, fs = np.array([mixture.atrial, mixture.ventricular, mixture.noise])[:, :, span], rng.choice(device.rates)
    return View(Recording(resample(weights @ parts.sum(0), FS, fs), fs, leads), parts, weights)


def strip(rng: Rng, mixture: Mixture) -> slice:
    """1.5 to 5 s."""
    length = round(log_uniform(rng, 1.5, 5) * FS)
    start = rng.integers(max(mixture.atrial.shape[1] - length, 1))
    return slice(start, start + length)


def one_beat(rng: Rng, mixture: Mixture) -> slice:
    """From before a QRS to before the next; a long beat, as the papers take, more often than a short one."""
    rr = np.diff(mixture.beats) / FS
    beat, lead_in = rng.choice(len(rr), p=rr**3 / (rr**3).sum()), round(rng.uniform(0.08, 0.22) * FS)
    start = max(mixture.beats[beat] - lead_in, 0)
    return slice(start, max(mixture.beats[beat + 1] - round(rng.uniform(0.07, 0.16) * FS), start + round(0.6 * FS)))


def _unnamed(rng: Rng) -> Floats:
    """A standard lead with some of two others, of either sign."""
    weights = np.zeros(12)
    weights[rng.permutation(12)[:2]] = rng.normal(0, 0.3, 2)
    weights[STANDARD_LEADS.index(rng.choice(["II", "II", "V1", "V1", "V2", "V5", "I"]))] = rng.choice([1, 1, 1, -1])
    return weights
