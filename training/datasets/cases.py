"""One record or mixture at a time: separate it, describe its sources and label them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from afsep.classify.features import describe
from afsep.constants import FS
from afsep.ecg.pieces import OVERLAP_SECONDS, Frame, pieces
from afsep.ecg.prepare import Ecg
from afsep.errors import InputError
from afsep.parallel import report_progress
from afsep.pipeline.stages import Candidates, decompose, each_piece
from afsep.recording import Recording
from afsep.separation import METHODS
from afsep.separation.base import Options, Segment
from afsep.simulate import Mixture
from afsep.training.datasets.labels import Labels, exact_labels, reference_labels, sinus_labels
from afsep.training.datasets.store import WEIGHT
from afsep.training.mixtures import setups

ONE_BEAT, STRIP = 0.08, 0.05  # of the mixtures are cut so short
ONE_SECOND = 0.04  # of the mixtures are cut by `auto` into segments as short as those of the complexity index


@dataclass(frozen=True)
class Case:
    record: str
    database: str  # "a+b" for a mixture of patients from two
    patient: str
    load: Callable[[], Recording | Mixture] = field(repr=False)
    atrial_patient: str = ""  # who gave a mixture's f-waves
    rhythm: str = ""  # of a real record, disturbed or not
    start: float = 0.0  # of an excerpt in its record, in seconds
    methods: tuple[str, ...] = ()
    seed: int = 0
    options: Options = field(default_factory=Options)  # each method takes those that it has


def sources_of(case: Case) -> tuple[pd.DataFrame, list[str]]:
    """The case's rows of a data set, and the reasons why any method gave none."""
    recording, parts, methods = case.load(), None, case.methods
    if isinstance(recording, Mixture):
        view = _view(recording, case)
        recording, parts = view.recording, view.parts
        methods = tuple(method for method in methods if METHODS[method].min_leads <= len(recording.leads))
    brief = parts is not None and np.random.default_rng([case.seed, 2]).random() < ONE_SECOND
    # Methods that cut the record alike get the same pieces, and so share the work that the features need.
    cut, seconds = cache(lambda most: list(pieces(recording, most))), recording.n_samples / recording.fs
    tables, refusals = [], []
    for method in methods:
        others: dict[str, Any] = dict.fromkeys(set(case.options.given()) - set(METHODS[method].options))
        options = replace(case.options, seed=case.seed, **others)
        if brief and method == "auto" and options.segment is None:
            options = replace(options, segment=1.0)
        longest = max(METHODS[method].piece_seconds, 2 * (options.segment or 0))
        prepared = cut(min(longest, seconds + OVERLAP_SECONDS))
        try:
            tables.append(_rows(case, method, each_piece(prepared, partial(decompose, method, options)), parts))
        except InputError as error:
            refusals.append(str(error))
    if not tables:
        raise InputError(refusals[0])
    who = {name: getattr(case, name) for name in ("record", "database", "patient", "atrial_patient")}
    return pd.concat(tables, ignore_index=True).assign(**who), refusals


def _rows(case: Case, method: str, decomposed: Iterable[Candidates], parts: np.ndarray | None) -> pd.DataFrame:
    tables, count = [], 0
    for candidates in decomposed:
        frame, ecg = candidates.piece.frame, candidates.ecg
        if segments := [segment for segment in candidates.piece.separation.segments if len(segment.sources)]:
            judged = [_labels(case.rhythm, frame, ecg, segment, parts) for segment in segments]
            labels, shares = (np.concatenate([given[n] for _, given in judged]) for n in range(2))
            table = segment_rows(ecg, segments, case.start + frame.start / frame.fs)
            numbers, places = table["segment"] + count, table.groupby("segment").cumcount()
            names = [f"{case.record}:{method}:{n}:{place}" for n, place in zip(numbers, places, strict=True)]
            table = table.assign(source=names, method=method, segment=numbers, label=labels, share=shares)
            tables.append(table.assign(origin=np.where(labels == "", "", judged[0][0])))
            count += len(segments)
        report_progress(0.0)
    if not tables:
        raise InputError(f"method {method!r} gave no sources")
    return pd.concat(tables, ignore_index=True)


def segment_rows(ecg: Ecg, segments: list[Segment], start: float) -> pd.DataFrame:
    """Signals, weights and features of the segments' sources. `start` is the `Ecg`'s, in seconds."""
    columns = [
        {
            "signal": list(segment.sources.astype(np.float32)),
            "start": start + segment.start / FS,
            "trace": [ecg.signals[ecg.reference, segment.samples].astype(np.float32)] * len(segment.sources),
            "trace_lead": ecg.leads[ecg.reference],
            **{WEIGHT + lead: weights for lead, weights in zip(ecg.leads, segment.mixing, strict=True)},
        }
        for segment in segments
    ]
    own = pd.concat(map(pd.DataFrame, columns), ignore_index=True)
    return pd.concat([describe(ecg, segments).drop(columns="signal"), own], axis=1).copy()  # in one block


def _labels(rhythm: str, frame: Frame, ecg: Ecg, segment: Segment, parts: np.ndarray | None) -> tuple[str, Labels]:
    if rhythm == "sinus":
        return "sinus", sinus_labels(ecg, segment)
    if parts is not None:
        return "exact", exact_labels(segment, *parts[:, :, round(frame.start * FS / frame.fs) :])
    if rhythm == "af":
        return "reference", reference_labels(ecg, segment)
    return "", ([""] * len(segment.sources), np.full(len(segment.sources), np.nan))


def _view(mixture: Mixture, case: Case) -> setups.View:
    rng = np.random.default_rng([case.seed, 1])
    length, span = rng.random(), slice(None)
    if length < ONE_BEAT + STRIP:
        span = (setups.one_beat if length < ONE_BEAT else setups.strip)(rng, mixture)
    return setups.view(rng, mixture, span, min(METHODS[method].min_leads for method in case.methods))
