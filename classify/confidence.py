"""From the sources' probabilities to one figure: was fibrillatory activity found?"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import ndimage

from afsep.arrays import Floats

SUSTAINED_SECONDS = 120.0


def piece_confidence(sources: pd.DataFrame, probabilities: Floats) -> float:
    """The probability of each segment's likeliest source, averaged over the segments."""
    if not len(sources):
        return 0.0
    return float(pd.Series(probabilities).groupby(sources["segment"].to_numpy()).max().mean())


def record_confidence(confidences: Sequence[float], piece_seconds: float) -> float:
    """The highest running median over two minutes, so that an episode counts and a moment's noise does not."""
    size = round(SUSTAINED_SECONDS / piece_seconds) | 1
    if len(confidences) <= size:
        return float(np.median(confidences))
    return float(ndimage.median_filter(confidences, size, mode="reflect").max())
