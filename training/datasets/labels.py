"""Labels that need no person: from a mixture's known parts, from sinus rhythm, or from the beat-free activity."""

import numpy as np

from afsep.arrays import Floats
from afsep.constants import FS
from afsep.ecg.beats.rhythm import REGULAR, unrest
from afsep.ecg.filters import band, resample
from afsep.ecg.prepare import Ecg
from afsep.measures.indices import between_beats
from afsep.separation.base import Segment

Labels = tuple[list[str], Floats]  # for each source its label, and the share of its power that is atrial

ORIGINS = {
    "exact": "from mixtures whose atrial part is known",
    "sinus": "from records in sinus rhythm, where no source is fibrillatory",
    "reference": "from agreement with a real AF record's beat-free activity, which favours NMSE-TQ",
    "person": "given by people",
}
BAND = (2.0, 30.0)  # Hz
ATRIAL, NOT_ATRIAL = 0.6, 0.4  # shares; between them a source is mixed
RHYTHMS = ("af", "flutter", "af or flutter", "none")  # of a piece
COMPONENTS = 4  # of the true atrial signals, or of the beat-free activity
LONG_SECONDS, BANDWIDTH = 2.0, 8.0  # a source has about 2 × BANDWIDTH degrees of freedom a second
MIN_TQ_SECONDS = 0.3


def exact_labels(segment: Segment, atrial: Floats, ventricular: Floats, noise: Floats) -> Labels:
    """By the share of each source that the true parts explain. These are (leads, samples), aligned with the `Ecg`."""

    def share(part: Floats, components: int) -> Floats:
        truth = resample(part[:, segment.start : segment.stop], FS, segment.fs, sources.shape[1])
        return _explained(sources, band(truth, segment.fs, *BAND), components)

    sources = band(segment.sources, segment.fs, *BAND)
    # Any four signals fit much of a short one. What chance adds below two seconds is taken off, as in adjusted R².
    seconds = sources.shape[1] / segment.fs
    chance = np.clip(COMPONENTS / (2 * BANDWIDTH) * (1 / seconds - 1 / LONG_SECONDS), 0, 0.5)
    shares = np.clip((share(atrial, COMPONENTS) - chance) / (1 - chance), 0, 1)
    return _named(shares, share(ventricular, 8) >= share(noise, 8)), shares


def best_gains(segment: Segment, atrial: Floats) -> Floats:
    """(2, sources): the gain at which each source leaves the least error, with the others whole; and its stake.

    With e the sum of the sources less the truth, and p a source's part of the leads, the error at the gain g is
    ‖e‖² (1 + stake ((g - best)² - (1 - best)²)), where best = 1 - ⟨e, p⟩ / ‖p‖² and stake = ‖p‖² / ‖e‖².
    `atrial` is the truth on the `Ecg`'s leads and samples.
    """
    truth = resample(atrial[:, segment.start : segment.stop], FS, segment.fs, segment.sources.shape[1])
    error = segment.mixing @ segment.sources - truth
    powers = (segment.mixing**2).sum(0) * (segment.sources**2).sum(1) + 1e-30
    overlaps = (segment.mixing.T @ error * segment.sources).sum(1)
    return np.array([1 - overlaps / powers, powers / ((error**2).sum() + 1e-30)])


def piece_rhythm(stated: str, origin: str, ecg: Ecg) -> str:
    """Physicians often call coarse AF flutter, so their word is taken as it is only where the beats are regular."""
    unsure = stated == "flutter" and origin != "mixture" and not unrest(ecg.positions) < 2 * REGULAR
    return "af or flutter" if unsure else stated


def sinus_labels(ecg: Ecg, segment: Segment) -> Labels:
    shares = np.zeros(len(segment.sources))
    return _named(shares, _tq_level(ecg, segment) < 0.5), shares


def reference_labels(ecg: Ecg, segment: Segment) -> Labels:
    """A source is atrial if it follows the record's main beat-free activity, and is no stronger during the beats."""
    tq = ecg.tq[segment.samples]
    if tq.sum() < MIN_TQ_SECONDS * segment.fs:
        return [""] * len(segment.sources), np.full(len(segment.sources), np.nan)
    directions = np.linalg.svd(between_beats(ecg.signals, ecg.tq), full_matrices=False)[0][:, :COMPONENTS]
    activity = between_beats(directions.T @ ecg.signals[:, segment.samples], tq)
    level = _tq_level(ecg, segment)
    shares = _explained(between_beats(segment.sources, tq), activity, COMPONENTS) * np.minimum(1.25 * level, 1)
    return _named(shares, level < 0.5), shares


def _explained(sources: Floats, signals: Floats, components: int) -> Floats:
    """The share of each source's power that lies in the span of the signals' first principal components."""
    _, sizes, basis = np.linalg.svd(signals, full_matrices=False)
    basis = basis[:components][sizes[:components] > 1e-6 * sizes[0]]
    return ((sources @ basis.T) ** 2).sum(1) / ((sources**2).sum(1) + 1e-30)


def _tq_level(ecg: Ecg, segment: Segment) -> Floats:
    """Each source's variance between the beats, over its whole variance: near 1 unless it follows the beats."""
    quiet = between_beats(segment.sources, ecg.tq[segment.samples])
    return (quiet**2).sum(1) / max(quiet.shape[1], 1) / (segment.sources.var(1) + 1e-30)


def _named(shares: Floats, follows_beats: np.ndarray) -> list[str]:
    conditions = [shares > ATRIAL, shares >= NOT_ATRIAL, follows_beats]
    return [str(label) for label in np.select(conditions, ["atrial", "mixed", "ventricular"], "noise")]
