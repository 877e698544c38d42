"""From the survey and the waves of a record to its `Result`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from afsep.arrays import Floats, Ints, Mask
from afsep.classify.modelfile import Model
from afsep.classify.rules import Rule
from afsep.ecg.segments import runs as runs_of
from afsep.leads import standard_name
from afsep.pipeline import caveats
from afsep.pipeline.assembly import Piece, assemble
from afsep.pipeline.caveats import Caveat
from afsep.pipeline.episodes import Episodes, Looks, find_runs, long_enough, record_confidence
from afsep.pipeline.explained import explained
from afsep.pipeline.given import Given, against_detector
from afsep.pipeline.headline import headline_caveats, headline_lead
from afsep.pipeline.interference import of_removed
from afsep.pipeline.intervals import NO_INTERVALS, intersection, length, overlaps, union, without_overlap
from afsep.pipeline.measuring import Measured, measure
from afsep.pipeline.result import Result
from afsep.pipeline.survey import Survey
from afsep.pipeline.waves import Waves
from afsep.recording import Record


def conclude(
    record: Record,
    survey: Survey,
    runs: Episodes,
    given: Given,
    settings: dict[str, Any],
    notes: Sequence[Caveat],
    waves: Waves,
    *,
    wanted: Ints,
    min_episode: float,
    fixed_lead: bool,
    selector: Model | Rule | None,
    unread: Ints = NO_INTERVALS,
) -> Result:
    """The result, from the detector's `runs` or the given episodes.

    Args:
        notes: Caveats on the settings.
        wanted: The times of which the method's caveats are told.
        fixed_lead: Head the result with V1 or its stand-in unless that is at fault, so that records can be compared.
        unread: The times that `waves` still lacks.
    """
    fs, marks, looks, beats = record.fs, survey.marks, survey.looks, survey.beats
    analysable = _analysable(waves, survey, unread)
    long = long_enough(runs, union(looks.limits), min_episode * fs)
    episodes = detected = runs.where(long)
    short, of_given = runs.where(~long & (given.episodes is None)), list[Caveat]()
    if given.episodes is not None:
        episodes, of_given = against_detector(given.episodes, runs, analysable)
    found = union(episodes.limits)
    tq = union(np.vstack([np.clip(mark.tq_intervals, *at) for mark, at in zip(marks, survey.limits, strict=True)]))

    def measured_in(times: Ints) -> tuple[Measured, pd.DataFrame]:
        true, estimated = np.tensordot(_weights(waves.limits, times), waves.powers, 1) + 1e-30
        return _measure(record, waves.atrial, waves.limits, times, analysable, beats, tq, np.sqrt(true / estimated))

    measured, left = measured_in(episodes.limits)
    lengths, weights = np.diff(survey.limits).ravel(), _weights(survey.limits, found)
    as_given = {standard_name(lead) or lead: lead for lead in record.leads}
    counts = Counter(mark.reference for mark in marks)
    usual = as_given[max(sorted(counts), key=lambda name: (counts[name], name == "V1"))]
    disturbed, telling = (caveats.shares((mark.disturbed for mark in marks), each) for each in (lengths, weights))
    unsound = [lead for lead, share in telling.items() if share >= caveats.TELLING_SHARE]
    lead, fault = headline_lead(measured.table, usual, unsound)
    lead_fault = fault or ("" if as_given.get("V1", usual) == usual else f"{as_given['V1']} was left out")
    lead = usual if fixed_lead and not lead_fault else lead
    spectrum, burden = measured.spectrum(lead), _burden(found, analysable)
    n_leads = np.median([mark.frame.expansion.shape[1] for mark in marks])
    # Sound leads outvote a disturbed one, if there are enough of them and it is not the one that the models lean on.
    outvoted = usual not in unsound and n_leads >= caveats.FEW_LEADS

    if len(found):
        of_finding = caveats.of_finding(measured.table, lead, spectrum, burden, "flutter" in episodes.rhythms)
        of_finding += of_removed(waves.removed, _weights(waves.limits, found), record.leads)
        of_finding += caveats.of_left_out(left.drop(unsound), lead)
    else:
        of_finding = [caveats.NO_FINDING] * (given.episodes is None)
    told = np.flatnonzero(overlaps(waves.limits, wanted))
    # Without an episode no waves are measured, so a doubt about them is no reason to look at the record.
    by_piece = [[caveat for caveat in waves.caveats[at] if len(found) or not caveat.doubt] for at in told]
    of_method = by_piece, np.diff(waves.limits[told]).ravel()
    every = [
        *of_given,
        *given.caveats,
        *of_finding,
        *caveats.of_short_runs(np.diff(union(short.limits)).ravel() / fs, min_episode, doubt=not len(found)),
        *notes,
        *headline_caveats(lead, usual, fault),
        *caveats.of_leads(record.leads, disturbed, telling, doubt=bool(unsound) and not outvoted),
        *caveats.of_record(record, given.span[1] - given.span[0], length(analysable)),
        *caveats.of_pieces([mark.caveats for mark in marks], lengths, weights, detected=given.episodes is None),
        *caveats.of_pieces(*of_method, _weights(waves.limits[told], found), detected=given.episodes is None),
        *([caveats.SAMPLED_SOURCES] if waves.pieces is None and (waves.sources or len(unread)) else []),
    ]
    table = _episode_table(episodes, looks, fs, measured.of_episodes(lead))
    of_short = measured_in(short.limits)[0].of_episodes(lead) if len(short.limits) else None
    return Result(
        atrial=waves.atrial,
        sources=waves.sources,
        confidence=record_confidence(looks, detected.limits),
        episodes=table,
        short_runs=_episode_table(short, looks, fs, of_short) if of_short else table[:0],
        detected=_episode_table(detected, looks, fs, {}),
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
        min_episode=min_episode,
        detected_burden=_burden(detected.limits, analysable),
        spectrum=spectrum,
        usual_lead=usual,
        lead_fault=lead_fault,
        span=given.span,
        given_episodes=None if given.episodes is None else episodes,
        analysable=analysable,
        doubts=[caveat.text for caveat in every if caveat.doubt],
        finding_warnings=[caveat.text for caveat in of_finding],
        piece_limits=looks.limits,
        piece_confidences=looks.confidences,
        piece_flutter=looks.flutter,
        pieces=waves.pieces,
        notes=waves.notes,
        selector=selector,
    )


def with_selection(result: Result, pieces: list[Piece], selected: Mask) -> Result:
    """The result with a user's choice of its sources. Its episodes are where those lie, unless they were given."""
    gains = selected.astype(float)
    choices = np.split(gains, np.cumsum([piece.n_sources for piece in pieces])[:-1])
    atrial = assemble(result.atrial.shape, pieces, choices)
    sources = [replace(s, selected=gain > 0, gain=gain) for s, gain in zip(result.sources, gains.tolist(), strict=True)]
    seconds = [(source.start, source.start + len(source.signal) / source.fs) for source in sources if source.selected]
    limits, _ = without_overlap(np.array([(piece.frame.start, piece.frame.stop) for piece in pieces]))
    looks, lead = Looks(result.piece_limits, result.piece_confidences, result.piece_flutter), result.reference_lead
    found = union((result.fs * np.reshape(seconds, (-1, 2))).round().astype(int).clip(0, limits[-1, 1]))
    episodes = result.given_episodes or find_runs(looks, result.beats, result.fs, within=found)
    times = limits, episodes.limits, result.analysable, result.beats, result.tq_intervals
    measured, _ = _measure(result.record, atrial, *times, result.gains)
    short = (result.fs * result.short_runs[["start_s", "stop_s"]].to_numpy()).round().astype(int)
    return replace(
        result,
        atrial=atrial,
        sources=sources,
        episodes=_episode_table(episodes, looks, result.fs, measured.of_episodes(lead)),
        short_runs=result.short_runs[overlaps(short, episodes.limits) == 0],
        burden=_burden(episodes.limits, result.analysable),
        measures=measured.table,
        overall=measured.overall,
        warnings=[warning for warning in result.warnings if warning not in result.finding_warnings],
        spectrum=measured.spectrum(lead),
        doubts=[doubt for doubt in result.doubts if doubt not in result.finding_warnings],
        finding_warnings=[],
        by_user=True,
    )


