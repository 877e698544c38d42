"""One record or mixture at a time: separate it, describe its sources and label them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd

from afsep.classify.features import describe
from afsep.constants import FS
from afsep.ecg.pieces import OVERLAP_SECONDS, Frame, pieces
from afsep.ecg.prepare import Ecg
from afsep.errors import InputError
from afsep.leads import STANDARD_LEADS
from afsep.parallel import report_progress
from afsep.recording import Recording
from afsep.separation import METHODS, separate
from afsep.separation.base import Options, Segment
from afsep.simulate import Mixture
from afsep.training.datasets.labels import Labels, exact_labels, reference_labels, sinus_labels
from afsep.training.datasets.store import WEIGHT

# Records come with few leads, or as a single beat, so some mixtures do too.
FEW_LEADS, SHORT = 0.15, 0.12
ONE_SECOND = 0.04  # of the mixtures are cut by `auto` into segments as short as those of the complexity index
LEAD_SETS = ("V1", "II", "I", "II V1", "II V1", "I II", "II V5", "II V1 V5", "I II V2", "I II V2 V3 V4 V5 V6")


@dataclass(frozen=True)
class Case:
    record: str
    database: str  # "a+b" for a mixture of patients from two
    patient: str
    load: Callable[[], Recording | Mixture] = field(repr=False)
    atrial_patient: str = ""  # who gave a mixture's f-waves
    rhythm: str = ""  # of a real record
    methods: tuple[str, ...] = ()
    seed: int = 0


def sources_of(case: Case) -> tuple[pd.DataFrame, list[str]]:
    """The case's rows of a data set, and the reasons why any method gave none."""
    loaded = case.load()
    recording, parts = _view(loaded, case) if isinstance(loaded, Mixture) else (loaded, None)
    brief = parts is not None and np.random.default_rng([case.seed, 2]).random() < ONE_SECOND
    # Methods that cut the record alike get the same pieces, and so share the work that the features need.
    cut, seconds = cache(lambda most: list(pieces(recording, most))), recording.n_samples / recording.fs
    tables, refusals = [], []
    for method in case.methods:
        options = Options(segment=1.0 if brief and method == "auto" else None, seed=case.seed)
        count, refusal = 0, f"method {method!r} gave no sources"
        for item in cut(min(METHODS[method].piece_seconds, seconds + OVERLAP_SECONDS)):
            try:
                if isinstance(item, InputError):
                    raise item
                segments = separate(method, item[1], options).segments
            except InputError as error:
                refusal = str(error)
                continue
            if segments := [segment for segment in segments if len(segment.sources)]:
                judged = [_labels(case.rhythm, *item, segment, parts) for segment in segments]
                table = segment_rows(item[1], segments, item[0].start / item[0].fs)
                labels, shares = (np.concatenate([given[n] for _, given in judged]) for n in range(2))
                numbers, places = table["segment"] + count, table.groupby("segment").cumcount()
                names = [f"{case.record}:{method}:{n}:{place}" for n, place in zip(numbers, places, strict=True)]
                table = table.assign(source=names, method=method, segment=numbers, label=labels, share=shares)
                tables.append(table.assign(origin=np.where(labels == "", "", judged[0][0])))
                count += len(segments)
            report_progress(0.0)
        if not count:
            refusals.append(refusal)
    if not tables:
        raise InputError(refusals[0])
    who = {name: getattr(case, name) for name in ("record", "database", "patient", "atrial_patient")}
    return pd.concat(tables, ignore_index=True).assign(**who), refusals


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
    if parts is not None:
        return "exact", exact_labels(segment, *parts[:, :, frame.start :])
    if rhythm == "sinus":
        return "sinus", sinus_labels(ecg, segment)
    if rhythm == "af":
        return "reference", reference_labels(ecg, segment)
    return "", ([""] * len(segment.sources), np.full(len(segment.sources), np.nan))


def _view(mixture: Mixture, case: Case) -> tuple[Recording, np.ndarray]:
    """The mixture as it might be recorded, and its three parts over the same time in all leads."""
    rng = np.random.default_rng([case.seed, 1])
    least = max(METHODS[method].min_leads for method in case.methods)
    sets = [names for names in LEAD_SETS if len(names.split()) >= least]
    leads = rng.choice(sets).split() if rng.random() < FEW_LEADS else STANDARD_LEADS
    parts = np.array([mixture.atrial, mixture.ventricular, mixture.noise])
    if rng.random() < SHORT:
        start = max(rng.choice(mixture.beats[: len(mixture.beats) // 2]) - round(0.2 * FS), 0)
        parts = parts[:, :, start : start + round(np.exp(rng.uniform(np.log(0.9), np.log(5))) * FS)]
    return Recording(parts.sum(0)[[STANDARD_LEADS.index(lead) for lead in leads]], FS, leads), parts
