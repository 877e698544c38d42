"""PBTD (Ribeiro, de Almeida and Zarzoso): discard the K strongest principal components, then a Hankel BTD."""

from dataclasses import replace

import numpy as np

from afsep.arrays import Floats, Mask
from afsep.constants import RATE
from afsep.ecg.prepare import Ecg
from afsep.errors import InputError
from afsep.measures.spectra import SPECTRUM_BAND, concentration, dominant_frequency, interpolated_df, welch
from afsep.separation.base import Options, Separation
from afsep.separation.tensor import tensors

BLOCKS, RANK = 3, 8  # the paper's second patient
PUBLISHED_SECONDS = 5.0  # of a segment; this and the next are from the paper's sections II-C and III
PUBLISHED_RUN = tensors.PUBLISHED_RUNS | {"restarts": 0, "tol": 1e-10}
DF_BAND = (3.0, 9.0)  # Hz: where the paper looks for the atrial source
EXCESS = 5.0  # ours, by trial on mixtures with a known atrial part


def separate(ecg: Ecg, options: Options) -> Separation:
    x = tensors.in_band(tensors.downsampled(ecg), options)
    x = x - x.mean(axis=1, keepdims=True)
    axes = np.linalg.eigh(x @ x.T)[1][:, ::-1]
    if options.published:
        options = replace(options, segment=options.segment or PUBLISHED_SECONDS)

    def without(discard: int) -> Separation:
        kept = axes[:, discard:]
        solver = tensors.gauss_newton("hankel", min(BLOCKS, kept.shape[1]), RANK, options, published=PUBLISHED_RUN)
        return tensors.decompose(ecg, kept @ kept.T @ x, tensors.hankel_spans(ecg, options), solver, options)

    if options.electrogram_df is not None:
        fits = [without(k) for k in range(most_discarded(len(x)) + 1)]
        return nearest_to_electrogram(fits, float(options.electrogram_df))
    discard = ventricular_count(axes.T @ x, tensors.quiet(ecg)) if options.discard is None else options.discard
    if discard >= len(x):
        raise InputError(f"discard must be less than the number of independent leads, {len(x)}, not {discard}")
    return without(discard)


def nearest_to_electrogram(fits: list[Separation], df: float) -> Separation:
    """Of the fits for K = 0, 1, ..., the one whose DF is nearest to the electrogram's, as in the paper."""
    rates = np.array([atrial_df(fit) for fit in fits])
    k = int(np.nan_to_num(abs(rates - df), nan=np.inf).argmin())
    note = f"PBTD discarded K = {k} components: that gives a DF of {rates[k]:.2f} Hz, for the electrogram's {df:g} Hz."
    return replace(fits[k], notes=(*fits[k].notes, note))


def atrial_df(fit: Separation) -> float:
    """The DF of the paper's choice in each segment: the source of highest SC, with a DF in `DF_BAND` if one has."""
    total = 0.0
    for segment in fit.segments:
        if len(segment.sources):
            frequencies, power = welch(segment.sources, RATE)
            df = dominant_frequency(frequencies, power, SPECTRUM_BAND)
            best = power[np.argmax(concentration(frequencies, power, df) + ((df >= DF_BAND[0]) & (df <= DF_BAND[1])))]
            total += best / (best.sum() or 1.0)
    return float(interpolated_df(frequencies, total)) if isinstance(total, np.ndarray) else np.nan


def most_discarded(components: int) -> int:
    """At least a third of the components stay."""
    return max(2 * components // 3, 1)


def ventricular_count(components: Floats, quiet: Mask) -> int:
    """K without an electrogram: the fewest, from one, that leave at most `EXCESS` times the power between beats."""
    left = np.cumsum(components[::-1] ** 2, axis=0)[::-1]  # row K: what discarding K components leaves
    most = most_discarded(len(components))
    return next((k for k in range(1, most) if left[k].mean() <= EXCESS * left[k, quiet].mean()), most)
