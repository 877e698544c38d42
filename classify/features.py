"""What the classifiers know about a candidate source."""

import numpy as np
import pandas as pd

from afsep.arrays import Floats
from afsep.ecg.prepare import Ecg
from afsep.measures.indices import INDICES, source_indices
from afsep.measures.spectra import power_share, welch
from afsep.separation.base import Segment

FEATURES_VERSION = 1  # raised whenever a feature's definition changes
PUBLISHED = ("sc", "kurtosis", "nmse_tq")
FEATURES = (*INDICES, "low_share", "atrial_share", "high_share", "qrs_to_tq", "amplitude")


def describe(ecg: Ecg, segments: list[Segment]) -> pd.DataFrame:
    """A row a source, segment after segment: `segment` (its number), `signal`, `fs`, and the `FEATURES`, all finite."""
    tables = [
        pd.DataFrame({"segment": n, "signal": list(segment.sources), "fs": segment.fs, **_features(ecg, segment)})
        for n, segment in enumerate(segments)
        if len(segment.sources)
    ]
    return (
        pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=["segment", "signal", "fs", *FEATURES])
    )


def _features(ecg: Ecg, segment: Segment) -> dict[str, Floats]:
    s, at = segment.sources, segment.samples
    frequencies, power = welch(s, segment.fs)
    levels = [(s[:, mask[at]] ** 2).sum(1) / max(mask[at].sum(), 1) + 1e-12 for mask in (ecg.qrs, ecg.tq)]
    return source_indices(s, segment.fs, segment.mixing[ecg.reference], ecg.signals[ecg.reference, at], ecg.tq[at]) | {
        "low_share": power_share(frequencies, power, 0, 3.5),
        "atrial_share": power_share(frequencies, power, 3.5, 10),
        "high_share": power_share(frequencies, power, 16, 50),
        "qrs_to_tq": np.log(levels[0] / levels[1]),
        "amplitude": np.log(s.std(1) * np.linalg.norm(segment.mixing, axis=0) + 1e-6),
    }
