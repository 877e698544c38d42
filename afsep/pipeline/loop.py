"""`extract`: separate, classify, rebuild."""

import os
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from afsep.arrays import Floats, Ints
from afsep.classify.confidence import piece_confidence, record_confidence
from afsep.classify.features import describe
from afsep.classify.selectors import Selector, choose, load_selector
from afsep.constants import FS, THRESHOLD
from afsep.ecg.pieces import Frame, pieces
from afsep.ecg.prepare import Ecg
from afsep.ecg.segments import covered, runs
from afsep.errors import InputError
from afsep.io import open_record
from afsep.leads import standard_name
from afsep.measures.indices import INDICES
from afsep.pipeline import caveats
from afsep.pipeline.assembly import Canvas, Piece
from afsep.pipeline.extraction import Extraction, Source
from afsep.recording import Record, Recording
from afsep.separation import check_method, separate
from afsep.separation.base import Options

KEPT_SECONDS = 7200.0  # a longer record keeps the sources of only so much of it, evenly spread


def extract(
    recording_or_path: Recording | str | os.PathLike[str],
    *,
    method: str = "auto",
    selector: str | os.PathLike[str] = "default",
    seed: int = 0,
    blocks: int | None = None,
    rank: int | None = None,
    discard: int | None = None,
    gamma: float | None = None,
    segment: float | None = None,
    reference: str | None = None,
) -> Extraction:
    """Extract the f-waves of an ECG. A path is read in pieces, so the record may be of any length.

    Args:
        method: How the candidate sources are made; see docs/methods.md.
        selector: What picks the atrial ones: a shipped model, a published rule, or the path of a model file.
        seed: Seeds the methods that start at random.
        blocks, rank, discard, gamma, segment, reference: Overrides of what a method would choose itself: R, L,
            PBTD's K, γ, the segment length in seconds, and SCICA's reference ("ica" or "pca").
    """
    options = Options(blocks, rank, discard, gamma, segment, reference, seed)
    return run(as_record(recording_or_path), method, selector, options)


def as_record(recording_or_path: Recording | str | os.PathLike[str]) -> Record:
    if isinstance(recording_or_path, str | os.PathLike):
        return open_record(recording_or_path)
    if not isinstance(recording_or_path, Recording):
        raise InputError("give a file's path or a Recording; wrap an array as afsep.Recording(signals, fs, leads)")
    return recording_or_path


@dataclass(frozen=True, eq=False)
class _Marks:
    """What is remembered of every piece, however long the record."""

    frame: Frame
    beats: Ints
    tq_intervals: Ints
    confidence: float
    reference: str
    notes: set[str]


def run(
    record: Record,
    method: str,
    selector: str | os.PathLike[str],
    options: Options,
    progress: Callable[[float], None] | None = None,
) -> Extraction:
    """`extract` on an open record. `progress` hears the share that is done, after each piece."""
    seconds = max(check_method(method, options).piece_seconds, 2 * (options.segment or 0))
    judge = load_selector(selector)
    canvas = Canvas(len(record.leads), record.n_samples)
    keep_every = int(record.n_samples / record.fs / KEPT_SECONDS) + 1
    marks: list[_Marks] = []
    kept: list[Piece] = []
    sources: list[Source] = []
    refusal = None
    with threadpool_limits(1):  # the matrices are small: threads only cost time, and make rounding vary
        for item in pieces(record, seconds):
            try:
                if isinstance(item, InputError):
                    raise item
                piece, candidates, mark = _analyse(*item, method, judge, options)
            except InputError as error:
                refusal = refusal or error
            else:
                canvas.add(piece.frame.start, piece.atrial(np.array([source.selected for source in candidates], bool)))
                if len(marks) % keep_every == 0 and candidates:
                    sources += candidates
                if keep_every == 1 and piece.separation.residual is None:
                    kept.append(piece)
                marks.append(mark)
            if progress:
                progress(marks[-1].frame.stop / record.n_samples if marks else 0.0)
    if not marks:
        raise refusal or InputError("no usable signal")
    settings = {"method": method, "selector": os.fspath(selector), "seed": int(options.seed), **options.given()}
    return _conclude(record, canvas.finish(), marks, sources, kept if keep_every == 1 else None, settings)


