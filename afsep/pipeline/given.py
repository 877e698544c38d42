"""What a user says of a record: which part to analyse, its rhythm, and its beats."""

import os
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from afsep.arrays import Floats, Ints
from afsep.ecg.beats.annotated import SAME_BEAT_SECONDS, agreement
from afsep.ecg.pieces import MIN_SECONDS, pieces
from afsep.errors import InputError
from afsep.io.annotations import END, RHYTHM_NOTES, Annotations, annotation_path, counting_rate, read_annotations
from afsep.pipeline.caveats import LISTED_SHARE, TELLING_SHARE, Caveat
from afsep.pipeline.episodes import Episodes
from afsep.pipeline.intervals import intersection, length, overlaps
from afsep.pipeline.result import percent
from afsep.recording import Record

SLACK_SECONDS = 2.0  # by which the first rhythm note may follow the record's beginning, and any mark its end
CHECKS, CHECK_SECONDS = 12, 10.0  # the beat marks are checked against so many stretches of the ECG, of this length
LEAST_AGREEMENT, MISFIT_SHARE = 0.75, 0.25  # below which a stretch does not fit, and the share of such that is a doubt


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

    path = Path(source) if isinstance(source, str | os.PathLike) else None
    file = annotation_path(statement.annotations, path)
    marks = read_annotations(file, counting_rate(file, path, fs, record.n_samples))
    times = [*marks.beats[-1:], *(time for time, _ in marks.rhythms)]
    if not times:
        raise InputError(" ".join([f"{file.name} holds neither beats nor rhythm notes such as (AFIB.", *marks.remarks]))
    if marks.rhythms and statement.rhythm:
        raise InputError(f"{file.name} states the rhythm already; give the rhythm or the annotations, not both")
    beats, caveats = _checked_beats(fs * marks.beats, record, span, file.name)
    caveats += [Caveat(*remark) for remark in marks.remarks.items()]
    if marks.rhythms:
        episodes = _episodes(marks, fs, span)
        caveats += _of_unnoted(marks.rhythms, span[0] / fs, span[1] / fs, file.name)
    if max(times) > seconds + SLACK_SECONDS:
        text = f"{file.name} goes on to {max(times):.0f} s, beyond the record's end: check that it is this record's."
        caveats.append(Caveat(text, True))
    return Given(statement, span, episodes, beats, tuple(caveats))


def _episodes(marks: Annotations, fs: float, span: tuple[int, int]) -> Episodes:
    """Exactly as noted, however short. Databases put their first note at the first beat; it holds from the start."""
    first, runs = marks.rhythms[0][0], [run for run in marks.runs(span[1] / fs) if run.rhythm in RHYTHM_NOTES]
    seconds = [(0 if run.start == first < SLACK_SECONDS else run.start, run.stop) for run in runs]
    limits = (fs * np.reshape(seconds, (-1, 2))).round().astype(int).clip(*span)
    kept = np.flatnonzero(limits[:, 1] > limits[:, 0])
    return Episodes(limits[kept], [runs[at].rhythm for at in kept])


def _of_unnoted(notes: list[tuple[float, str]], start: float, stop: float, name: str) -> list[Caveat]:
    """The time from `start` to `stop` of which no note speaks."""
    times, names = zip((0, END), *notes, strict=True)
    unnoted = np.diff(np.clip([*times, stop], start, stop))[np.array(names) == END].sum()
    text = f"{name} notes no rhythm for {unnoted:.0f} s, which count as neither AF nor flutter."
    return [Caveat(text)] if unnoted > max(SLACK_SECONDS, LISTED_SHARE * (stop - start)) else []


def _checked_beats(
    beats: Floats, record: Record, span: tuple[int, int], name: str
) -> tuple[Floats | None, list[Caveat]]:
    """The marks, unless they have nothing to do with the ECG's beats; and a doubt if they fit these badly.

    Marks that only lack beats, or only add some, stand: their maker may know better than the beat detector.
    """
    if not len(beats):
        return None, []
    fs, edge, shares = record.fs, SAME_BEAT_SECONDS * record.fs, []
    first, last = np.clip([beats[0] - edge, beats[-1] + edge], *span).astype(int)
    size = min(round(CHECK_SECONDS * fs), last - first)
    for start in np.linspace(first, last - size, min(CHECKS, (last - first) // max(size, 1))).astype(int).tolist():
        for piece in pieces(record, 2 * CHECK_SECONDS, (start, start + size)):
            if not isinstance(piece, InputError) and len(found := piece[0].samples(piece[1].positions)) > 2:
                shares.append(agreement(found, beats[(beats > found[0] - edge) & (beats < found[-1] + edge)], fs))
    misfits = np.reshape(shares, (-1, 2)) < LEAST_AGREEMENT
    if not misfits.any() or (share := misfits.any(1).mean()) < MISFIT_SHARE:
        return beats, []
    unrelated = misfits.all(1).mean() >= MISFIT_SHARE
    text = (
        f"The beats in the annotations {name} do not fit the ECG in {percent(share)} of the time that was checked, "
        f"{'so detected beats were used' if unrelated else 'but were used'}: check that the file is this record's."
    )
    return None if unrelated else beats, [Caveat(text, True)]


def against_detector(given: Episodes, detected: Episodes, analysable: Ints) -> tuple[Episodes, list[Caveat]]:
    """The given episodes less those without any signal; and where the detector would have said otherwise."""
    kept = overlaps(given.limits, analysable) > 0
    given = given.where(kept)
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
