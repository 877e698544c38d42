"""From the sources' probabilities to one figure: was fibrillatory activity found?"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from afsep.arrays import Floats
from afsep.ecg.prepare import Ecg
from afsep.separation.base import Segment, by_segment

SUSTAINED_SECONDS = 120.0


def piece_confidence(ecg: Ecg, segments: Sequence[Segment], probabilities: Floats) -> float:
    """The probability of each segment's likeliest source, averaged over the time outside gaps."""
    parts = by_segment(probabilities, segments)
    weights = [ecg.valid[segment.start : segment.stop].mean() ** 2 + 1e-9 for segment in segments]
    return float(np.average([part.max(initial=0) for part in parts], weights=weights))


def record_confidence(confidences: Sequence[float], piece_seconds: float) -> float:
    """The highest running median over two minutes, so that an episode counts and a moment's noise does not."""
    size = round(SUSTAINED_SECONDS / piece_seconds) | 1
    if len(confidences) <= size:
        return float(np.median(confidences))
    return float(ndimage.median_filter(confidences, size, mode="reflect").max())