def _analysable(waves: Waves, survey: Survey, unread: Ints) -> Ints:
    """Where the atrial signal is known, or will be once the `unread` times have been separated."""
    known = [start + runs_of(np.isfinite(waves.atrial[:, start:stop]).sum(0) > 0) for start, stop in waves.limits]
    frames = [mark.frame for mark in survey.marks] if len(unread) else []
    between_gaps = [np.r_[frame.start, frame.start + frame.gaps.ravel(), frame.stop].reshape(-1, 2) for frame in frames]
    return union(np.vstack([*known, intersection(union(np.vstack([NO_INTERVALS, *between_gaps])), unread)]))


def _weights(limits: Ints, episodes: Ints) -> Ints:
    """The part of each piece on which the finding rests: the episodes or, if there is none, the whole record."""
    weights = overlaps(limits, episodes)
    return weights if weights.any() else np.diff(limits).ravel()


def _burden(episodes: Ints, analysable: Ints) -> float:
    return length(intersection(episodes, analysable)) / max(length(analysable), 1)


def _measure(
    record: Record, atrial: Floats, limits: Ints, episodes: Ints, analysable: Ints, beats: Ints, tq: Ints, gains: Floats
) -> tuple[Measured, pd.DataFrame]:
    """The measures within the episodes, and what the atrial signal leaves of the recording there."""
    times = {"limits": limits, "episodes": episodes, "analysable": analysable, "beats": beats, "tq_intervals": tq}
    measured = measure(atrial, record.fs, record.leads, **times, gains=gains)
    left = explained(record, atrial, intersection(limits, episodes), tq)
    return replace(measured, table=measured.table.assign(tq_explained=left["tq_explained"])), left


def _episode_table(episodes: Episodes, looks: Looks, fs: float, waves: dict[str, Floats]) -> pd.DataFrame:
    confidences = np.array([looks.confidence(episode) for episode in episodes.limits[:, None]], float)
    columns = {"start_s": episodes.limits[:, 0] / fs, "stop_s": episodes.limits[:, 1] / fs, "confidence": confidences}
    return pd.DataFrame(columns | waves | {"rhythm": pd.array(episodes.rhythms, str)})
