"""From the analysed pieces of a record to its `Result`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from afsep.arrays import Floats, Ints, Mask
from afsep.classify.detector import Verdict, record_confidence
from afsep.constants import THRESHOLD
from afsep.ecg.pieces import Frame
from afsep.ecg.segments import runs
from afsep.leads import standard_name
from afsep.pipeline import caveats
from afsep.pipeline.assembly import Piece, assemble
from afsep.pipeline.caveats import Caveat
from afsep.pipeline.episodes import MIN_EPISODE, Episodes, find_episodes, with_rhythms
from afsep.pipeline.explained import explained
from afsep.pipeline.given import Given, against_detector
from afsep.pipeline.headline import headline_caveats, headline_lead
from afsep.pipeline.intervals import NO_INTERVALS, intersection, length, overlaps, union
from afsep.pipeline.measuring import Measured, measure
from afsep.pipeline.result import Result, Source
from afsep.recording import Record

BORDER_SECONDS = 0.05  # two pieces may place one beat on either side of their border
SAME_BEAT_SECONDS = 0.12


@dataclass(frozen=True, eq=False)
class Marks:
    """What is remembered of every piece, however long the record. Times are sample indices of the record."""

    frame: Frame
    beats: Ints
    tq_intervals: Ints
    verdict: Verdict
    powers: Floats  # (2, the record's leads): of the true atrial waves as the network judges it, and of its estimate
    reference: str
    disturbed: list[str]  # leads, by the record's names
    caveats: list[Caveat]


def conclude(
    record: Record,
    atrial: Floats,
    marks: list[Marks],
    sources: list[Source],
    pieces: list[Piece] | None,
    settings: dict[str, Any],
    given: Given,
    notes: Sequence[Caveat] = (),
    min_episode: float = MIN_EPISODE,
) -> Result:
    """`notes` are caveats on the settings."""
    fs, (marks, limits) = record.fs, _without_overlap(marks)
    confidences = np.array([mark.verdict.confidence for mark in marks])
    flutter = np.array([mark.verdict.flutter for mark in marks]) / (confidences + 1e-30)
    confidence = record_confidence(confidences.tolist(), length(limits) / len(limits) / fs)
    found = NO_INTERVALS
    if confidence >= THRESHOLD:
        seconds = find_episodes(limits[:, 0] / fs, limits[:, 1] / fs, confidences, min_episode)
        found = union((fs * seconds).round().astype(int))
    episodes = detected = with_rhythms(found, limits, confidences, flutter)
    analysable = union(
        np.vstack([start + runs(np.isfinite(atrial[:, start:stop]).sum(0) > 0) for start, stop in limits])
    )
    of_given: list[Caveat] = []
    if given.episodes is not None:
        episodes, of_given = against_detector(given.episodes, episodes, analysable)
        found = union(episodes.limits)

    # The finding rests on the episodes or, if there is none, on the whole record.
    weights = overlaps(limits, found if len(found) else limits)
    as_given = {standard_name(lead) or lead: lead for lead in record.leads}
    counts = Counter(mark.reference for mark in marks)
    usual = as_given[max(sorted(counts), key=lambda name: (counts[name], name == "V1"))]
    burden = length(intersection(found, analysable)) / max(length(analysable), 1)
    beats = _beats(marks, limits, fs)
    tq = union(np.vstack([np.clip(mark.tq_intervals, *at) for mark, at in zip(marks, limits, strict=True)]))
    true, estimated = np.tensordot(weights, np.nan_to_num([mark.powers for mark in marks]), 1) + 1e-30
    measured, left = _measure(record, atrial, limits, episodes, analysable, beats, tq, np.sqrt(true / estimated))
    lengths = np.diff(limits).ravel()
    disturbed, telling = (caveats.shares((mark.disturbed for mark in marks), each) for each in (lengths, weights))
    unsound = [lead for lead, share in telling.items() if share >= caveats.TELLING_SHARE]
    lead, fault = headline_lead(measured.table, usual, unsound)
    spectrum = measured.spectrum(lead)
    n_leads = np.median([mark.frame.expansion.shape[1] for mark in marks])
    # Sound leads outvote a disturbed one, if there are enough of them and it is not the one that the models lean on.
    outvoted = usual not in unsound and n_leads >= caveats.FEW_LEADS

    if len(found):
        of_finding = caveats.of_finding(measured.table, lead, spectrum, burden, "flutter" in episodes.rhythms)
        of_finding += caveats.of_left_out(left.drop(unsound), lead)
    else:
        of_finding = caveats.of_no_finding(lengths / fs, confidences) if given.episodes is None else []
    every = [
        *of_given,
        *given.caveats,
        *of_finding,
        *notes,
        *headline_caveats(lead, usual, fault),
        *caveats.of_leads(record.leads, disturbed, telling, doubt=bool(unsound) and not outvoted),
        *caveats.of_record(record, given.span[1] - given.span[0], length(analysable)),
        *caveats.of_pieces([mark.caveats for mark in marks], lengths, weights, detected=given.episodes is None),
        *([caveats.SAMPLED_SOURCES] if pieces is None and sources else []),
    ]
    table = _episode_table(measured, lead, fs, episodes, limits, confidences)
    return Result(
        atrial=atrial,
        sources=sources,
        confidence=confidence,
        episodes=table,
        short_runs=table[:0],
        detected=_episode_table(None, lead, fs, detected, limits, confidences),
        detected_burden=length(intersection(detected.limits, analysable)) / max(length(analysable), 1),
        min_episode=min_episode,
        burden=burden,
        measures=measured.table,
        overall=measured.overall,
        gains=measured.gains,
        beats=beats,
        tq_intervals=tq,
        warnings=[caveat.text for caveat in every],
        fs=fs,
        leads=record.leads,
        reference_lead=lead,
        settings=settings,
        record=record,
        spectrum=spectrum,
        usual_lead=usual,
        lead_fault=fault or ("" if as_given.get("V1", usual) == usual else f"{as_given['V1']} was left out"),
        span=given.span,
        given_episodes=None if given.episodes is None else episodes,
        analysable=analysable,
        doubts=[caveat.text for caveat in every if caveat.doubt],
        finding_warnings=[caveat.text for caveat in of_finding],
        piece_limits=limits,
        piece_confidences=confidences,
        piece_flutter=flutter,
        pieces=pieces,
    )


def with_selection(result: Result, pieces: list[Piece], selected: Mask) -> Result:
    """The result with a user's choice of its sources. Its episodes are where those lie, unless they were given.

    A segment whose choice is not changed stays as it is. In the others, the chosen sources are taken whole.
    """
    before = np.array([source.gain for source in result.sources])
    counts = [len(segment.sources) for piece in pieces for segment in piece.separation.segments]
    segments = np.repeat(np.arange(len(counts)), counts)
    gains = np.where(np.isin(segments, segments[selected != (before > 0)]), selected, before)
    choices = np.split(gains, np.cumsum([piece.n_sources for piece in pieces])[:-1])
    atrial = assemble(result.atrial.shape, pieces, choices)
    sources = [replace(s, selected=gain > 0, gain=gain) for s, gain in zip(result.sources, gains.tolist(), strict=True)]
    seconds = [(source.start, source.start + len(source.signal) / source.fs) for source in sources if source.selected]
    limits, lead = result.piece_limits, result.reference_lead
    found = union((result.fs * np.reshape(seconds, (-1, 2))).round().astype(int).clip(0, limits[-1, 1]))
    episodes = result.given_episodes or with_rhythms(found, limits, result.piece_confidences, result.piece_flutter)
    measured, _ = _measure(
        result.record, atrial, limits, episodes, result.analysable, result.beats, result.tq_intervals, result.gains
    )
    return replace(
        result,
        atrial=atrial,
        sources=sources,
        episodes=_episode_table(measured, lead, result.fs, episodes, limits, result.piece_confidences),
        burden=length(intersection(episodes.limits, result.analysable)) / max(length(result.analysable), 1),
        measures=measured.table,
        overall=measured.overall,
        warnings=[warning for warning in result.warnings if warning not in result.finding_warnings],
        spectrum=measured.spectrum(lead),
        doubts=[doubt for doubt in result.doubts if doubt not in result.finding_warnings],
        finding_warnings=[],
        by_user=True,
    )


def _without_overlap(marks: list[Marks]) -> tuple[list[Marks], Ints]:
    """Where two pieces overlap, each speaks for its own half. A piece that is left with nothing is dropped."""
    starts, stops = np.transpose([(mark.frame.start, mark.frame.stop) for mark in marks])
    borders = (starts[1:] + stops[:-1]) // 2
    starts[1:], stops[:-1] = np.maximum(starts[1:], borders), np.minimum(stops[:-1], borders)
    kept = np.flatnonzero(stops > starts)
    return [marks[at] for at in kept], np.column_stack([starts, stops])[kept]


def _beats(marks: list[Marks], limits: Ints, fs: float) -> Ints:
    own = [
        mark.beats[(mark.beats >= start - BORDER_SECONDS * fs) & (mark.beats < stop + BORDER_SECONDS * fs)]
        for mark, (start, stop) in zip(marks, limits, strict=True)
    ]
    beats = np.sort(np.concatenate(own))
    return beats[np.diff(beats, prepend=-fs) > SAME_BEAT_SECONDS * fs]


def _measure(
    record: Record,
    atrial: Floats,
    limits: Ints,
    episodes: Episodes,
    analysable: Ints,
    beats: Ints,
    tq: Ints,
    gains: Floats,
) -> tuple[Measured, pd.DataFrame]:
    """The measures within the episodes, and what the atrial signal leaves of the recording there."""
    times = {
        "limits": limits,
        "episodes": episodes.limits,
        "analysable": analysable,
        "beats": beats,
        "tq_intervals": tq,
    }
    measured = measure(atrial, record.fs, record.leads, **times, gains=gains)
    left = explained(record, atrial, intersection(limits, episodes.limits), tq)
    return replace(measured, table=measured.table.assign(tq_explained=left["tq_explained"])), left


def _episode_table(
    measured: Measured | None, lead: str, fs: float, episodes: Episodes, limits: Ints, confidences: Floats
) -> pd.DataFrame:
    inside = [confidences[overlaps(limits, episode) > 0] for episode in episodes.limits[:, None]]
    medians = np.array([np.median(own[own >= min(THRESHOLD, own.max())]) for own in inside])
    columns = {"start_s": episodes.limits[:, 0] / fs, "stop_s": episodes.limits[:, 1] / fs, "confidence": medians}
    waves = measured.of_episodes(lead) if measured else {}
    return pd.DataFrame(columns | waves | {"rhythm": pd.array(episodes.rhythms, str)})
