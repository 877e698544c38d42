"""What the shipped selectors learn from, and are tested on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from afsep.cohort.catalogue import Entry
from afsep.public.held_out import test_patients
from afsep.training.datasets import pairing, records
from afsep.training.datasets.cases import Case
from afsep.training.mixtures.noise import Tracks
from afsep.training.mixtures.parts import Donor, WaveDonor

MIXTURES, TEST_MIXTURES = 6000, 500
# Flutter and other steady waves look most like a machine's, so there are many of them.
SHARES = {"f-waves": 0.68, "organised": 0.08, "flutter": 0.16, "P waves": 0.05, "nothing": 0.03}
# The most that a donor's f-waves may have, as shares of their power: in one of V3 to V6 alone, and in jumps between
# neighbouring chest leads. More is an electrode's artefact, and as a truth it would teach a selector to keep those.
MOST_ALONE, MOST_JUMPS = 0.08, 0.25
REAL = {"sinus": 0.06, "af": 0.05}  # the shares of the test patients' real records and excerpts that are scored too


def selector_cases(
    entries: Sequence[Entry], donors: pairing.Donors, tracks: Tracks, size: float, seed: int
) -> list[Case]:
    """No case joins a test patient to another. A `size` under 1 takes that share of each kind."""
    rng, tested = np.random.default_rng(seed), [entry for entry in entries if entry.patient in test_patients()]
    cases = [case for case in records.record_cases(tested) if rng.random() < size * REAL.get(case.rhythm, 0)]
    for side, count in ((False, MIXTURES), (True, TEST_MIXTURES)):
        own = [
            (entry, donor) for entry, donor in donors if (entry.patient in test_patients()) == side and _is_sound(donor)
        ]
        mixtures = pairing.mixture_cases(own, tracks, round(size * count), seed, shares=SHARES)
        cases += [replace(case, record="test-" * side + case.record) for case in mixtures]
    return [replace(case, atria="") for case in cases]  # the detector's pieces have a data set of their own


def _is_sound(donor: Donor) -> bool:
    if not isinstance(donor, WaveDonor):
        return True
    x = donor.cancelled[0] / np.sqrt(donor.cancelled[0].var(1).sum())
    alone = 1 / np.linalg.inv(np.cov(x) + 1e-3 * np.eye(len(x))).diagonal()
    return bool(alone[4:].max() <= MOST_ALONE and (np.diff(x[3:], 2, axis=0) / 2).var(1).sum() <= MOST_JUMPS)
