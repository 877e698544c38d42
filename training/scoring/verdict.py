"""A new model beside stored ones, on the same test sources, and what should worry its maker."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from afsep.classify.modelfile import Model
from afsep.constants import THRESHOLD
from afsep.errors import InputError
from afsep.training.exposure import may_have_seen
from afsep.training.scoring.metrics import METRICS, Figures, Resampled, as_difference, origins, resample, with_interval
from afsep.training.splits import patients_of

NEW = "this model"
NEAR_CHANCE, NOTABLE = 0.6, 0.02  # an AUC; a loss that is worth a word although its interval includes none


@dataclass(frozen=True, eq=False)
class Verdict:
    scores: dict[str, dict[str, Resampled]]  # by kind of label, then by model; the first is `NEW`
    notes: list[str]

    def warnings(self) -> Iterator[str]:
        if not self.scores:
            yield "the model is untested: no test patient has a label; add patients, or choose another --seed"
        for origin, models in self.scores.items():
            own = models[NEW].figures()
            if own["auc"] < NEAR_CHANCE or own["auc_low"] <= 0.5:
                yield f"on {origin} labels this model is near chance, with an AUC of {with_interval(own, 'auc')}"
            for name in list(models)[1:]:
                if loss := _loss((models[NEW] - models[name]).figures()):
                    yield f"on {origin} labels this model {loss[0]} than {name}: {loss[1]}"


def judge(model: Model, rivals: Mapping[str, Model], sources: pd.DataFrame, test: pd.DataFrame) -> Verdict:
    """`test` is a part of `sources`, which are a whole data set's."""
    probabilities, notes = {NEW: model.probabilities(test)}, []
    for name, rival in rivals.items():
        try:
            probabilities[name] = rival.probabilities(test)
        except InputError as error:
            notes.append(f"No scores for {name}: {error}.")
            continue
        if seen := patients_of(sources[may_have_seen(rival, sources)]) & patients_of(test):
            notes.append(f"{len(seen)} of the {len(patients_of(test))} test patients may have been seen by {name}.")
    scores = {
        origin: {name: resample(test, p, p >= THRESHOLD, mask) for name, p in probabilities.items()}
        for origin, mask in origins(test).items()
    }
    return Verdict(scores, notes)


def _loss(difference: Figures) -> tuple[str, str] | None:
    """Where nothing is atrial, as in sinus rhythm, only the specificity is known."""
    metrics = ("specificity",) if np.isnan(difference["auc"]) else ("balanced_accuracy", "auc")
    sure = [name for name in metrics if difference[f"{name}_high"] < 0]
    for name in sure or [name for name in metrics if difference[name] < -NOTABLE]:
        return "is worse" if sure else "may be worse", f"{METRICS[name]} {as_difference(difference, name)}"
    return None
