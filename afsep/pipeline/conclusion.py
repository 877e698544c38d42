"""From the analysed pieces of a record to its `Result`."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from afsep.arrays import Floats, Ints, Mask
from afsep.classify.confidence import record_confidence
from afsep.constants import THRESHOLD
from afsep.ecg.pieces import Frame
from afsep.ecg.segments import covered, runs
from afsep.leads import standard_name
from afsep.measures.fwaves import lead_measures
from afsep.pipeline import caveats
from afsep.pipeline.assembly import Piece, assemble
from afsep.pipeline.result import Result, Source
from afsep.recording import Record

BORDER_SECONDS = 0.05  # two pieces may place one beat on either side of their border
SAME_BEAT_SECONDS = 0.12


@dataclass(frozen=True, eq=False)
class Marks:
    """What is remembered of every piece, however long the record."""

    frame: Frame
    beats: Ints
    tq_intervals: Ints
    confidence: float
    reference: str
    notes: set[str]


def conclude(
    record: Record,
    atrial: Floats,
    marks: list[Marks],
    sources: list[Source],
    pieces: list[Piece] | None,
    settings: dict[str, float | str],
) -> Result:
    spans, beats, intervals, lost = [], [], [], record.n_samples
    for before, mark, after in zip([None, *marks[:-1]], marks, [*marks[1:], None], strict=True):
        # Where two pieces overlap, each speaks for its own half.
        frame = mark.frame
        start = max(frame.start, (frame.start + before.frame.stop) // 2 if before else 0)
        stop = min(frame.stop, (frame.stop + after.frame.start) // 2 if after else frame.stop)
        if stop > start:
            spans.append((start, stop, mark.confidence))
            margin = BORDER_SECONDS * record.fs
            beats.append(mark.beats[(mark.beats >= start - margin) & (mark.beats < stop + margin)])
            intervals.append(np.clip(mark.tq_intervals, start, stop))
            lost -= int(np.isfinite(atrial[:, start:stop]).any(0).sum())
    times = np.sort(np.concatenate(beats))
    confidence = record_confidence([span[2] for span in spans], np.mean([b - a for a, b, _ in spans]) / record.fs)
    found = confidence >= THRESHOLD
    counts = Counter(mark.reference for mark in marks)
    reference = max(sorted(counts), key=lambda name: (counts[name], name == "V1"))
    lead = next(lead for lead in record.leads if (standard_name(lead) or lead) == reference)
    notes = caveats.of_record(record, [mark.notes for mark in marks], spans, lost, found)
    if pieces is None and sources:
        notes.append("The record is long: only a sample of its candidate sources is kept.")
    measured = [span[:2] for span in spans if span[2] >= THRESHOLD] or [span[:2] for span in spans]
    measures, spectra = _measures(atrial, record.fs, record.leads, measured)
    doubts = caveats.of_finding(found, lead, measures, spectra[lead])
    return Result(
        atrial=atrial,
        sources=sources,
        confidence=confidence,
        found=found,
        measures=measures if found else measures * np.nan,
        beats=times[np.diff(times, prepend=-record.fs) > SAME_BEAT_SECONDS * record.fs],
        tq_intervals=runs(covered(np.concatenate(intervals), record.n_samples)),
        warnings=doubts + notes,
        fs=record.fs,
        leads=record.leads,
        reference_lead=lead,
        settings=settings,
        record=record,
        spectrum=spectra[lead],
        finding_warnings=doubts,
        piece_confidences=spans,
        pieces=pieces,
    )


def with_selection(result: Result, pieces: list[Piece], selected: Mask) -> Result:
    """The result with a user's choice of its sources, measured over the whole record."""
    choices = np.split(selected, np.cumsum([piece.n_sources for piece in pieces])[:-1])
    atrial, found = assemble(result.atrial.shape, pieces, choices), bool(selected.any())
    measures, spectra = _measures(atrial, result.fs, result.leads, [span[:2] for span in result.piece_confidences])
    return replace(
        result,
        atrial=atrial,
        sources=[
            replace(source, selected=pick) for source, pick in zip(result.sources, selected.tolist(), strict=True)
        ],
        found=found,
        measures=measures if found else measures * np.nan,
        spectrum=spectra[result.reference_lead],
        warnings=[warning for warning in result.warnings if warning not in result.finding_warnings],
        finding_warnings=[],
        by_user=True,
    )


def _measures(
    atrial: Floats, fs: float, leads: tuple[str, ...], parts: list[tuple[int, int]]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    table, frequencies, power = lead_measures(atrial, fs, leads, parts)
    return table, pd.DataFrame(power.T, frequencies, list(leads))
