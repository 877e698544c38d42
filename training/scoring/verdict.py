"""A new model beside stored ones, on the same test sources, and what should worry its maker."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from afsep.classify.modelfile import HARMFUL_DB, Model
from afsep.constants import THRESHOLD
from afsep.errors import InputError
from afsep.training.answers import can_decide
from afsep.training.exposure import may_have_seen
from afsep.training.scoring.gains import GAINS, idleness, model_gains, written_gain
from afsep.training.scoring.metrics import METRICS, Figures, Resampled, origins, resample, written
from afsep.training.splits import patients_of

NEW = "this model"
NEAR_CHANCE, NOTABLE = 0.6, 0.02  # an AUC; a loss that is worth a word although its interval includes none


@dataclass(frozen=True, eq=False)
class Verdict:
    model: Model
    scores: dict[str, dict[str, Resampled]]  # by kind of label, then by model; the first is `NEW`
    gains: dict[str, Resampled]  # by model; empty if the new one's could not be measured
    notes: list[str]

    def warnings(self) -> Iterator[str]:
        yield from self._of_the_waveform()
        if not self.scores:
            yield "the model is untested: no test patient has a label; add patients, or choose another --seed"
        for origin, models in self.scores.items():
            own = models[NEW].figures()
            if own["auc"] < NEAR_CHANCE or own["auc_low"] <= 0.5:
                yield f"on {origin} labels this model is near chance, with an AUC of {written(own, 'auc')}"
            for name in list(models)[1:]:
                if loss := _loss((models[NEW] - models[name]).figures()):
                    yield f"on {origin} labels this model {loss[0]} than {name}: {loss[1]}"

    def _of_the_waveform(self) -> Iterator[str]:
        model, epochs, learned = self.model, self.model.about.get("fine_tuned"), self.model.about["learned_keep"]
        unproven = "because what it learned did not surely help on other patients"
        if epochs == 0 and not learned:
            yield f"the model is unchanged, {unproven}"
        elif model.keep and not learned:
            acts = "keeps every source" if epochs is None else "keeps the same sources as its start"
            yield f"after the attenuation this model {acts}, {unproven}; add mixtures or people's labels"
        elif self.gains and (idle := idleness(self.gains[NEW].figures())):
            yield f"this model {idle}"
        if model.harm:
            yield f"after the attenuation this model {model.harm}"
        if not self.gains and (learned or not model.keep):
            yield "its effect on the f-waves is unknown; test it on a data set with --mixtures of an attenuated method"
        for name in list(self.gains)[1:]:
            difference = (self.gains[NEW] - self.gains[name]).figures()
            for kind in (kind for kind in GAINS if difference[f"{kind}_high"] < 0 and difference[kind] < HARMFUL_DB):
                yield f"on {kind} mixtures this model gains less than {name}: {written_gain(difference, kind)} dB"


def judge(model: Model, rivals: Mapping[str, Model], sources: pd.DataFrame, test: pd.DataFrame) -> Verdict:
    """`test` is a part of `sources`, which are a whole data set's."""
    probabilities, notes = {NEW: model.probabilities(test)}, []
    gains = {NEW: own} if (own := model_gains(model, test, probabilities[NEW])) else {}
    for name, rival in rivals.items():
        try:
            probabilities[name] = rival.probabilities(test)
            gains |= {name: theirs} if own and (theirs := model_gains(rival, test, probabilities[name])) else {}
        except InputError as error:
            notes.append(f"No scores for {name}: {error}.")
            continue
        if seen := patients_of(sources[may_have_seen(rival, sources)]) & patients_of(test):
            notes.append(f"{len(seen)} of the {len(patients_of(test))} test patients may have been seen by {name}.")
    if not can_decide(model, test):
        notes.append("The data set is too old to teach this model what to keep; make it again with `afsep dataset`.")
    scores = {
        origin: {name: resample(test, p, p >= THRESHOLD, mask) for name, p in probabilities.items()}
        for origin, mask in origins(test).items()
    }
    return Verdict(model, scores, gains, notes)


def _loss(difference: Figures) -> tuple[str, str] | None:
    """Where nothing is atrial, as in sinus rhythm, only the specificity is known."""
    metrics = ("specificity",) if np.isnan(difference["auc"]) else ("balanced_accuracy", "auc")
    sure = [name for name in metrics if difference[f"{name}_high"] < 0]
    for name in sure or [name for name in metrics if difference[name] < -NOTABLE]:
        return "is worse" if sure else "may be worse", f"{METRICS[name]} {written(difference, name, signed=True)}"
    return None
