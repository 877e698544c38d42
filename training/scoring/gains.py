"""What a selector does to the f-waves of mixtures: its gain in dB over keeping all sources."""

import numpy as np
import pandas as pd

from afsep.arrays import Floats, Mask
from afsep.classify.modelfile import HARMFUL_DB, Model
from afsep.classify.patients import patient_groups
from afsep.classify.selectors import keeping
from afsep.constants import THRESHOLD
from afsep.evaluation.bootstrap import draws
from afsep.training.answers import can_decide
from afsep.training.datasets.choices import waveform_gains
from afsep.training.scoring.metrics import Figures, Resampled, segment_numbers, written

GAINS = {"clean": "Clean mixtures (dB)", "disturbed": "Disturbed ones (dB)"}
IDLE = 0.02  # a selector that drops a smaller share of the sources' power drops next to nothing


def has_truth(sources: pd.DataFrame) -> Mask:
    """True for the attenuated sources of mixtures with atrial waves."""
    return sources.reindex(columns=["best_gain"])["best_gain"].notna().to_numpy()


def model_gains(model: Model, sources: pd.DataFrame, probabilities: Floats) -> Resampled | None:
    """`resample_gains` under the rule that extraction applies. `probabilities` are the model's own."""
    if not can_decide(model, sources) or not (rows := has_truth(sources)).any():
        return None
    return resample_gains(sources[rows], keeping(model, sources[rows], probabilities[rows], True) >= THRESHOLD)


def resample_gains(sources: pd.DataFrame, kept: Mask) -> Resampled:
    """The mean gain of the `GAINS`' two kinds of mixture, and the mean share of a segment's power that is `dropped`.

    Every one of the sources must have a truth.
    """
    mixtures, segment = waveform_gains(sources, kept), segment_numbers(sources)
    groups = patient_groups(pd.concat([mixtures, sources[["patient", "atrial_patient"]]]))
    of_mixtures, of_sources, times = groups[: len(mixtures)], groups[len(mixtures) :], draws(int(groups.max()) + 1)
    shares = sources["stake"] / np.bincount(segment, sources["stake"])[segment]
    disturbed, gains = mixtures["disturbed"].to_numpy(bool), mixtures["gain_db"]
    terms = {
        "clean": (of_mixtures, gains, ~disturbed),
        "disturbed": (of_mixtures, gains, disturbed),
        "dropped": (of_sources, ~kept, shares),
    }
    with np.errstate(invalid="ignore"):
        series: dict[str, Floats] = {
            name: times @ np.bincount(group, values * weights) / (times @ np.bincount(group, weights))
            for name, (group, values, weights) in terms.items()
        }
    counts = {"clean_mixtures": int((~disturbed).sum()), "disturbed_mixtures": int(disturbed.sum())}
    return Resampled(series, counts, times.shape[1])


def written_gain(figures: Figures, name: str) -> str:
    return written(figures, name, 2, signed=True)


def logged_gains(figures: Figures) -> Figures:
    """As every MLflow run names them."""
    return {f"gain_db/{name}": value for name, value in figures.items()}


def idleness(figures: Figures) -> str:
    """Words that follow a selector's name if it is harmless only by doing next to nothing; otherwise empty."""
    if figures["dropped"] >= IDLE or figures["clean"] < HARMFUL_DB:
        return ""
    return f"is harmless only because it drops next to nothing: {figures['dropped']:.1%} of the sources' power"
