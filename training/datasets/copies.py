"""Copies of real records for the detector: disturbed, through other leads, and a little faster or slower.

A copy has its record's rhythm, and every rhythm gets the same disturbances.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from afsep.arrays import Floats
from afsep.constants import FS
from afsep.ecg.beats.detection import detect_beats
from afsep.ecg.filters import clean_band, resample
from afsep.ecg.independent import ecg_rows
from afsep.leads import INDEPENDENT_LEADS, STANDARD_LEADS, standard_name
from afsep.recording import Recording
from afsep.simulate.mixture import Mixture, twelve_leads
from afsep.training.datasets.cases import Case
from afsep.training.mixtures import setups
from afsep.training.mixtures.draws import Rng, drift, log_uniform
from afsep.training.mixtures.interference import any_disturbance
from afsep.training.mixtures.noise import Tracks
from afsep.training.mixtures.outside import outside

Disturbance = Callable[[Rng, int], Floats]

DISTURBED, OUTSIDE = 0.7, 0.25  # the share of the copies that are disturbed; and of those, by an outside source
# A copy is as long as a piece, as a window of the closer look, or as a strip. Each range of seconds has its share.
LENGTHS = {(8.0, 16.0): 0.62, (5.0, 7.0): 0.33, (1.0, 5.0): 0.05}
NOISE_SAMPLES = 20_000  # of each track of recorded noise: every case carries them to its worker
TACHYCARDIA_BPM = (100.0, 150.0)
PR_SECONDS, QRS_SECONDS = 0.28, 0.06  # a beat is cut so long before its QRS, and is not shortened until so long after
SPEEDS = np.arange(450, 560, 10) / FS  # how much faster than the record a copy runs


def copies_of(cases: Sequence[Case], counts: Sequence[int], seed: int, tracks: Tracks | None = None) -> list[Case]:
    """So many copies of each case. They give pieces, and no sources. `tracks` is recorded noise."""
    rng = np.random.default_rng([seed, 3])
    noise = {kind: [row[:NOISE_SAMPLES] for row in rows] for kind, rows in (tracks or {}).items()}
    return [
        replace(
            case,
            record=f"{case.record}#{number}",
            load=partial(_copy, case.load, int(rng.integers(2**32)), noise),
            origin="disturbed",
            separated=False,
        )
        for case, count in zip(cases, counts, strict=True)
        for number in range(count if case.atria else 0)
    ]


def tachycardias(cases: Sequence[Case], seed: int) -> list[Case]:
    """Each case in sinus rhythm at a fast rate, where its P waves lie on the ends of its T waves and mimic flutter."""
    return _changed(cases, "fast", _hurried, seed)


def under(disturbance: Disturbance, cases: Sequence[Case], seed: int) -> list[Case]:
    """Each case as it is, but for that one disturbance, whose name becomes its origin."""
    return _changed(cases, disturbance.__name__, partial(_under, disturbance), seed)


def _changed(cases: Sequence[Case], name: str, change: Callable[..., Recording], seed: int) -> list[Case]:
    return [
        replace(
            case,
            record=f"{case.record}#{name}",
            load=partial(change, case.load, [seed, number]),
            origin=name,
            separated=False,
        )
        for number, case in enumerate(cases)
    ]


def _copy(load: Callable[[], Recording | Mixture], seed: int, tracks: Tracks) -> Recording:
    rng, record = np.random.default_rng(seed), _recording(load())
    length = round(rng.uniform(*rng.choice(list(LENGTHS), p=list(LENGTHS.values()))) * record.fs)
    start, rows = rng.integers(max(record.n_samples - length, 0) + 1), ecg_rows(record.leads)
    leads, x = [record.leads[row] for row in rows], record.signals[rows, start : start + length]
    x = resample(np.nan_to_num(x), record.fs, FS / rng.choice(SPEEDS)) * rng.lognormal(0, 0.2)
    extra = outside(rng, x.shape[1], tracks) if rng.random() < OUTSIDE else any_disturbance(rng, x.shape[1])
    extra *= rng.random() < DISTURBED
    names = [standard_name(lead) for lead in leads]
    if set(INDEPENDENT_LEADS) <= set(names):
        beats, none = twelve_leads(x[[names.index(lead) for lead in INDEPENDENT_LEADS]]), np.zeros(0, int)
        return setups.view(rng, Mixture(0 * beats, beats, twelve_leads(extra), FS, none, none > 0)).recording
    signs = np.where([name is None for name in names], rng.choice([-1, 1], len(names)), 1)
    return Recording(signs[:, None] * x + _on_leads(rng, extra, leads), FS, leads)


def _hurried(load: Callable[[], Recording | Mixture], seed: list[int]) -> Recording:
    """The beats are added up at shorter intervals. Their T waves come sooner, by about the cube root of the rate."""
    rng, record = np.random.default_rng(seed), _recording(load())
    x = clean_band(resample(np.nan_to_num(record.signals), record.fs, FS), FS)
    cuts = detect_beats(x, FS) - round(PR_SECONDS * FS)
    beats = [x[:, start:stop] for start, stop in pairwise(cuts[cuts >= 0])]
    rr, kept = 60 * FS / rng.uniform(*TACHYCARDIA_BPM), (PR_SECONDS + QRS_SECONDS) * FS
    if len(beats) < 2 or (usual := float(np.median(np.diff(cuts)))) < rr:
        return record
    speed, t_speed = rng.uniform(1, 1.15), (usual / rr) ** rng.uniform(0.3, 0.55)
    pace = np.cumsum(1 + log_uniform(rng, 0.002, 0.025) * drift(rng, x.shape[1], 0.3))
    fast = np.zeros(x.shape)
    for number, start in enumerate(np.searchsorted(pace, np.arange(0, pace[-1], rr))):
        beat, times = beats[number % len(beats)], speed * np.arange(x.shape[1] - start)
        times = np.where(times < kept, times, kept + (times - kept) * t_speed / speed)
        times, level = times[times < beat.shape[1]], np.linspace(beat[:, 0], beat[:, -1], beat.shape[1]).T
        fast[:, start : start + len(times)] += [np.interp(times, np.arange(len(row)), row) for row in beat - level]
    return Recording(fast[:, round(rng.uniform(1, 2) * rr) :], FS, record.leads)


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
