"""From the analysed pieces of a record to its `Result`."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from afsep.arrays import Floats, Ints, Mask
from afsep.classify.confidence import record_confidence
from afsep.constants import THRESHOLD
from afsep.ecg.pieces import Frame
from afsep.ecg.segments import runs
from afsep.leads import standard_name
from afsep.pipeline import caveats
from afsep.pipeline.assembly import Piece, assemble
from afsep.pipeline.caveats import Caveat
from afsep.pipeline.episodes import find_episodes
from afsep.pipeline.headline import headline_caveats, headline_lead, like_flutter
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
    confidence: float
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
) -> Result:
    fs, (marks, limits) = record.fs, _without_overlap(marks)
    confidences = np.array([mark.confidence for mark in marks])
    confidence = record_confidence(confidences.tolist(), length(limits) / len(limits) / fs)
    episodes = NO_INTERVALS
    if confidence >= THRESHOLD:
        episodes = union((fs * find_episodes(limits[:, 0] / fs, limits[:, 1] / fs, confidences)).round().astype(int))
    analysable = union(
        np.vstack([start + runs(np.isfinite(atrial[:, start:stop]).sum(0) > 0) for start, stop in limits])
    )

    # The finding rests on the episodes or, if there is none, on the whole record.
    weights = overlaps(limits, episodes if len(episodes) else limits)
    as_given = {standard_name(lead) or lead: lead for lead in record.leads}
    counts = Counter(mark.reference for mark in marks)
    usual = as_given[max(sorted(counts), key=lambda name: (counts[name], name == "V1"))]
    burden = length(intersection(episodes, analysable)) / max(length(analysable), 1)
    beats = _beats(marks, limits, fs)
    tq = union(np.vstack([np.clip(mark.tq_intervals, *at) for mark, at in zip(marks, limits, strict=True)]))
    measured = measure(
        atrial, fs, record.leads, limits=limits, episodes=episodes, analysable=analysable, beats=beats, tq_intervals=tq
    )
    lengths = np.diff(limits).ravel()
    disturbed, telling = (caveats.shares((mark.disturbed for mark in marks), each) for each in (lengths, weights))
    unsound = [lead for lead, share in telling.items() if share >= caveats.TELLING_SHARE]
    lead, fault = headline_lead(measured.table, usual, unsound)
    spectrum = measured.spectrum(lead)
    n_leads = np.median([mark.frame.expansion.shape[1] for mark in marks])
    # Sound leads outvote a disturbed one, if there are enough of them and it is not the one that the models lean on.
    outvoted = usual not in unsound and n_leads >= caveats.FEW_LEADS

    if len(episodes):
        of_finding = [caveats.FLUTTER] * like_flutter(measured.periodicity, measured.table["df_hz"][lead])
        of_finding += caveats.of_finding(measured.table.loc[lead], spectrum, burden)
    else:
        of_finding = caveats.of_no_finding(lengths / fs, confidences)
    every = [
        *of_finding,
        *headline_caveats(lead, usual, fault),
        *caveats.of_leads(record.leads, disturbed, telling, doubt=bool(unsound) and not outvoted),
        *caveats.of_record(record, length(analysable)),
        *caveats.of_pieces([mark.caveats for mark in marks], lengths, weights),
        *([caveats.SAMPLED_SOURCES] if pieces is None and sources else []),
    ]
    return Result(
        atrial=atrial,
        sources=sources,
        confidence=confidence,
        episodes=_episode_table(measured, lead, fs, episodes, limits, confidences),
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
        like_flutter=caveats.FLUTTER in of_finding,
        analysable=analysable,
        doubts=[caveat.text for caveat in every if caveat.doubt],
        finding_warnings=[caveat.text for caveat in of_finding],
        piece_limits=limits,
        piece_confidences=confidences,
        pieces=pieces,
    )


def with_selection(result: Result, pieces: list[Piece], selected: Mask) -> Result:
    """The result with a user's choice of its sources. Its episodes are where those lie."""
    choices = np.split(selected, np.cumsum([piece.n_sources for piece in pieces])[:-1])
    atrial = assemble(result.atrial.shape, pieces, choices)
    sources = [replace(source, selected=pick) for source, pick in zip(result.sources, selected.tolist(), strict=True)]
    seconds = [(source.start, source.start + len(source.signal) / source.fs) for source in sources if source.selected]
    limits, lead = result.piece_limits, result.reference_lead
    episodes = union((result.fs * np.reshape(seconds, (-1, 2))).round().astype(int).clip(0, limits[-1, 1]))
    measured = measure(
        atrial,
        result.fs,
        result.leads,
        limits=limits,
        episodes=episodes,
        analysable=result.analysable,
        beats=result.beats,
        tq_intervals=result.tq_intervals,
        gains=result.gains,
    )
    return replace(
        result,
        atrial=atrial,
        sources=sources,
        episodes=_episode_table(measured, lead, result.fs, episodes, limits, result.piece_confidences),
        burden=length(intersection(episodes, result.analysable)) / max(length(result.analysable), 1),
        measures=measured.table,
        overall=measured.overall,
        warnings=[warning for warning in result.warnings if warning not in result.finding_warnings],
        spectrum=measured.spectrum(lead),
        doubts=[doubt for doubt in result.doubts if doubt not in result.finding_warnings],
        finding_warnings=[],
        like_flutter=like_flutter(measured.periodicity, measured.table["df_hz"][lead]),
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


def _episode_table(
    measured: Measured, lead: str, fs: float, episodes: Ints, limits: Ints, confidences: Floats
) -> pd.DataFrame:
    inside = [confidences[overlaps(limits, episode) > 0] for episode in episodes[:, None]]
    medians = [np.median(own[own >= min(THRESHOLD, own.max())]) for own in inside]
    columns = {"start_s": episodes[:, 0] / fs, "stop_s": episodes[:, 1] / fs, "confidence": np.array(medians)}
    return pd.DataFrame(columns | measured.of_episodes(lead))
