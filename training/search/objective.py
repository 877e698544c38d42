"""One trial: a network is trained briefly, and again for longer as long as it validates well.

It reads the waveform alone. Given the sources' sizes, a brief training learns little else, and all networks tie.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from time import process_time

import numpy as np

from afsep.arrays import Floats, Mask
from afsep.classify.cnn.estimator import Cnn, train_signals
from afsep.classify.cnn.network import score_signals
from afsep.classify.cnn.windows import standardised
from afsep.classify.estimator import CALIBRATION_FOLDS, TooFewError, deal, drawn
from afsep.classify.patients import patient_groups
from afsep.constants import RATE
from afsep.evaluation.scores import auc
from afsep.parallel import Failure
from afsep.training.answers import examples
from afsep.training.datasets.store import Dataset
from afsep.training.plan import Plan
from afsep.training.search.space import parameters
from afsep.training.search.state import Trial

# At most, and drawn at random, so that a trial's time does not grow with the data set.
EPOCH_WINDOWS, TRAINING_SOURCES, VALIDATION_SOURCES = 1000, 16_000, 2000


def sparse_stride(cnn: Cnn) -> int:
    """Windows that overlap by more than half would take longer to score than to train on."""
    return max(cnn.window_stride, cnn.window // 2)


@dataclass(frozen=True)
class Task:
    trial: Trial  # without results yet
    stages: Mapping[int, float]  # epochs, and the AUC that is needed after them to go on to the next stage


@dataclass(frozen=True, eq=False)
class Objective:
    """All that the search knows of the data."""

    training: tuple[list[Floats], Mask]  # standardised sources, and the right answer for each
    validation: tuple[list[Floats], Mask]
    epoch_windows: int
    seed: int
    question: str = "atrial"

    @classmethod
    def of(cls, dataset: Dataset, plan: Plan, question: str | None = None) -> "Objective":
        """Without the plan's test patients; a fifth of the others validate.

        The `question` is "keep" wherever the data can answer it. Its sources are drawn by their cost.
        """
        if question is None:
            with suppress(TooFewError):
                return cls.of(dataset, plan, "keep")
            return cls.of(dataset, plan, "atrial")
        rows, rng = plan.weighted(plan.parts(dataset)[0]), np.random.default_rng(plan.seed)
        rows, y, costs = examples(rows, question)
        held = deal(y, patient_groups(rows), CALIBRATION_FOLDS, plan.seed) == 0

        def part(side: Mask, most: int) -> tuple[list[Floats], Mask]:
            at = np.flatnonzero(side)[drawn(y[side], None if costs is None else costs[side], most, rng)]
            return [x.astype(np.float32) for x in standardised(rows.iloc[at], RATE)], y[at]

        return cls(part(~held, TRAINING_SOURCES), part(held, VALIDATION_SOURCES), EPOCH_WINDOWS, plan.seed, question)

    def auc(self, point: list[float], epochs: int) -> float:
        """Each length of training starts afresh, since the learning rate falls to zero at its end."""
        cnn = Cnn(**parameters(point), epochs=epochs, epoch_windows=self.epoch_windows, seed=self.seed)
        model = train_signals(cnn, *self.training, np.zeros((len(self.training[0]), 0), np.float32))
        signals, y = self.validation
        sparse = model.settings | {"window_stride": sparse_stride(cnn)}
        scores = score_signals(replace(model, settings=sparse), signals, np.zeros((len(signals), 0), np.float32))
        return auc(scores, y)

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
