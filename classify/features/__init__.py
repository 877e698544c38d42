"""What the classifiers know about a candidate source.

Stored data sets and models rely on each definition, so none ever changes: add a feature under a new name, and raise
`FEATURES_VERSION`. None depends on a source's sign or scale, on the order of the leads, or on the RR intervals.
"""

from functools import lru_cache

import numpy as np
import pandas as pd

from afsep.arrays import Floats
from afsep.classify.features import lead_features, record_features, wave_features
from afsep.classify.features.record_features import Context
from afsep.classify.features.wave_features import log_ratio
from afsep.constants import FS, RATE
from afsep.ecg.filters import resample
from afsep.ecg.prepare import Ecg
from afsep.measures.indices import INDICES, source_indices
from afsep.separation.base import Segment

FEATURES_VERSION = 1
PUBLISHED = ("sc", "kurtosis", "nmse_tq")
OWN = ("log_kurtosis", "log_nmse_tq", "amplitude", "v1_amplitude", "block_rank", "duration", "n_sources")
FEATURES = (*INDICES, *OWN, *wave_features.NAMES, *lead_features.NAMES, *record_features.NAMES)

_context = lru_cache(maxsize=1)(Context)


def describe(ecg: Ecg, segments: list[Segment]) -> pd.DataFrame:
    """A row a source, segment after segment: `segment` (its number), `signal`, `fs`, and the `FEATURES`, all finite."""
    filled = [(number, segment) for number, segment in enumerate(segments) if len(segment.sources)]
    if not filled:
        return pd.DataFrame(columns=["segment", "signal", "fs", *FEATURES])
    context = _context(ecg)
    parts = [_features(context, segment) for _, segment in filled]
    return pd.DataFrame(
        {
            "segment": [number for number, segment in filled for _ in segment.sources],
            "signal": [source for _, segment in filled for source in segment.sources],
            "fs": [segment.fs for _, segment in filled for _ in segment.sources],
        }
        | {name: np.concatenate([part[name] for part in parts]) for name in FEATURES}
    )


def _features(context: Context, segment: Segment) -> dict[str, Floats]:
    ecg, at, count = context.ecg, segment.samples, len(segment.sources)
    v1 = segment.mixing[ecg.reference]
    indices = source_indices(segment.sources, segment.fs, v1, ecg.signals[ecg.reference, at], ecg.tq[at])
    sizes = np.linalg.norm(segment.mixing, axis=0) + 1e-30
    axes, sources = segment.mixing / sizes, resample(segment.sources * sizes[:, None], segment.fs, RATE)
    times = np.minimum(round(segment.start * RATE / FS) + np.arange(sources.shape[1]), len(context.tq) - 1)
    filters = np.linalg.pinv(axes, rcond=1e-4)
    own = {
        "log_kurtosis": np.arcsinh(indices["kurtosis"]),
        "log_nmse_tq": np.arcsinh(10 * (indices["nmse_tq"] - 1)),
        "amplitude": log_ratio(sources.var(1), 1e-4),
        "v1_amplitude": log_ratio(indices["v1_power"], 1e-4),
        "block_rank": np.log1p(segment.ranks or np.zeros(count)),
        "duration": np.full(count, np.log(len(times) / RATE)),
        "n_sources": np.full(count, float(count)),
    }
    return (
        indices
        | own
        | wave_features.of_waves(sources, context.qrs[times], context.tq[times], context.df)
        | lead_features.of_axes(axes, filters, ecg.leads, context.beat_axes)
        | record_features.in_record(context, sources, times, filters)
    )
