"""What a user says of a record: which part to analyse, its rhythm, and its beats."""

import os
from dataclasses import dataclass
from itertools import groupby, pairwise
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from afsep.arrays import Floats, Ints
from afsep.ecg.pieces import MIN_SECONDS
from afsep.errors import InputError
from afsep.io.annotations import RHYTHM_NOTES, annotation_path, read_annotations
from afsep.pipeline.caveats import LISTED_SHARE, TELLING_SHARE, Caveat
from afsep.pipeline.episodes import Episodes
from afsep.pipeline.intervals import intersection, length, overlaps
from afsep.pipeline.result import percent
from afsep.recording import Record

SLACK_SECONDS = 2.0  # by which the first rhythm note may follow the record's beginning, and any mark its end
_RHYTHMS = {note: rhythm for rhythm, note in RHYTHM_NOTES.items()} | {"AF": "af"}


@dataclass(frozen=True)
class Statement:
    """The user's words, as `afsep.extract` takes them."""

    rhythm: str | None = None
    annotations: str | os.PathLike[str] | None = None
    start: float | None = None
    stop: float | None = None

    def __post_init__(self) -> None:
        if self.rhythm is not None and not (isinstance(self.rhythm, str) and self.rhythm in RHYTHM_NOTES):
            raise InputError(f"the rhythm must be 'af' or 'flutter', not {self.rhythm!r}")
        if self.annotations == "" or not isinstance(self.annotations, str | os.PathLike | None):
            raise InputError(f"annotations must be an extension such as 'atr', or a path; not {self.annotations!r}")
        for name, time in (("start", self.start), ("stop", self.stop)):
            if time is not None and (isinstance(time, bool) or not isinstance(time, Real) or not 0 <= time < np.inf):
                raise InputError(f"{name} must be the seconds from the record's beginning, not {time!r}")
        if self.stop is not None and self.stop - (self.start or 0) < MIN_SECONDS:
            raise InputError(f"stop must come at least {MIN_SECONDS} s after start")

    def settings(self) -> dict[str, Any]:
        """What was stated, for a result's settings. Folders stay out of them."""
        named = {"rhythm": self.rhythm, "annotations": self.annotations and Path(self.annotations).name}
        times = {"start": self.start, "stop": self.stop}
        return {key: value for key, value in named.items() if value} | {
            key: float(time) for key, time in times.items() if time is not None
        }


@dataclass(frozen=True, eq=False)
class Given:
    """A `Statement` in the samples of one record. What is None is left to afsep."""

    statement: Statement
    span: tuple[int, int]
    episodes: Episodes | None = None
    beats: Floats | None = None
    caveats: tuple[Caveat, ...] = ()


def apply(statement: Statement, record: Record, source: object = None) -> Given:
    """If the record's `source` is a path, annotations are looked for beside it. A stop beyond the end means the end."""
    fs, seconds = record.fs, record.n_samples / record.fs
    if statement.start and statement.start > seconds - MIN_SECONDS:
        raise InputError(f"the record lasts {seconds:g} s, so there is nothing to analyse from {statement.start:g} s")
    span = round(fs * (statement.start or 0)), round(fs * min(statement.stop or seconds, seconds))
    episodes = Episodes(np.array([span]), [statement.rhythm]) if statement.rhythm else None
    if statement.annotations is None:
        return Given(statement, span, episodes)

    file = annotation_path(statement.annotations, Path(source) if isinstance(source, str | os.PathLike) else None)
    marks = read_annotations(file, fs)
    times = [*marks.beats[-1:], *(time for time, _ in marks.rhythms)]
    if not times:
        raise InputError(f"{file.name} holds neither beats nor rhythm notes such as (AFIB")
    if marks.rhythms and statement.rhythm:
        raise InputError(f"{file.name} states the rhythm already; give the rhythm or the annotations, not both")
    if marks.rhythms:
        episodes = _episodes(marks.rhythms, fs, span)
    text = f"{file.name} goes on to {max(times):.0f} s, beyond the record's end: check that it is this record's."
    caveats = (Caveat(text, True),) if max(times) > seconds + SLACK_SECONDS else ()
    return Given(statement, span, episodes, fs * marks.beats if len(marks.beats) else None, caveats)


def _episodes(notes: list[tuple[float, str]], fs: float, span: tuple[int, int]) -> Episodes:
    """Exactly as noted, however short. Databases put their first note at the first beat; it holds from the start."""
    changes = {round(fs * time): _RHYTHMS.get(note) for time, note in notes}  # of notes at one time, the last counts
    runs = [(next(same)[0], rhythm) for rhythm, same in groupby(changes.items(), key=lambda change: change[1])]
    starts = [0 if runs[0][0] < SLACK_SECONDS * fs else runs[0][0], *(start for start, _ in runs[1:])]
    limits = np.array(list(pairwise([*starts, span[1]]))).clip(*span)
    kept = [at for at, (_, rhythm) in enumerate(runs) if rhythm and limits[at, 1] > limits[at, 0]]
    return Episodes(limits[kept], [str(runs[at][1]) for at in kept])


def against_detector(given: Episodes, detected: Episodes, analysable: Ints) -> tuple[Episodes, list[Caveat]]:
    """The given episodes less those without any signal; and where the detector would have said otherwise."""
    kept = overlaps(given.limits, analysable) > 0
    given = Episodes(given.limits[kept], [rhythm for rhythm, keep in zip(given.rhythms, kept, strict=True) if keep])
    caveats = [Caveat("The rhythm was given, and not detected. The confidence is still the detector's.")]
    if lost := int((~kept).sum()):
        caveats.append(Caveat(f"The given episodes without any analysable signal were left out: {lost}."))

    def shared(some: Ints, others: Ints) -> int:
        return length(intersection(intersection(some, others), analysable))

    inside, both = shared(given.limits, given.limits), shared(given.limits, detected.limits)
    alike = sum(shared(given.of(rhythm), detected.of(rhythm)) for rhythm in RHYTHM_NOTES)
    other = {"af": "flutter", "flutter": "AF"}[given.rhythms[0]] if len(set(given.rhythms)) == 1 else "the other rhythm"
    disagreements = (
        (
            inside - both,
            inside,
            "neither AF nor flutter in {} of the given episodes' time: the waves may not be atrial",
        ),
        (both - alike, inside, f"{other} in {{}} of the given episodes' time"),
        (
            shared(detected.limits, detected.limits) - both,
            length(analysable) - inside,
            "AF or flutter in {} of the time outside the given episodes",
        ),
    )
    for part, whole, words in disagreements:
        if part > LISTED_SHARE * whole:
            text = f"The detector disagrees. It finds {words.format(percent(part / whole))}."
            caveats.append(Caveat(text, part >= TELLING_SHARE * max(whole, inside)))
    return given, caveats
