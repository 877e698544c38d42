"""What the classifiers know about a candidate source.

Stored data sets and models rely on each definition, so none ever changes: add a feature under a new name, and raise
`FEATURES_VERSION`. None depends on a source's sign or scale, or on the order of the leads, and none measures how
irregular the beats are. For a method that takes a beat as its segment, `duration` is that beat's RR interval.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from afsep.arrays import Floats
from afsep.classify.features import (
    evidence_features,
    interference_features,
    lead_features,
    record_features,
    wave_features,
)
from afsep.classify.features.record_features import Context
from afsep.classify.features.wave_features import log_ratio
from afsep.constants import FS, RATE
from afsep.ecg.filters import resample
from afsep.ecg.prepare import Ecg
from afsep.measures.indices import INDICES, source_indices
from afsep.separation.base import Segment

__all__ = ["FEATURES", "FEATURES_VERSION", "PUBLISHED", "Context", "describe"]

FEATURES_VERSION = 3
PUBLISHED = ("sc", "kurtosis", "nmse_tq")
OWN = ("log_kurtosis", "log_nmse_tq", "amplitude", "v1_amplitude", "block_rank", "duration", "n_sources")
FEATURES = (
    *(*INDICES, *OWN, *wave_features.NAMES, *lead_features.NAMES, *record_features.WHOLE, *record_features.LOCAL),
    *(*evidence_features.WHOLE, *evidence_features.LOCAL, *interference_features.NAMES),
)
Columns = dict[str, Floats]
_NUMBERS = pd.Index(["fs", *FEATURES])


def describe(context: Context | None, segments: list[Segment]) -> pd.DataFrame:
    """A row a source, segment after segment: `segment` (its number), `signal`, `fs`, and the `FEATURES`, all finite."""
    filled = [segment for segment in segments if len(segment.sources)]
    if not filled or not context:
        return pd.DataFrame(columns=["segment", "signal", "fs", *FEATURES])
    ecg, counts = context.ecg, [len(segment.sources) for segment in filled]
    sizes = [np.linalg.norm(segment.mixing, axis=0) + 1e-30 for segment in filled]
    axes = [segment.mixing / size for segment, size in zip(filled, sizes, strict=True)]
    filters = np.vstack([np.linalg.pinv(own, rcond=1e-4) for own in axes])
    columns = _of_directions(context, np.hstack(axes).T, filters)

    # Sources of one length and rate are described together.
    kinds = np.repeat([(segment.sources.shape[1], segment.fs) for segment in filled], counts, axis=0)
    signals = [source for segment in filled for source in segment.sources]
    starts, scales = np.repeat([round(segment.start * RATE / FS) for segment in filled], counts), np.concatenate(sizes)
    for kind in np.unique(kinds, axis=0):
        rows = np.flatnonzero((kinds == kind).all(1))
        sources = resample(np.array([signals[row] for row in rows]) * scales[rows, None], kind[1], RATE)
        alike = [segment for segment in filled if (segment.sources.shape[1], segment.fs) == tuple(kind)]
        for name, values in (
            _of_indices(ecg, alike) | _of_sources(context, sources, starts[rows], filters[rows])
        ).items():
            columns.setdefault(name, np.zeros(len(signals)))[rows] = values
    numbers = np.repeat(np.arange(len(segments)), [len(segment.sources) for segment in segments])
    table = pd.DataFrame(np.transpose([kinds[:, 1], *(columns[name] for name in FEATURES)]), columns=_NUMBERS)
    table.insert(0, "signal", signals)
    table.insert(0, "segment", numbers)
    return table


def _of_directions(context: Context, axes: Floats, filters: Floats) -> Columns:
    """What follows from a source's lead weights and the row that unmixes it. Coupled segments share both."""
    distinct, place = np.unique(np.hstack([axes, filters]), axis=0, return_inverse=True)
    axes, filters = np.split(distinct, 2, axis=1)
    columns = (
        lead_features.of_axes(axes.T, filters, context.ecg.leads, context.beat_axes)
        | record_features.of_traces(context, filters)
        | evidence_features.of_traces(context, filters, axes)
        | interference_features.of_traces(context, filters, axes)
    )
    return {name: values[place] for name, values in columns.items()}


def _of_indices(ecg: Ecg, segments: Sequence[Segment]) -> Columns:
    """Of segments of one length and rate."""
    counts = [len(segment.sources) for segment in segments]
    at = np.repeat([segment.samples for segment in segments], counts, axis=0)
    sources = np.vstack([segment.sources for segment in segments])
    v1 = np.concatenate([segment.mixing[ecg.reference] for segment in segments])
    columns = source_indices(sources, segments[0].fs, v1, ecg.signals[ecg.reference, at], ecg.tq[at])
    columns["block_rank"] = np.log1p(np.concatenate([s.ranks or np.zeros(len(s.sources)) for s in segments]))
    columns["n_sources"] = np.repeat(counts, counts).astype(float)
    return columns | {
        "log_kurtosis": np.arcsinh(columns["kurtosis"]),
        "log_nmse_tq": np.arcsinh(10 * (columns["nmse_tq"] - 1)),
        "v1_amplitude": log_ratio(columns["v1_power"], 1e-4),
    }


def _of_sources(context: Context, sources: Floats, starts: np.ndarray, filters: Floats) -> Columns:
    """`sources` are in mV at `RATE`, and each begins at its sample of `starts`."""
    times = np.minimum(starts[:, None] + np.arange(sources.shape[1]), len(context.tq) - 1)
    return (
        {"amplitude": log_ratio(sources.var(1), 1e-4), "duration": np.full(len(times), np.log(times.shape[1] / RATE))}
        | wave_features.of_waves(sources, context.qrs[times], context.tq[times], context.df)
        | record_features.in_segments(context, sources, times, filters)
        | evidence_features.in_segments(context, sources, times, filters)
    )
