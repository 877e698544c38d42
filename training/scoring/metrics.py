"""How well a selector did, with intervals from resampling whole groups of patients."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from afsep.arrays import Floats, Ints, Mask
from afsep.classify.patients import patient_groups
from afsep.evaluation.bootstrap import draws, percentiles
from afsep.evaluation.scores import resampled_auc, with_interval
from afsep.training.answers import decided

METRICS = {
    "balanced_accuracy": "Balanced accuracy",
    "auc": "AUC",
    "accuracy": "Accuracy",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "top_source": "Top source is atrial",
}
TELLING = ("person", "exact", "reference")  # not "sinus": its sources are easy, and none is atrial
Figures = dict[str, float]


def telling(sources: pd.DataFrame) -> tuple[str, Mask]:
    """The kind of label that says most of a selector, and its sources: the first of `TELLING` that has both classes."""
    origin, atrial = sources["origin"].where(decided(sources)), (sources["label"] == "atrial").to_numpy()
    kinds = [
        (name, (origin == name).to_numpy()) for name in dict.fromkeys([*TELLING, *sorted(origin.dropna().unique())])
    ]
    return max(kinds, key=lambda kind: len(set(atrial[kind[1]])))


def segment_numbers(sources: pd.DataFrame) -> Ints:
    return sources.groupby(["record", "method", "segment"], sort=False).ngroup().to_numpy()


@dataclass(frozen=True, eq=False)
class Resampled:
    """Some figures, such as the `METRICS`, on the sources as they are and on each resample of their patients.

    The resamples depend on the sources alone, so one selector's less another's are paired differences.
    """

    series: dict[str, Floats]
    counts: dict[str, int]
    groups: int

    def __sub__(self, other: "Resampled") -> "Resampled":
        return replace(self, series={name: values - other.series[name] for name, values in self.series.items()})

    def figures(self, level: float = 0.95) -> Figures:
        """The counts, and each metric with its interval (`_low`, `_high`); NaN where a class is absent."""
        result: Figures = dict(self.counts)
        for name, series in self.series.items():
            low, high = percentiles(series[1:], self.groups, level)
            result |= {name: float(series[0]), f"{name}_low": float(low), f"{name}_high": float(high)}
        return result


def measure(sources: pd.DataFrame, scores: Floats, selected: Mask, within: Mask | None = None) -> Figures:
    return resample(sources, scores, selected, within).figures()


def origins(sources: pd.DataFrame) -> dict[str, Mask]:
    """The sources of each kind of label that has any to score."""
    return {name: (sources["origin"] == name).to_numpy() for name in sorted(set(sources["origin"][decided(sources)]))}


def by_origin(sources: pd.DataFrame, scores: Floats, selected: Mask) -> dict[str, Figures]:
    return {name: measure(sources, scores, selected, mask) for name, mask in origins(sources).items()}


def logged_names(headline: Figures, parts: Mapping[str, Figures]) -> Figures:
    """As every MLflow run names them: "auc" on the `telling` labels, and "exact/auc" and so on for each kind."""
    return headline | {f"{origin}/{name}": value for origin, part in parts.items() for name, value in part.items()}


def resample(sources: pd.DataFrame, scores: Floats, selected: Mask, within: Mask | None = None) -> Resampled:
    """Mixed sources count only for `top_source`, which is taken over the segments that have an atrial source.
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
    times, scored = draws(int(n)), positive | negative

    def count(mask: Mask) -> Floats:
        return times @ np.bincount(group[mask], minlength=n)

    p, q, hits, rejections = count(positive), count(negative), count(positive & selected), count(negative & ~selected)
    with np.errstate(invalid="ignore"):
        values = {
            "balanced_accuracy": (hits / p + rejections / q) / 2,
            "auc": resampled_auc(scores[scored], positive[scored], group[scored], times),
            "accuracy": (hits + rejections) / (p + q),
            "sensitivity": hits / p,
            "specificity": rejections / q,
            "top_source": count(top & atrial) / count(top),
        }
    patients = {*sources["patient"][counted], *sources["atrial_patient"][counted]} - {""}
    return Resampled(values, {"sources": int(p[0] + q[0]), "atrial": int(p[0]), "patients": len(patients)}, int(n))


def written(figures: Figures, name: str, digits: int = 3, signed: bool = False) -> str:
    """The figure of this name, with its interval."""
    return with_interval(figures[name], figures[f"{name}_low"], figures[f"{name}_high"], digits, signed)
