"""The detector's reading of a record. It always gets the same pieces, so no method or selector can move its finding.

It judges each piece once. Where the rhythm may change, it looks again, through short windows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from afsep.arrays import Ints, Mask
from afsep.attenuation import Network
from afsep.classify.detector import Verdict, judge
from afsep.classify.features.p_wave_features import come_and_go
from afsep.classify.modelfile import Model
from afsep.constants import FS, SAME_BEAT_SECONDS, THRESHOLD
from afsep.ecg.disturbances import find_disturbances
from afsep.ecg.pieces import Excerpt, Frame
from afsep.ecg.segments import overlapping
from afsep.errors import InputError
from afsep.pipeline import caveats
from afsep.pipeline.episodes import Looks
from afsep.pipeline.intervals import without_overlap
from afsep.pipeline.walk import Prepared, pieces_of
from afsep.separation import METHODS

PIECE_SECONDS = METHODS["auto"].piece_seconds
WINDOW_SECONDS, HOP_SECONDS = 6.0, 3.4
LEAST_CHANGE = 0.2  # of the confidence from one piece to the next, for a closer look at both
SHORTEST_SECONDS = 10.5  # a shorter piece, such as a resting ECG, is judged as a whole
BORDER_SECONDS = 0.05  # two pieces may place one beat on either side of their border

Look = tuple[int, int, Verdict]  # a start and a stop, and what the detector said of them


@dataclass(frozen=True, eq=False)
class Marks:
    """What is remembered of every piece, however long the record. Times are sample indices of the record."""

    frame: Frame
    beats: Ints
    tq_intervals: Ints
    verdict: Verdict
    mixed: bool  # whether its P waves come and go
    reference: str
    disturbed: list[str]  # leads, by the record's names
    caveats: list[caveats.Caveat]


@dataclass(frozen=True, eq=False)
class Survey:
    marks: list[Marks]
    limits: Ints  # of their pieces, without overlap
    beats: Ints
    looks: Looks


def mark(prepared: Prepared, detector: Model, leads: Sequence[str]) -> Marks:
    """`leads` are the record's."""
    frame, ecg, verdict = prepared.frame, prepared.ecg, judge(detector, prepared.context)
    disturbances = find_disturbances(ecg, frame.expansion)
    return Marks(
        frame,
        np.minimum(frame.samples(ecg.positions), frame.stop - 1),
        frame.samples(ecg.tq_intervals),
        verdict,
        ecg.n_samples > SHORTEST_SECONDS * FS and come_and_go(prepared.context),
        ecg.leads[ecg.reference],
        [leads[row] for row in disturbances.leads],
        [*map(caveats.Caveat, ecg.notes), *caveats.of_piece(ecg, disturbances, verdict)],
    )


def may_change(marks: Sequence[Marks]) -> Mask:
    """The pieces that deserve a closer look. A steady record has none, however unsure the detector is.

    A few seconds of AF hardly raise a piece's confidence, but they take its P waves away.
    """
    confidences = np.array([mark.verdict.confidence for mark in marks])
    changes = (abs(np.diff(confidences)) > LEAST_CHANGE) & (np.minimum(confidences[1:], confidences[:-1]) < THRESHOLD)
    return np.append(changes, False) | np.append(False, changes) | [mark.mixed for mark in marks]


def look_closely(network: Network, detector: Model, excerpt: Excerpt) -> list[Look]:
    """Each window is prepared and attenuated by itself, since a longer piece is judged by its main rhythm."""
    size, hop, looks = round(WINDOW_SECONDS * excerpt.fs), round(HOP_SECONDS * excerpt.fs), []
    for start, stop in overlapping(excerpt.signals.shape[1], size, size - hop):
        beats = None if excerpt.beats is None else excerpt.beats - start
        window = replace(excerpt, signals=excerpt.signals[:, start:stop], start=excerpt.start + start, beats=beats)
        pieces = [piece for piece in pieces_of(window, network) if not isinstance(piece, InputError)]
        looks += [(piece.frame.start, piece.frame.stop, judge(detector, piece.context)) for piece in pieces]
    return looks


def put_together(marks: Sequence[Marks], windows: dict[int, list[Look]]) -> Survey:
    """`windows` has those of each piece that got a closer look, by its position in `marks`."""
    limits, kept = without_overlap(np.array([(mark.frame.start, mark.frame.stop) for mark in marks]))
    spans, verdicts = list[tuple[int, int]](), []
    for at, piece in zip(kept.tolist(), limits.tolist(), strict=True):
        own = windows.get(at) or [(*piece, marks[at].verdict)]
        centres = np.array([(start + stop) // 2 for start, stop, _ in own])
        borders = np.array([piece[0], *(centres[1:] + centres[:-1]) // 2, piece[1]]).clip(*piece)
        spans += pairwise(borders)
        verdicts += [(verdict.confidence, verdict.flutter) for *_, verdict in own]
    said = np.diff(spans).ravel() > 0
    confidences, flutter = np.array(verdicts)[said].T
    marks = [marks[at] for at in kept]
    looks = Looks(np.array(spans)[said], confidences, flutter / (confidences + 1e-30))
    return Survey(marks, limits, _beats(marks, limits), looks)


def _beats(marks: list[Marks], limits: Ints) -> Ints:
    fs = marks[0].frame.fs
    own = [
        mark.beats[(mark.beats >= start - BORDER_SECONDS * fs) & (mark.beats < stop + BORDER_SECONDS * fs)]
        for mark, (start, stop) in zip(marks, limits, strict=True)
    ]
    beats = np.sort(np.concatenate(own))
    return beats[np.diff(beats, prepend=-fs) > SAME_BEAT_SECONDS * fs]