def _analyse(
    frame: Frame, ecg: Ecg, method: str, judge: Selector, options: Options
) -> tuple[Piece, list[Source], _Marks]:
    separation = separate(method, ecg, options)
    table = describe(ecg, separation.segments)
    probabilities = judge.probabilities(table)
    chosen = choose(method, table, probabilities)
    doubts = [caveats.ONLY_LIKELIEST] if (probabilities[chosen] < THRESHOLD).any() else []
    rows = zip(table[list(INDICES)].to_dict("records"), probabilities.tolist(), chosen.tolist(), strict=True)
    sources = [
        Source(signal, part.fs, frame.start / frame.fs + part.start / FS, weights, rank, *verdict)
        for part in separation.segments
        for signal, weights, rank, verdict in zip(
            part.sources,
            (frame.expansion @ part.mixing).T,
            part.ranks or [None] * len(part.sources),
            rows,
            strict=False,
        )
    ]
    # Whether a record fibrillates does not depend on how its f-waves are drawn, and a rule always picks a source.
    segments = separation.segments
    if method != "auto" or options.given():
        segments = separate("auto", ecg, Options()).segments
        table = describe(ecg, segments)
    if segments is not separation.segments or judge.kind != "default":
        probabilities = (judge if judge.kind == "default" else load_selector("default")).probabilities(table)
    mark = _Marks(
        frame,
        np.minimum(frame.samples(ecg.positions), frame.stop - 1),
        frame.samples(ecg.tq_intervals),
        piece_confidence(ecg, segments, probabilities),
        ecg.leads[ecg.reference],
        {*ecg.notes, *separation.notes, *doubts, *caveats.of_piece(ecg, judge.kind != "rule")},
    )
    return Piece(frame, separation), sources, mark


def _conclude(
    record: Record,
    atrial: Floats,
    marks: list[_Marks],
    sources: list[Source],
    kept: list[Piece] | None,
    settings: dict[str, float | str],
) -> Extraction:
    spans, beats, intervals, lost = [], [], [], record.n_samples
    for before, mark, after in zip([None, *marks[:-1]], marks, [*marks[1:], None], strict=True):
        # Where two pieces overlap, each speaks for its own half.
        frame = mark.frame
        start = max(frame.start, (frame.start + before.frame.stop) // 2 if before else 0)
        stop = min(frame.stop, (frame.stop + after.frame.start) // 2 if after else frame.stop)
        if stop > start:
            spans.append((start, stop, mark.confidence))
            margin = 0.05 * record.fs  # the two may place one beat on either side of the border
            beats.append(mark.beats[(mark.beats >= start - margin) & (mark.beats < stop + margin)])
            intervals.append(np.clip(mark.tq_intervals, start, stop))
            lost -= int(np.isfinite(atrial[:, start:stop]).any(0).sum())
    times = np.sort(np.concatenate(beats))
    confidence = record_confidence([span[2] for span in spans], np.mean([b - a for a, b, _ in spans]) / record.fs)
    reference = pd.Series([mark.reference for mark in marks]).mode()[0]
    warnings = caveats.of_record(record, [mark.notes for mark in marks], spans, lost, confidence >= THRESHOLD)
    if kept is None and sources:
        warnings.append("The record is long: only a sample of its candidate sources is kept.")
    result = Extraction(
        atrial=atrial,
        sources=sources,
        confidence=confidence,
        beats=times[np.diff(times, prepend=-record.fs) > 0.12 * record.fs],
        tq_intervals=runs(covered(np.concatenate(intervals), record.n_samples)),
        warnings=warnings,
        fs=record.fs,
        leads=record.leads,
        reference_lead=next(lead for lead in record.leads if (standard_name(lead) or lead) == reference),
        settings=settings,
        _record=record,
        _spans=spans,
        _pieces=kept,
    )
    result._of_finding.extend(caveats.of_finding(result))  # in place, to keep the measures that this has cached
    warnings[:0] = result._of_finding
    return result
