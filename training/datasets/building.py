"""From records, or from the simulator, to a data set: who is mixed with whom, and which methods run."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from afsep.classify.features import FEATURES
from afsep.cohort.catalogue import Entry
from afsep.errors import InputError
from afsep.io import open_record
from afsep.parallel import Failure, parallel_map
from afsep.recording import Recording
from afsep.simulate import Mixture, simulate
from afsep.training.datasets.cases import Case, sources_of
from afsep.training.datasets.store import ARRAYS, NUMBERS, TEXTS, WEIGHT, Dataset
from afsep.training.mixtures.mixing import mix, noise_tracks
from afsep.training.mixtures.parts import Donor, harvest
from afsep.version import __version__

Tell = Callable[[str], None]
Donors = list[tuple[Entry, Donor]]

RECORD_SECONDS, NOISE_SECONDS = 120.0, 3600.0  # of each that are read
CIRCLE = 3  # donors of the scarcer kind in a circle
WITHOUT_WAVES = 0.15  # the share of mixtures that hold no f-waves
NOISE_STRETCH = 12_000  # samples of each noise track that one mixture draws from


def simulated_cases(count: int, seed: int) -> list[Case]:
    """A simulated patient each; one in five is in sinus rhythm, and one in four has ectopic beats."""
    cases = []
    for n, own in enumerate(np.random.default_rng(seed).integers(2**32, size=count).tolist()):
        load = partial(simulate, own, rhythm="sinus" if n % 5 == 4 else "af", ectopic=0.12 * (n % 4 == 3), seconds=6)
        cases.append(Case(f"simulated-{n}", "simulated", f"simulated-{own}", load))
    return cases


def record_cases(entries: Sequence[Entry], **reading: Any) -> list[Case]:
    """The records as they are. `reading` holds the arguments of `afsep.read`."""
    return [
        Case(entry.name, entry.database, entry.patient, partial(_read, entry, reading), rhythm=entry.rhythm)
        for entry in entries
        if entry.rhythm != "noise"
    ]


def notices(entries: Sequence[Entry]) -> list[str]:
    """What had to be assumed about the records."""
    ecgs = [entry for entry in entries if entry.rhythm != "noise"]
    counts = {
        "have no stated rhythm, so their sources get no labels; use --rhythm, or an index.csv (path, rhythm)": sum(
            entry.rhythm == "" for entry in ecgs
        ),
        "are in neither AF nor sinus rhythm alone, so their sources get no labels": sum(
            entry.rhythm in ("flutter", "other") for entry in ecgs
        ),
        "name no patient, so each counts as one; if a patient has several, say so in an index.csv (path, patient)": sum(
            entry.patient == entry.name for entry in ecgs
        ),
    }
    return [f"{count} of {len(ecgs)} records {what}" for what, count in counts.items() if count]


def mixture_cases(
    entries: Sequence[Entry],
    count: int,
    seed: int,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    tell: Tell = print,
    **reading: Any,
) -> list[Case]:
    """Mixtures of one patient's beats and another's f-waves, both from the same small circle of patients."""
    offered = [entry for entry in entries if entry.rhythm in ("af", "sinus")]
    if not count:
        return []
    if len({entry.rhythm for entry in offered}) < 2:
        tell("no mixtures, so no exact labels: these need 12-lead records both in AF and in sinus rhythm")
        return []
    given = dict(parallel_map(partial(_harvest, reading), offered, jobs=jobs, scheduler=scheduler))
    donors = [(entry, donor) for entry in offered if isinstance(donor := given[entry], Donor)]
    for rhythm, part in (("sinus", "beats"), ("af", "f-waves")):
        failures = [given[entry] for entry in offered if entry.rhythm == rhythm]
        reasons = Counter(failure.message for failure in failures if isinstance(failure, Failure))
        for commonest, _ in reasons.most_common(1):
            tell(f"{reasons.total()} of {len(failures)} records gave no {part}; most often: {commonest}")
    rng = np.random.default_rng(seed)
    circles = [circle for pool in _pools(donors) for circle in _circles(pool, rng)]
    if not circles:
        tell("no mixtures, so no exact labels: these need beats from one patient and f-waves from another")
        return []
    tracks = noise_tracks([_read(entry, {}) for entry in entries if entry.rhythm == "noise"])
    if not any(tracks.values()):
        tell("no recorded noise among the records, so the mixtures have simulated noise")
    turns = [(beats, waves) for beats, givers in circles for waves in givers]
    cases = []
    for n in range(count):
        choices, (second, waves) = turns[n % len(turns)]
        first, beats = choices[rng.integers(len(choices))]
        if bare := rng.random() < WITHOUT_WAVES:
            second = first
        noises = {kind: [_stretch(row, rng) for row in rows] for kind, rows in tracks.items()}
        load = partial(_mix, int(rng.integers(2**32)), beats, None if bare else waves, noises)
        database = "+".join(sorted({first.database, second.database}))
        cases.append(Case(f"mixture-{n}", database, first.patient, load, "" if bare else second.patient))
    return cases


def build_dataset(
    cases: Sequence[Case],
    methods: Mapping[str, float],
    seed: int = 0,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    tell: Tell = print,
    advance: Callable[[], None] = lambda: None,
) -> Dataset:
    """Run each method on its share of the cases. A case that fails is told of, and counted in `about["refused"]`."""
    rng = np.random.default_rng([seed, 2])
    seeds = rng.integers(2**32, size=len(cases)).tolist()
    draws = {name: rng.random(len(cases)) < share for name, share in methods.items()}
    todo = [
        replace(case, seed=seeds[n], methods=tuple(name for name in methods if draws[name][n]))
        for n, case in enumerate(cases)
    ]
    todo, tables = [case for case in todo if case.methods], {}
    for case, result in parallel_map(sources_of, todo, jobs=jobs, scheduler=scheduler):
        if isinstance(result, Failure):
            tell(f"{case.record}: {result.message}")
        else:
            tables[case] = result[0]
            for refusal in result[1]:
                tell(f"{case.record}: {refusal}")
        advance()
    if not tables:
        raise InputError("there are no sources, so there is no data set; give ECGs, and a method that separates them")
    about = {"seed": seed, "methods": dict(methods), "refused": [case.record for case in todo if case not in tables]}
    return assemble([tables[case] for case in todo if case in tables], about)


def assemble(tables: Sequence[pd.DataFrame], about: Mapping[str, Any]) -> Dataset:
    """One data set from tables of its rows, with the columns in their order."""
    table = pd.concat(tables, ignore_index=True)
    weights = [name for name in table if name.startswith(WEIGHT)]
    table = table.reindex(columns=[*TEXTS, *NUMBERS, *FEATURES, *weights, *ARRAYS])
    return Dataset(table, FEATURES, about={"afsep": __version__, **about})


def _read(entry: Entry, reading: Mapping[str, Any]) -> Recording:
    record = open_record(entry.path, **reading)
    seconds = NOISE_SECONDS if entry.rhythm == "noise" else RECORD_SECONDS
    return Recording(record.read(0, min(record.n_samples, round(seconds * record.fs))), record.fs, record.leads)


def _harvest(reading: Mapping[str, Any], entry: Entry) -> Donor:
    return harvest(_read(entry, reading), entry.rhythm == "af")


def _mix(seed: int, beats: Donor, waves: Donor | None, noises: dict[str, list[np.ndarray]]) -> Mixture:
    return mix(np.random.default_rng(seed), beats, waves, noises)


def _stretch(track: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    start = rng.integers(max(len(track) - NOISE_STRETCH, 1))
    return track[start : start + NOISE_STRETCH]


def _pools(donors: Donors) -> list[Donors]:
    """The database with the most f-wave donors keeps to itself, so that it can be left out; the others are pooled."""
    sizes = Counter(entry.database for entry, _ in donors if entry.rhythm == "af")
    largest = max(sizes, key=sizes.__getitem__, default="")
    pools = [[donor for donor in donors if (donor[0].database == largest) == side] for side in (True, False)]
    return pools if all(len({entry.rhythm for entry, _ in pool}) == 2 for pool in pools) else [donors]


def _circles(pool: Donors, rng: np.random.Generator) -> list[tuple[Donors, Donors]]:
    """Disjoint groups of patients, as (givers of beats, givers of f-waves). A patient gives one kind of part."""
    fibrillating = sorted({entry.patient for entry, _ in pool if entry.rhythm == "af"})
    sinus = sorted({entry.patient for entry, _ in pool} - set(fibrillating))
    scarcer = min(len(fibrillating), len(sinus))
    count = max(scarcer // CIRCLE, min(scarcer, 10))  # few patients go in pairs, so that they can still be split

    def dealt(patients: list[str], rhythm: str) -> list[Donors]:
        place = dict(zip(patients, rng.permutation(len(patients)) % count, strict=True))
        return [[d for d in pool if d[0].rhythm == rhythm and place.get(d[0].patient) == n] for n in range(count)]

    return list(zip(dealt(sinus, "sinus"), dealt(fibrillating, "af"), strict=True)) if count else []
