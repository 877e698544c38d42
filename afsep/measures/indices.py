"""The five published indices of a candidate source (thesis section 5.2)."""

import numpy as np

from afsep.arrays import Floats, Mask
from afsep.ecg.segments import runs
from afsep.measures.spectra import SPECTRUM_BAND, concentration, dominant_frequency, spectral_kurtosis, welch

INDICES = ("df", "sc", "kurtosis", "v1_power", "nmse_tq")


def source_indices(sources: Floats, fs: float, v1_weights: Floats, v1: Floats, tq: Mask) -> dict[str, Floats]:
    """Each index for each row of `sources`, given the recorded V1 and the TQ mask at the same instants.

    `df` is the highest peak anywhere, in Hz, so that a rule can ask whether it is atrial. `v1_power` is in mV².
    """
    frequencies, power = welch(sources, fs)
    df = np.nan_to_num(dominant_frequency(frequencies, power, SPECTRUM_BAND))
    on_v1 = v1_weights[:, None] * sources
    bare = between_beats(v1, tq)
    misfit = ((between_beats(on_v1, tq) - bare) ** 2).sum(1)
    return {
        "df": df,
        "sc": concentration(frequencies, power, df),
        "kurtosis": spectral_kurtosis(sources, fs),
        "v1_power": (on_v1**2).mean(1),
        "nmse_tq": misfit / (bare @ bare) if bare.any() else np.ones(len(sources)),
    }


def between_beats(x: Floats, tq: Mask) -> Floats:
    """The TQ samples, less each interval's mean: after a high-pass filter that level belongs to the beats."""
    parts = [x[..., start:stop] - x[..., start:stop].mean(-1, keepdims=True) for start, stop in runs(tq)]
    return np.concatenate([x[..., :0], *parts], axis=-1)
