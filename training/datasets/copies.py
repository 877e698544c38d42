"""Copies of real records for the detector: disturbed, through other leads, and a little faster or slower.

A copy has its record's rhythm, and every rhythm gets the same disturbances.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from afsep.arrays import Floats
from afsep.constants import FS
from afsep.ecg.filters import resample
from afsep.ecg.independent import ecg_rows
from afsep.leads import INDEPENDENT_LEADS, STANDARD_LEADS, standard_name
from afsep.recording import Recording
from afsep.simulate.mixture import Mixture, twelve_leads
from afsep.training.datasets.cases import Case
from afsep.training.mixtures import setups
from afsep.training.mixtures.draws import Rng
from afsep.training.mixtures.interference import any_disturbance

Disturbance = Callable[[Rng, int], Floats]

DISTURBED = 0.65  # the share of the copies; the others only have other leads, gains and rates
SECONDS, SHORT, SHORT_SECONDS = (8.0, 16.0), 0.06, (1.0, 6.0)  # of a copy; the share that are short, and their length
SPEEDS = np.arange(450, 560, 10) / FS  # how much faster than the record a copy runs


def copies_of(cases: Sequence[Case], counts: Sequence[int], seed: int) -> list[Case]:
    """So many copies of each case. They give pieces, and no sources."""
    rng = np.random.default_rng([seed, 3])
    return [
        replace(
            case,
            record=f"{case.record}#{number}",
            load=partial(_copy, case.load, int(rng.integers(2**32))),
            origin="disturbed",
            separated=False,
        )
        for case, count in zip(cases, counts, strict=True)
        for number in range(count if case.atria else 0)
    ]


def under(disturbance: Disturbance, cases: Sequence[Case], seed: int) -> list[Case]:
    """Each case as it is, but for that one disturbance, whose name becomes its origin."""
    name = disturbance.__name__
    return [
        replace(
            case,
            record=f"{case.record}#{name}",
            load=partial(_under, disturbance, case.load, [seed, number]),
            origin=name,
            separated=False,
        )
        for number, case in enumerate(cases)
    ]


def _copy(load: Callable[[], Recording | Mixture], seed: int) -> Recording:
    rng, record = np.random.default_rng(seed), _recording(load())
    length = round(rng.uniform(*(SHORT_SECONDS if rng.random() < SHORT else SECONDS)) * record.fs)
    start, rows = rng.integers(max(record.n_samples - length, 0) + 1), ecg_rows(record.leads)
    leads, x = [record.leads[row] for row in rows], record.signals[rows, start : start + length]
    x = resample(np.nan_to_num(x), record.fs, FS / rng.choice(SPEEDS)) * rng.lognormal(0, 0.2)
    extra = any_disturbance(rng, x.shape[1]) * (rng.random() < DISTURBED)
    names = [standard_name(lead) for lead in leads]
    if set(INDEPENDENT_LEADS) <= set(names):
        beats, none = twelve_leads(x[[names.index(lead) for lead in INDEPENDENT_LEADS]]), np.zeros(0, int)
        return setups.view(rng, Mixture(0 * beats, beats, twelve_leads(extra), FS, none, none > 0)).recording
    signs = np.where([name is None for name in names], rng.choice([-1, 1], len(names)), 1)
    return Recording(signs[:, None] * x + _on_leads(rng, extra, leads), FS, leads)


def _under(disturbance: Disturbance, load: Callable[[], Recording | Mixture], seed: list[int]) -> Recording:
    rng, record = np.random.default_rng(seed), _recording(load())
    x = resample(np.nan_to_num(record.signals), record.fs, FS)
    return Recording(x + _on_leads(rng, disturbance(rng, x.shape[1]), record.leads), FS, record.leads)


def _on_leads(rng: Rng, independent: Floats, leads: Sequence[str]) -> Floats:
    """A lead without a standard name gets what I, II or V1 would."""
    names = [standard_name(lead) or rng.choice(["I", "II", "V1"]) for lead in leads]
    return twelve_leads(independent)[[STANDARD_LEADS.index(name) for name in names]]


def _recording(loaded: Recording | Mixture) -> Recording:
    return loaded.recording if isinstance(loaded, Mixture) else loaded
