"""Mixtures as cases: who gives parts, and who is mixed with whom."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from afsep.arrays import Floats
from afsep.cohort.catalogue import Entry
from afsep.parallel import Failure, parallel_map
from afsep.simulate import Mixture
from afsep.training.datasets.cases import Case
from afsep.training.datasets.records import excerpt
from afsep.training.mixtures import mixing
from afsep.training.mixtures.draws import pick
from afsep.training.mixtures.noise import DISTURBANCES, Tracks, noise_tracks
from afsep.training.mixtures.outside import outside
from afsep.training.mixtures.parts import SECONDS, BeatDonor, Donor, harvest, harvest_trace
from afsep.training.mixtures.waves import organised_waves

Tell = Callable[[str], None]
Donors = list[tuple[Entry, Donor]]

GROUP = 3  # donors of the scarcer kind in a group of patients who are mixed with each other
SPLICED = 0.5  # the share of the mixtures whose beats are a whole record's
# The kinds of atrial activity in a mixture: the rhythm of each, and how common it is.
RHYTHMS = {"f-waves": "af", "organised": "af or flutter", "flutter": "flutter", "P waves": "none", "nothing": "none"}
SHARES = {"f-waves": 0.7, "organised": 0.05, "flutter": 0.1, "P waves": 0.1, "nothing": 0.05}
# What a mixture has beyond resting noise, and how often: nothing, outside interference, or one of the `DISTURBANCES`.
DISTURBED = {"": 0.38, "outside": 0.47, "other": 0.15}
NOISE_SECONDS = 3600.0  # of a noise record that are read
NOISE_EXCERPT = 12_000  # samples of each noise track that one mixture draws from


def find_donors(
    entries: Sequence[Entry], *, jobs: int = 1, scheduler: str | None = None, tell: Tell = print, **reading: Any
) -> Donors:
    """The records that can give parts. `tell` is called with why others cannot."""
    offered = [entry for entry in entries if entry.rhythm in ("af", "sinus")]
    if len({entry.rhythm for entry in offered}) < 2:
        return []
    given = dict(parallel_map(partial(_harvest, reading), offered, jobs=jobs, scheduler=scheduler))
    for rhythm, part in (("sinus", "beats"), ("af", "f-waves")):
        results = [given[entry] for entry in offered if entry.rhythm == rhythm]
        reasons = Counter(result.message for result in results if isinstance(result, Failure))
        for commonest, _ in reasons.most_common(1):
            tell(f"{reasons.total()} of {len(results)} records gave no {part}; most often: {commonest}")
    return [(entry, donor) for entry in offered if not isinstance(donor := given[entry], Failure)]


def find_traces(entries: Sequence[Entry], jobs: int = 1) -> list[Floats]:
    """The f-waves of those records in AF that are calm enough, one lead of each."""
    offered = [entry for entry in entries if entry.rhythm == "af"]
    given = dict(parallel_map(_harvest_trace, offered, jobs=jobs))
    return [trace for entry in offered if not isinstance(trace := given[entry], Failure)]


def recorded_noise(entries: Sequence[Entry]) -> Tracks:
    return noise_tracks([excerpt(entry, {}, 0, NOISE_SECONDS) for entry in entries if entry.rhythm == "noise"])


def mixture_cases(
    donors: Donors, tracks: Tracks, count: int, seed: int, tell: Tell = print, shares: Mapping[str, float] = SHARES
) -> list[Case]:
    """Mixtures of one patient's beats and another's f-waves, both from the same small group of patients.

    The groups depend on the donors and the seed alone. `shares` says how common each kind of atrial activity is.
    """
    rng = np.random.default_rng(seed)
    usable = [(entry, donor) for entry, donor in donors if not isinstance(donor, BeatDonor) or len(donor.qrst)]
    turns = [(beats, waves) for pool in _pools(usable) for beats, givers in _groups(pool, rng) for waves in givers]
    if not turns:
        tell("no mixtures, so no exact labels: these need 12-lead records of some patients in AF and some without")
        return []
    if not any(tracks.values()):
        tell("no recorded noise among the records, so the mixtures have simulated noise")
    cases = []
    for n in range(count):
        choices, (second, waves) = turns[n % len(turns)]
        (first, beats), kind = pick(rng, choices), str(rng.choice(list(shares), p=list(shares.values())))
        atria, bare = RHYTHMS[kind], RHYTHMS[kind] == "none"
        noise = {name: [_noise_excerpt(row, rng) for row in rows] for name, rows in tracks.items()}
        disturbance = str(rng.choice(list(DISTURBED), p=list(DISTURBED.values())))
        make = partial(_maker(rng, kind, noise), disturb=partial(_disturbance, disturbance, noise))
        load = partial(_seeded, make, int(rng.integers(2**32)), beats, None if bare else waves)
        database = first.database if bare else "+".join(sorted({first.database, second.database}))
        giver = "" if bare else second.patient
        known: dict[str, Any] = {"atria": atria, "origin": "mixture", "disturbed": bool(disturbance)}
        cases.append(Case(f"mixture-{n}", database, first.patient, load, giver, **known))
    return cases


def _harvest(reading: Mapping[str, Any], entry: Entry) -> Donor:
    return harvest(excerpt(entry, reading, 0, SECONDS), entry.rhythm == "af")


def _harvest_trace(entry: Entry) -> Floats:
    return harvest_trace(excerpt(entry, {}))


def _maker(rng: np.random.Generator, kind: str, tracks: Tracks) -> Callable[..., Mixture]:
    if kind == "flutter":
        return partial(mixing.flutter, tracks=tracks)
    make: Callable[..., Mixture] = mixing.spliced if rng.random() < SPLICED else partial(mixing.placed, tracks=tracks)
    if kind == "organised":
        return partial(make, make=organised_waves)
    return make if kind == "f-waves" else partial(make, p_share=float(kind == "P waves"))


def _disturbance(kind: str, tracks: Tracks, rng: np.random.Generator, n: int) -> Floats:
    if kind == "other":
        shares = np.array(list(DISTURBANCES.values()))
        return list(DISTURBANCES)[rng.choice(len(shares), p=shares / shares.sum())](rng, n)
    return outside(rng, n, tracks) if kind else np.zeros((8, n))


def _seeded(make: Callable[..., Mixture], seed: int, *donors: Donor | None) -> Mixture:
    return make(np.random.default_rng(seed), *donors)


def _noise_excerpt(track: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    start = rng.integers(max(len(track) - NOISE_EXCERPT, 1))
    return track[start : start + NOISE_EXCERPT]


def _pools(donors: Donors) -> list[Donors]:
    """The database with the most f-wave donors keeps to itself, so that it can be left out; the others are pooled."""
    sizes = Counter(entry.database for entry, _ in donors if entry.rhythm == "af")
    largest = max(sizes, key=sizes.__getitem__, default="")
    pools = [[donor for donor in donors if (donor[0].database == largest) == side] for side in (True, False)]
    return pools if all(len({entry.rhythm for entry, _ in pool}) == 2 for pool in pools) else [donors]


def _groups(pool: Donors, rng: np.random.Generator) -> list[tuple[Donors, Donors]]:
    """Disjoint groups of patients, as (givers of beats, givers of f-waves). A patient gives one kind of part."""
    fibrillating = sorted({entry.patient for entry, _ in pool if entry.rhythm == "af"})
    sinus = sorted({entry.patient for entry, _ in pool} - set(fibrillating))
    scarcer = min(len(fibrillating), len(sinus))
    count = max(scarcer // GROUP, min(scarcer, 10))  # few patients go in pairs, so that they can still be split

    def dealt(patients: list[str], rhythm: str) -> list[Donors]:
        place = dict(zip(patients, rng.permutation(len(patients)) % count, strict=True))
        return [[d for d in pool if d[0].rhythm == rhythm and place.get(d[0].patient) == n] for n in range(count)]

    return list(zip(dealt(sinus, "sinus"), dealt(fibrillating, "af"), strict=True)) if count else []
