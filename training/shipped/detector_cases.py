"""What the shipped detector learns from, and is tested on."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from afsep.cohort.catalogue import Entry
from afsep.io.annotations import Run
from afsep.public.held_out import test_patients
from afsep.training.datasets import copies, pairing, records
from afsep.training.datasets.cases import Case
from afsep.training.mixtures.interference import shivering, sweep
from afsep.training.mixtures.noise import Tracks

FEW_LEADS = ("afpdb", "aftdb", "cinc2017", "iafdb", "mitdb")  # the databases whose records have one to three
ONSETS, ONSETS_SECONDS = "afpdb", 1800.0  # the Holter records around onsets of AF, and the length of those without AF
MIXTURES, TEST_MIXTURES = 800, 200
# More mixtures, of what real records seldom show: flutter at any ratio, irregular beats with
# P waves, and beats with no atrial activity at all.
PIECE_MIXTURES, SCARCE = 750, {"flutter": 0.35, "P waves": 0.25, "nothing": 0.4}
# And more with atrial waves. Without them, the disturbed mixtures that have no atrial activity teach the detector to
# take any wave for interference, and it misses AF under a tremor or with regular beats.
WAVE_MIXTURES, WAVES = 1800, {"f-waves": 0.75, "organised": 0.05, "flutter": 0.2}
# Copies of a record of 12 leads, and of one of few. The scarcer a rhythm, the more.
COPIES = {"none": (2.2, 0.6), "af": (6, 2.5), "flutter": (18, 2), "": (0, 0)}


def detector_cases(
    entries: Sequence[Entry], donors: pairing.Donors, tracks: Tracks, size: float, seed: int
) -> list[Case]:
    """No case joins a test patient to another. A `size` under 1 takes that share of each kind."""
    rng = np.random.default_rng(seed)
    real = records.record_cases([entry for entry in entries if entry.database != ONSETS])
    real += [case for entry in entries if entry.database == ONSETS for case in records.run_cases(entry, _runs(entry))]
    real = [case for case in real if rng.random() < size**0.5]
    resting = [case for case in real if case.database not in FEW_LEADS and case.patient in test_patients()]
    counts = [COPIES[case.atria][case.database in FEW_LEADS] * (case.patient not in test_patients()) for case in real]
    counts = (size**0.5 * np.array(counts) + rng.random(len(real))).astype(int).tolist()
    cases = [*real, *copies.copies_of(real, counts, seed, tracks)]
    cases += _mimics([c for c in real if c.database not in FEW_LEADS and c.patient not in test_patients()], seed)
    cases += copies.copies_of(resting, [1] * len(resting), seed + 1, tracks) + copies.under(sweep, resting, seed)
    for tested, count in ((False, MIXTURES), (True, TEST_MIXTURES)):
        own = [(entry, donor) for entry, donor in donors if (entry.patient in test_patients()) == tested]
        mixtures = pairing.mixture_cases(own, tracks, round(size * count), seed)
        cases += [replace(case, record="test-" * tested + case.record) for case in mixtures]
        if not tested:
            mixtures = pairing.mixture_cases(own, tracks, round(size * PIECE_MIXTURES), seed, shares=SCARCE)
            cases += [replace(case, record=f"piece-{case.record}") for case in mixtures]
    return cases


def wave_cases(donors: pairing.Donors, tracks: Tracks, size: float, seed: int) -> list[Case]:
    """The `WAVE_MIXTURES`, of the training patients. They are mixed in the same groups as those of `detector_cases`."""
    own = [(entry, donor) for entry, donor in donors if entry.patient not in test_patients()]
    mixtures = pairing.mixture_cases(own, tracks, round(size * (MIXTURES + WAVE_MIXTURES)), seed, shares=WAVES)
    return [replace(case, record=f"waves-{case.record}") for case in mixtures[round(size * MIXTURES) :]]


def _mimics(resting: Sequence[Case], seed: int) -> list[Case]:
    """The two things that the copies alone do not teach: sinus tachycardia is no flutter, and shivering is no AF."""
    fast = copies.tachycardias([case for case in resting if case.rhythm == "sinus" and case.atria], seed)
    shaken = copies.under(shivering, [case for case in resting if case.atria], seed)
    return [replace(case, origin="disturbed") for case in (*fast, *shaken)]


def _runs(entry: Entry) -> list[Run]:
    """What the tags say of a record of `ONSETS`: that it holds no AF, or a stretch that is model-labelled as AF."""
    stretches = [Run(float(start), float(stop), "af") for start, stop in re.findall(r"AFIB (\d+)-(\d+)", entry.tags)]
    return [Run(0.0, ONSETS_SECONDS, "other")] if entry.tags == "no AF" else stretches
