"""The five published indices of a candidate source (thesis section 5.2)."""

import numpy as np

from afsep.arrays import Floats, Mask
from afsep.measures.spectra import SPECTRUM_BAND, concentration, dominant_frequency, spectral_kurtosis, welch

INDICES = ("df", "sc", "kurtosis", "v1_power", "nmse_tq")


def source_indices(sources: Floats, fs: float, v1_weights: Floats, v1: Floats, tq: Mask) -> dict[str, Floats]:
    """Each index for each row of `sources`, given the recorded V1 and the TQ mask at the same instants.

    Those two are one for all rows, or one for each.
    `df` is the highest peak anywhere, in Hz, so that a rule can ask whether it is atrial. `v1_power` is in mV².
    """
    frequencies, power = welch(sources, fs)
    df = np.nan_to_num(dominant_frequency(frequencies, power, SPECTRUM_BAND))
    on_v1 = v1_weights[:, None] * sources
    misfit, bare = ((_centred(x, tq) ** 2).sum(1) for x in (on_v1 - v1, np.broadcast_to(v1, sources.shape)))
    return {
        "df": df,
        "sc": concentration(frequencies, power, df),
        "kurtosis": spectral_kurtosis(sources, fs),
        "v1_power": (on_v1**2).mean(1),
        "nmse_tq": np.divide(misfit, bare, out=np.ones(len(sources)), where=bare > 0),
    }


def between_beats(x: Floats, tq: Mask) -> Floats:
    """The TQ samples, less each interval's mean: after a high-pass filter that level belongs to the beats."""
    return _centred(x, tq)[..., tq]


def _centred(x: Floats, tq: Mask) -> Floats:
    """`x` less its mean in each TQ interval, and zero outside them."""
    inside = np.broadcast_to(tq, x.shape)
    first = inside.copy()
    first[..., 1:] &= ~inside[..., :-1]
    values, starts, centred = x[inside], np.flatnonzero(first[inside]), np.zeros(x.shape)
    lengths = np.diff(starts, append=len(values))
    centred[inside] = values - np.repeat(np.add.reduceat(values, starts) / lengths, lengths)
    return centred
