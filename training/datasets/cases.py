"""One record or mixture at a time: describe its pieces, separate them, and describe and label the sources."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from afsep.attenuation import Network
from afsep.classify.features import Context, describe
from afsep.classify.features.piece_features import PIECE_FEATURES, describe_piece
from afsep.constants import FS
from afsep.ecg.pieces import OVERLAP_SECONDS
from afsep.errors import InputError
from afsep.leads import INDEPENDENT_LEADS
from afsep.parallel import report_progress
from afsep.pipeline.stages import Candidates, decompose
from afsep.pipeline.walk import Prepared, each_piece, piece_seconds, walk
from afsep.plugins import PluginError
from afsep.recording import Recording
from afsep.separation import METHODS, Method, load_method
from afsep.separation.base import Options, Segment
from afsep.simulate import Mixture
from afsep.training.datasets import labels
from afsep.training.datasets.choices import WEIGHT
from afsep.training.mixtures import setups

ONE_BEAT, STRIP = 0.08, 0.05  # of the mixtures are cut so short
# This share of the disturbed mixtures keeps its length and leads, since in few leads interference is seldom decidable.
MANY_LEADS = 0.55
ONE_SECOND = 0.04  # of the mixtures are cut after the attenuation into segments as short as the complexity index's


@dataclass(frozen=True)
class Case:
    record: str
    database: str  # "a+b" for a mixture of patients from two
    patient: str
    load: Callable[[], Recording | Mixture] = field(repr=False)
    atrial_patient: str = ""  # who gave a mixture's f-waves
    rhythm: str = ""  # of a real record, as its physicians stated it
    atria: str = ""  # what a detector should find: one of `labels.RHYTHMS`, or "" if that is not known
    origin: str = "recorded"  # or "disturbed", or "mixture"
    disturbed: bool = False  # whether a mixture has more than resting noise
    start: float = 0.0  # of an excerpt in its record, in seconds
    separated: bool = True  # whether it gives sources too, and not pieces alone
    methods: tuple[str, ...] = ()
    seed: int = 0
    options: Options = field(default_factory=Options)  # each method takes those that it has


class Rows(NamedTuple):
    """A case's part of a data set."""

    sources: list[pd.DataFrame]
    pieces: list[dict[str, Any]]
    refusals: list[str]  # why a method gave no sources


def rows_of(network: Network, case: Case) -> Rows:
    recording, view, methods = case.load(), None, [load_method(name) for name in case.methods]
    if isinstance(recording, Mixture):
        view = _view(recording, case, min((method.min_leads for method in methods), default=1))
        recording = view.recording
        methods = [method for method in methods if method.min_leads <= len(recording.leads)]
    seconds = recording.n_samples / recording.fs

    @cache  # methods that cut the record alike get the same pieces, and so share their attenuation
    def cut(longest: float) -> list[Prepared]:
        return list(walk(recording, longest, network))

    who = {name: getattr(case, name) for name in ("record", "database", "patient", "atrial_patient")}
    rows, brief = Rows([], [], []), view is not None and np.random.default_rng([case.seed, 2]).random() < ONE_SECOND
    for method in methods:
        options = _options(case, method, brief)
        longest = min(piece_seconds(method, options), seconds + OVERLAP_SECONDS)
        try:
            made = each_piece(cut(longest), partial(decompose, given=method, options=options))
            rows.sources.append(_sources(case, method, made, view).assign(**who, disturbed=int(case.disturbed)))
        except PluginError:
            raise
        except InputError as error:
            rows.refusals.append(str(error))
    if methods and not rows.sources:
        raise InputError(rows.refusals[0])
    for piece in cut(min(METHODS["auto"].piece_seconds, seconds + OVERLAP_SECONDS)) if case.atria else ():
        frame, context = piece.frame, piece.context
        report_progress(0.0)
        known = {"origin": case.origin, "rhythm": labels.piece_rhythm(case.atria, case.origin, context.ecg)}
        features = dict(zip(PIECE_FEATURES, describe_piece(context).tolist(), strict=True))
        rows.pieces.append(who | known | {"start": case.start + frame.start / frame.fs} | features)
    return rows


