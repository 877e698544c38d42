"""The rules and the models on the same sources, each source judged by models that never saw its patients."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from afsep.arrays import Floats, Ints, Mask
from afsep.classify.estimator import SourceClassifier
from afsep.classify.modelfile import Model
from afsep.classify.rules import RULES
from afsep.classify.scaling import feature_matrix
from afsep.constants import THRESHOLD
from afsep.errors import InputError
from afsep.measures.indices import INDICES
from afsep.parallel import Failure, parallel_map
from afsep.training.datasets.store import LABELS, Dataset
from afsep.training.fitting import fit
from afsep.training.importance import importance
from afsep.training.metrics import decided, measure, segment_numbers
from afsep.training.plan import usable
from afsep.training.splits import databases, folds

FIT_SECONDS = 24 * 3600.0  # a fit reports no progress, so this is its whole time


@dataclass(frozen=True, eq=False)
class Comparison:
    sources: pd.DataFrame
    main: Mask  # the sources with the kinds of label that are fitted: the overall figures are theirs
    fold: Ints
    scores: dict[str, Floats]  # a model's probability, or a rule's order of preference
    selected: dict[str, Mask]
    models: dict[str, Model]  # those of the first fold
    importance: dict[str, pd.DataFrame]  # of those, on that fold's patients
    skipped: dict[str, str]  # what could not be run, and why

    def figures(self) -> pd.DataFrame:
        """A row for each selector in each part of the sources: overall, then by label, method, database and fold."""
        sources, main = self.sources, self.main

        def by(values: np.ndarray, mask: Mask) -> dict[str, Mask]:
            return {str(value): mask & (values == value) for value in np.unique(values[mask])}

        parts = {
            "overall": {"all": main},
            "labels": by(sources["origin"].to_numpy(), decided(sources)),
            "method": by(sources["method"].to_numpy(), main),
            "database": {name: mask & main for name, mask in databases(sources).items() if (mask & main).any()},
            "fold": by(self.fold + 1, main),
        }
        rows = []
        for split, masks in parts.items():
            for part, mask in masks.items():
                near = np.isin(segments := segment_numbers(sources), segments[mask])
                for name, scores in self.scores.items():
                    figures = measure(sources[near], scores[near], self.selected[name][near], mask[near])
                    rows.append({"split": split, "part": part, "selector": name, **figures})
        return pd.DataFrame(rows)

    def confusion(self) -> pd.DataFrame:
        """How many sources of each label each selector took and left. Mixed ones are shown, though never scored."""
        label, origin = self.sources["label"].to_numpy(), self.sources["origin"]
        shown = self.main | ((label == "mixed") & origin.isin(origin[self.main]).to_numpy())
        rows = [
            (name, kind, int((mask & taken).sum()), int((mask & ~taken).sum()))
            for name, taken in self.selected.items()
            for kind in LABELS
            if (mask := shown & (label == kind)).any()
        ]
        return pd.DataFrame(rows, columns=["selector", "label", "selected", "not_selected"])

    def predictions(self) -> pd.DataFrame:
        """A row a source: each model's probability, and 1 or 0 for each rule."""
        columns = ["source", "record", "database", "patient", "atrial_patient", "method", "label", "origin", "share"]
        verdicts = {name: self.selected[name] * 1 if name in RULES else p.round(5) for name, p in self.scores.items()}
        return self.sources[columns].assign(fold=self.fold + 1, **verdicts)


def cross_validate(
    dataset: Dataset,
    estimators: Mapping[str, SourceClassifier],
    n_folds: int = 5,
    seed: int = 0,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    advance: Callable[[float], None] = lambda share: None,
) -> Comparison:
    """`advance` is called with each step, as a share of one estimator's work."""
    sources = dataset.sources
    main = sources["source"].isin(usable(dataset)["source"]).to_numpy()
    fold = np.unique(folds(sources, n_folds, seed), return_inverse=True)[1]
    first = int(fold[main].min())
    scores, selected, models, skipped = {}, {}, {}, {}
    try:
        feature_matrix(sources, INDICES)
        segments = sources[list(INDICES)].assign(segment=segment_numbers(sources))
        for name, rule in RULES.items():
            scores[name], selected[name] = rule.scores(segments), rule.probabilities(segments) >= THRESHOLD
    except InputError as error:
        skipped["the rules"] = str(error)
    tasks = [(name, number) for name in estimators for number in range(fold.max() + 1)]
    work, fitted = partial(_fit_fold, estimators, sources.drop(columns="trace"), main, fold), {}
    for task, result in parallel_map(work, tasks, jobs=jobs, scheduler=scheduler, time_limit=FIT_SECONDS):
        if isinstance(result, Failure):
            skipped[task[0]] = result.message
        else:
            fitted[task] = result
        advance(1 / (fold.max() + 1))
    for name in (name for name in estimators if name not in skipped):
        probabilities = np.zeros(len(sources))
        try:
            for number in range(fold.max() + 1):
                probabilities[fold == number] = fitted[name, number].probabilities(sources[fold == number])
        except InputError as error:
            skipped[name] = str(error)
        else:
            scores[name], selected[name], models[name] = probabilities, probabilities >= THRESHOLD, fitted[name, first]
    if not models:
        raise InputError(skipped[next(iter(estimators))])
    relied_on = {name: importance(model, sources[main & (fold == first)], seed) for name, model in models.items()}
    return Comparison(sources, main, fold, scores, selected, models, relied_on, skipped)


def _fit_fold(
    estimators: Mapping[str, SourceClassifier], sources: pd.DataFrame, main: Mask, fold: Ints, task: tuple[str, int]
) -> Model:
    estimator, others = estimators[task[0]], fold != task[1]
    return fit(estimator, sources[main & others])
