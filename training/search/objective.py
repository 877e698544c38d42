"""One trial: a network is trained briefly, and again for longer as long as it validates well."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from time import process_time

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from afsep.arrays import Floats, Mask
from afsep.classify.cnn.estimator import Cnn, train_signals
from afsep.classify.cnn.network import score_signals
from afsep.classify.cnn.windows import sizes, standardised
from afsep.classify.estimator import CALIBRATION_FOLDS, deal
from afsep.classify.patients import patient_groups
from afsep.constants import RATE
from afsep.parallel import Failure
from afsep.training.datasets.store import Dataset
from afsep.training.plan import Plan
from afsep.training.search.space import parameters
from afsep.training.search.state import Trial

# At most, and drawn at random, so that a trial's time does not grow with the data set.
EPOCH_WINDOWS, TRAINING_SOURCES, VALIDATION_SOURCES = 2000, 16_000, 2000
Part = tuple[list[Floats], Mask, Floats]  # standardised sources, which are atrial, and their sizes


def part_of(sources: pd.DataFrame, sized: bool) -> Part:
    signals = [x.astype(np.float32) for x in standardised(sources, RATE)]
    return signals, (sources["label"] == "atrial").to_numpy(), sizes(sources, sized)


@dataclass(frozen=True)
class Task:
    trial: Trial  # without results yet
    stages: Mapping[int, float]  # epochs, and the AUC that is needed after them to go on to the next stage


@dataclass(frozen=True, eq=False)
class Objective:
    """All that the search knows of the data."""

    training: Part
    validation: Part
    epoch_windows: int
    seed: int

    @classmethod
    def of(cls, dataset: Dataset, plan: Plan, sized: bool = True) -> "Objective":
        """Without the plan's test patients; a fifth of the others validate."""
        rows, rng = plan.weighted(plan.parts(dataset)[0]), np.random.default_rng(plan.seed)
        atrial = (rows["label"] == "atrial").to_numpy()
        held = deal(atrial, patient_groups(rows), CALIBRATION_FOLDS, plan.seed) == 0

        def drawn(side: Mask, most: int) -> Part:
            at = np.concatenate([rng.permutation(np.flatnonzero(side & c))[: most // 2] for c in (atrial, ~atrial)])
            return part_of(rows.iloc[at], sized)

        return cls(drawn(~held, TRAINING_SOURCES), drawn(held, VALIDATION_SOURCES), EPOCH_WINDOWS, plan.seed)

    def auc(self, point: list[float], epochs: int) -> float:
        """Each length of training starts afresh, since the learning rate falls to zero at its end."""
        cnn = Cnn(**parameters(point), epochs=epochs, epoch_windows=self.epoch_windows, seed=self.seed)
        model, (signals, atrial, beside) = train_signals(cnn, *self.training), self.validation
        # Windows that overlap by more than half would take longer to validate than to train on.
        sparse = model.settings | {"window_stride": max(cnn.window_stride, cnn.window // 2)}
        return float(roc_auc_score(atrial, score_signals(replace(model, settings=sparse), signals, beside)))

    def __call__(self, task: Task) -> Trial:
        began, aucs, error = process_time(), dict[int, float](), ""
        try:
            for epochs, needed in task.stages.items():
                aucs[epochs] = self.auc(task.trial.point, epochs)
                if aucs[epochs] < needed:
                    break
        except Exception as failure:  # caught here, so that its time counts
            aucs, error = {}, Failure.of(failure).message
        seconds = round(task.trial.cpu_seconds + process_time() - began, 2)
        return replace(task.trial, aucs=aucs, cpu_seconds=seconds, error=error)
