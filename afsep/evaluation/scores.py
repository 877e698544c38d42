"""How good an atrial estimate is: against the truth where that is known, and against the ECG itself."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from afsep.arrays import Floats, Ints, Mask
from afsep.ecg.filters import band
from afsep.ecg.segments import runs
from afsep.measures.spectra import concentration, dominant_frequency, spectral_kurtosis, welch

BAND = (2.0, 30.0)  # Hz. Methods filter differently outside it, and f-waves hold little there
END_SECONDS = 0.5  # not scored against the truth: a beat may lie half outside the record, and the filters ring
MIN_TRIMMED_SECONDS = 2.0  # a shorter signal, such as a single beat, is scored whole
T_TAIL_SECONDS, MIN_TQ_SECONDS = 0.04, 0.08


@dataclass(frozen=True)
class Score:
    label: str
    digits: int
    better: int  # 1 if higher is, -1 if lower is, 0 if neither


SCORES = {
    "nmse_db": Score("NMSE (dB)", 1, -1),
    "best_nmse_db": Score("NMSE, best choice", 1, -1),
    "all_nmse_db": Score("NMSE, all sources", 1, -1),
    "v1_rho": Score("Correlation", 2, 1),
    "best_v1_rho": Score("Correlation, best choice", 2, 1),
    "df_error_hz": Score("DF error (Hz)", 2, -1),
    "sc": Score("SC", 2, 1),
    "kurtosis": Score("Kurtosis", 0, 1),
    "qrs_ratio": Score("QRS ratio", 2, 0),
    "qrs_imbalance": Score("QRS imbalance", 2, -1),
    "tq_rho": Score("TQ agreement", 2, 1),
    "df_hz": Score("DF (Hz)", 1, 0),
    "cpu_s": Score("CPU time (s)", 3, -1),
    "selector_cpu_s": Score("Selector's CPU time (s)", 3, 0),
}
OF_SOURCES = ("best_", "all_")  # the names of the scores that a method without sources does not owe


def with_interval(value: float, low: float, high: float, digits: int, signed: bool = False) -> str:
    """As "0.52 (0.41 to ∞)"; the value alone if it has no interval; a dash for NaN. `signed` writes the plus sign."""
    form = f"{'+' * signed}z.{digits}f"
    middle, first, last = (format(x, form).replace("inf", "∞").replace("-", "−") for x in (value, low, high))
    return "–" if np.isnan(value) else middle if np.isnan(low) else f"{middle} ({first} to {last})"


def nmse_db(estimate: Floats, truth: Floats) -> float:
    """The error's energy over the truth's, in dB. An estimate of zero scores 0, and an exact one -150."""
    return float(10 * np.log10(max(((estimate - truth) ** 2).sum() / (truth**2).sum(), 1e-15)))


def auc(scores: ArrayLike, positive: ArrayLike) -> float:
    """The chance that a positive row scores higher than a negative one. A tie counts half. NaN if a class is absent."""
    scores = np.asarray(scores, float)
    return float(resampled_auc(scores, np.asarray(positive, bool), np.zeros(len(scores), int), np.ones((1, 1)))[0])


def resampled_auc(scores: Floats, positive: Mask, patients: Ints, draws: Floats) -> Floats:
    """The `auc` for each row of `draws`, which says how often each patient counts. `patients` numbers each row's."""
    n = draws.shape[1]
    wins = np.zeros((n, n))  # of one patient's positive rows over another's negative rows
    for other in range(n):
        rivals = np.sort(scores[~positive & (patients == other)])
        beaten = np.searchsorted(rivals, scores[positive], "left") + np.searchsorted(rivals, scores[positive], "right")
        wins[:, other] = np.bincount(patients[positive], beaten / 2, minlength=n)
    positives, negatives = (draws @ np.bincount(patients[side], minlength=n) for side in (positive, ~positive))
    with np.errstate(invalid="ignore"):
        return ((draws @ wins) * draws).sum(1) / (positives * negatives)


def in_band(x: Floats, fs: float) -> Floats:
    """The signals as they are scored. What a method leaves out counts as zero."""
    return band(np.nan_to_num(x), fs, *BAND)


def without_ends(scored: Mask, fs: float) -> Mask:
    """Those of the `scored` samples that are compared with the truth."""
    at, inner = np.flatnonzero(scored), scored.copy()
    if len(at) >= MIN_TRIMMED_SECONDS * fs:
        end = round(END_SECONDS * fs)
        inner[at[:end]] = inner[at[-end:]] = False
    return inner


def against_truth(estimate: Floats, truth: Floats, fs: float, v1: int) -> dict[str, float]:
    """The NMSE over all rows, in dB, and the correlation and DF error in row `v1`."""
    found, true = dominant_frequency(*welch(np.array([estimate[v1], truth[v1]]), fs))
    return {
        "nmse_db": nmse_db(estimate, truth),
        "v1_rho": correlation(estimate[v1], truth[v1]),
        "df_error_hz": float(abs(found - true)),
    }


def against_ecg(estimate: Floats, recorded: Floats, fs: float, v1: int, qrs: Mask, tq: Mask) -> dict[str, float]:
    """What can be said without the truth; NaN where a score has no meaning, as for an estimate of zero.

    The QRS ratio is the RMS of all rows inside the QRS complexes over that outside. F-waves take no notice of the
    beats, so 1 is right: more is ventricular residue, and less is a hole. The imbalance is its distance from 1.
    """
    frequencies, power = welch(estimate[v1], fs)
    df = dominant_frequency(frequencies, power)
    inside, outside = (np.mean(estimate[:, mask] ** 2) if mask.any() else 0 for mask in (qrs, ~qrs))
    ratio = np.sqrt(inside / outside) if inside and outside else np.nan
    bare = bare_waves(np.array([estimate[v1], recorded[v1]]), fs, tq)
    return {
        "df_hz": float(df),
        "sc": float(concentration(frequencies, power, df)) if df > 0 else np.nan,
        "kurtosis": float(spectral_kurtosis(estimate[v1], fs)) if df > 0 else np.nan,
        "qrs_ratio": float(ratio),
        "qrs_imbalance": float(abs(np.log2(ratio))),
        "tq_rho": correlation(*bare) if bare.size else np.nan,
    }


def bare_waves(x: Floats, fs: float, tq: Mask) -> Floats:
    """The TQ intervals end to end, without what in them is not atrial: the T wave's tail, and each one's trend."""
    spans = runs(tq) + np.array([round(T_TAIL_SECONDS * fs), 0])
    parts = [signal.detrend(x[..., start:stop]) for start, stop in spans if stop - start >= MIN_TQ_SECONDS * fs]
    return np.concatenate([x[..., :0], *parts], axis=-1)


def correlation(x: Floats, y: Floats) -> float:
    """Pearson's, with its sign; 0 if either is constant."""
    x, y = x - x.mean(), y - y.mean()
    return float(x @ y / size) if (size := np.linalg.norm(x) * np.linalg.norm(y)) else 0.0
