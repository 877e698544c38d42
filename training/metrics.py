"""How well a selector did, with intervals from resampling whole groups of patients."""

import numpy as np
import pandas as pd

from afsep.arrays import Floats, Ints, Mask
from afsep.classify.patients import patient_groups
from afsep.evaluation.bootstrap import MIN_PATIENTS, resample_patients

METRICS = {
    "balanced_accuracy": "Balanced accuracy",
    "auc": "AUC",
    "accuracy": "Accuracy",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "top_source": "Top source is atrial",
}


def decided(sources: pd.DataFrame) -> Mask:
    """True for the sources that count: those that are clearly atrial or clearly not."""
    return sources["label"].isin(["atrial", "ventricular", "noise"]).to_numpy()


def segment_numbers(sources: pd.DataFrame) -> Ints:
    return sources.groupby(["record", "method", "segment"], sort=False).ngroup().to_numpy()


def measure(sources: pd.DataFrame, scores: Floats, selected: Mask, within: Mask | None = None) -> dict[str, float]:
    """Each of `METRICS` with its 95% interval (`_low`, `_high`), and the counts; NaN where a class is absent.

    Mixed sources count only for `top_source`, which is taken over the segments that have an atrial source.
    `within` narrows the sources that count; a segment's top source is still sought among all.
    """
    within = np.ones(len(sources), bool) if within is None else within
    atrial, labelled = (sources["label"] == "atrial").to_numpy(), (sources["label"] != "").to_numpy()
    segment = segment_numbers(sources)
    top = np.isin(np.arange(len(sources)), pd.Series(scores).groupby(segment).idxmax())
    top &= np.isin(segment, segment[atrial & within]) & labelled
    positive, negative = atrial & within, decided(sources) & ~atrial & within
    counted = positive | negative | top
    group = np.zeros(len(sources), int)
    group[counted] = np.unique(patient_groups(sources)[counted], return_inverse=True)[1]
    n = group.max() + 1
    # Row 0 is the data as they are; each other row says how often a resample draws each group.
    draws = np.vstack([np.ones(n), *(np.bincount(drawn, minlength=n) for drawn in resample_patients(np.arange(n)))])

    def count(mask: Mask) -> Floats:
        return draws @ np.bincount(group[mask], minlength=n)

    wins = np.zeros((n, n))  # of one group's atrial sources over another's other sources; a tie is half
    for other in range(n):
        rivals = np.sort(scores[negative & (group == other)])
        beaten = np.searchsorted(rivals, scores[positive], "left") + np.searchsorted(rivals, scores[positive], "right")
        wins[:, other] = np.bincount(group[positive], beaten / 2, minlength=n)
    p, q, hits, rejections = count(positive), count(negative), count(positive & selected), count(negative & ~selected)
    with np.errstate(invalid="ignore"):
        values = {
            "balanced_accuracy": (hits / p + rejections / q) / 2,
            "auc": ((draws @ wins) * draws).sum(1) / (p * q),
            "accuracy": (hits + rejections) / (p + q),
            "sensitivity": hits / p,
            "specificity": rejections / q,
            "top_source": count(top & atrial) / count(top),
        }
    patients = {*sources["patient"][counted], *sources["atrial_patient"][counted]} - {""}
    result: dict[str, float] = {"sources": int(p[0] + q[0]), "atrial": int(p[0]), "patients": len(patients)}
    for name, series in values.items():
        known = n >= MIN_PATIENTS and np.isfinite(series[0])
        low, high = np.nanquantile(series[1:], [0.025, 0.975]) if known else (np.nan, np.nan)
        result |= {name: float(series[0]), f"{name}_low": float(low), f"{name}_high": float(high)}
    return result


def with_interval(figures: dict[str, float], name: str) -> str:
    """Such as "0.951 (0.940–0.962)"; a dash for what is undefined."""
    value, low, high = (figures[name + end] for end in ("", "_low", "_high"))
    return "–" if np.isnan(value) else f"{value:.3f}" + ("" if np.isnan(low) else f" ({low:.3f}–{high:.3f})")