def _options(case: Case, method: Method, brief: bool) -> Options:
    others: dict[str, Any] = dict.fromkeys(set(case.options.given()) - set(method.options))
    options = replace(case.options, seed=case.seed, **others)
    brief = brief and method.attenuated and "segment" in method.options and options.segment is None
    return replace(options, segment=1.0) if brief else options


def _sources(case: Case, method: Method, decomposed: Iterable[Candidates], view: setups.View | None) -> pd.DataFrame:
    tables, count = [], 0
    for candidates in decomposed:
        frame, segments = candidates.piece.frame, [s for s in candidates.piece.separation.segments if len(s.sources)]
        if segments:
            judged = [_labels(case.rhythm, candidates, segment, view) for segment in segments]
            columns = {name: np.concatenate([given[name] for given in judged]) for name in judged[0]}
            table = segment_rows(candidates.prepared.context, segments, case.start + frame.start / frame.fs)
            numbers, places = table["segment"] + count, table.groupby("segment").cumcount()
            names = [f"{case.record}:{method.name}:{n}:{place}" for n, place in zip(numbers, places, strict=True)]
            tables.append(table.assign(source=names, method=method.name, segment=numbers, **columns))
            count += len(segments)
        report_progress(0.0)
    if not tables:
        raise InputError(f"method {method.name!r} gave no sources")
    return pd.concat(tables, ignore_index=True)


def segment_rows(context: Context, segments: list[Segment], start: float) -> pd.DataFrame:
    """Signals, weights and features of the segments' sources. `start` is the piece's, in seconds."""
    ecg, counts = context.ecg, [len(segment.sources) for segment in segments]
    traces = [ecg.signals[ecg.reference, segment.samples].astype(np.float32) for segment in segments]
    weights = np.hstack([segment.mixing for segment in segments])
    own = {
        "signal": [source for segment in segments for source in segment.sources.astype(np.float32)],
        "start": np.repeat([start + segment.start / FS for segment in segments], counts),
        "trace": [trace for trace, count in zip(traces, counts, strict=True) for _ in range(count)],
        "trace_lead": ecg.leads[ecg.reference],
        **{WEIGHT + lead: row for lead, row in zip(ecg.leads, weights, strict=True)},
    }
    table = pd.concat([describe(context, segments).drop(columns="signal"), pd.DataFrame(own)], axis=1)
    return table.copy()  # in one block


def _labels(rhythm: str, candidates: Candidates, segment: Segment, view: setups.View | None) -> dict[str, np.ndarray]:
    frame, ecg, count = candidates.piece.frame, candidates.prepared.ecg, len(segment.sources)
    origin, (names, shares), targets = "", ([""] * count, np.full(count, np.nan)), np.full((2, count), np.nan)
    if view is not None:
        first = round(frame.start * FS / frame.fs)
        origin, (names, shares) = "exact", labels.exact_labels(segment, *view.parts[:, :, first:])
        if candidates.method.attenuated and view.parts[0].any():
            targets = labels.best_gains(segment, view.atrial(ecg.leads)[:, first:])
    elif rhythm == "sinus":
        origin, (names, shares) = "sinus", labels.sinus_labels(ecg, segment)
    elif rhythm == "af":
        origin, (names, shares) = "reference", labels.reference_labels(ecg, segment)
    origins = np.array([origin if name else "" for name in names])
    return {"label": np.array(names), "origin": origins, "share": shares, "best_gain": targets[0], "stake": targets[1]}


def _view(mixture: Mixture, case: Case, least_leads: int) -> setups.View:
    rng = np.random.default_rng([case.seed, 1])
    if case.methods and case.disturbed and rng.random() < MANY_LEADS:
        return setups.view(rng, mixture, least_leads=len(INDEPENDENT_LEADS))
    length, span = rng.random(), slice(None)
    if length < ONE_BEAT + STRIP:
        span = (setups.one_beat if length < ONE_BEAT else setups.strip)(rng, mixture)
    return setups.view(rng, mixture, span, least_leads)
