"""The rules and the models on the same sources, each source judged by models that never saw its patients."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import pandas as pd

from afsep.arrays import Floats, Ints, Mask
from afsep.classify.modelfile import Model
from afsep.classify.patients import patient_groups
from afsep.classify.rules import RULES
from afsep.classify.scaling import feature_matrix
from afsep.classify.selectors import Selector
from afsep.constants import THRESHOLD
from afsep.errors import InputError
from afsep.evaluation.bootstrap import MIN_PATIENTS
from afsep.measures.indices import INDICES
from afsep.parallel import Failure, parallel_map
from afsep.training.comparison.entrants import Estimator, answers_of, fitted_on, seen_before
from afsep.training.datasets.store import LABELS, Dataset
from afsep.training.plan import Plan
from afsep.training.scoring.gains import has_truth, resample_gains
from afsep.training.scoring.importance import importance
from afsep.training.scoring.metrics import Resampled, origins, resample, segment_numbers, telling
from afsep.training.splits import databases, folds

FIT_SECONDS = 24 * 3600.0  # a fit reports no progress, so this is its whole time


@dataclass(frozen=True, eq=False)
class Comparison:
    sources: pd.DataFrame
    fold: Ints
    scores: dict[str, Floats]  # a model's probability, or a rule's order of preference
    selected: dict[str, Mask]
    frozen: list[str]
    seen: dict[str, Mask]  # the sources whose patients a model may have known before
    models: dict[str, Model]  # afsep's own, of the first fold
    importance: dict[str, pd.DataFrame]  # of those, on that fold's patients
    skipped: dict[str, str]  # what could not be run, and why
    kept: dict[str, Mask] = field(default_factory=dict)  # by the rule that extraction applies after the attenuation

    @cached_property
    def leading(self) -> str:
        """The kind of label that the overall figures are of."""
        return telling(self.sources)[0]

    @cached_property
    def scored(self) -> Mask:
        """Without the patients whom a model may have seen, as far as that leaves enough for an interval."""
        scored, groups = np.ones(len(self.sources), bool), patient_groups(self.sources)
        counted, atrial = telling(self.sources)[1], (self.sources["label"] == "atrial").to_numpy()
        for seen in sorted(self.seen.values(), key=np.sum):
            left = counted & scored & ~seen
            if len(set(groups[left])) >= MIN_PATIENTS and len(set(atrial[left])) == 2:
                scored &= ~seen
        return scored

    @cached_property
    def main(self) -> Mask:
        """The sources of the overall figures."""
        return telling(self.sources)[1] & self.scored

    @cached_property
    def favoured(self) -> list[str]:
        """The models that may have seen patients who are scored all the same."""
        return [name for name, seen in self.seen.items() if (seen & self.main).any()]

    @cached_property
    def by_labels(self) -> dict[str, dict[str, Resampled]]:
        """Each selector's metrics on each kind of label, the leading kind first."""
        kinds = sorted(origins(self.sources[self.scored]), key=lambda name: name != self.leading)
        return {name: self._resampled(self.scored & (self.sources["origin"] == name).to_numpy()) for name in kinds}

    @cached_property
    def gains(self) -> dict[str, Resampled]:
        """What each selector does to the f-waves; empty without mixtures of a method that follows the attenuation."""
        if not (rows := self.scored & has_truth(self.sources)).any():
            return {}
        return {name: resample_gains(self.sources[rows], kept[rows]) for name, kept in self.kept.items()}

    def figures(self) -> pd.DataFrame:
        """A row for each selector in each part of the sources: overall, then by label, method, database and fold."""
        sources, main = self.sources, self.main

        def by(masks: Mapping[str, Mask]) -> dict[str, dict[str, Resampled]]:
            return {name: self._resampled(mask & main) for name, mask in masks.items() if (mask & main).any()}

        parts = {
            "overall": {"all": self.by_labels[self.leading]},
            "labels": self.by_labels,
            "method": by({name: (sources["method"] == name).to_numpy() for name in sorted(set(sources["method"]))}),
            "database": by(databases(sources)),
            "fold": by({str(number + 1): self.fold == number for number in np.unique(self.fold)}),
        }
        return pd.DataFrame(
            {"split": split, "part": part, "selector": name, **metrics.figures()}
            for split, each in parts.items()
            for part, selectors in each.items()
            for name, metrics in selectors.items()
        )

    def differences(self) -> pd.DataFrame:
        """For each kind of label, each selector's metrics less each other's, with paired intervals."""
        return pd.DataFrame(
            [
                {"labels": origin, "selector": name, "baseline": other, **(own - theirs).figures()}
                for origin, selectors in self.by_labels.items()
                for name, own in selectors.items()
                for other, theirs in selectors.items()
                if name != other
            ]
        )

    def confusion(self) -> pd.DataFrame:
        """How many sources of each label each selector took and left. Mixed ones are shown, though never scored."""
        label, shown = self.sources["label"].to_numpy(), self.scored & (self.sources["origin"] == self.leading)
        rows = [
            (name, kind, int((mask & taken).sum()), int((mask & ~taken).sum()))
            for name, taken in self.selected.items()
            for kind in LABELS
            if (mask := shown & (label == kind)).any()
        ]
        return pd.DataFrame(rows, columns=["selector", "label", "selected", "not_selected"])

    def predictions(self) -> pd.DataFrame:
        """A row a source: each model's probability, 1 or 0 for each rule, who keeps it and who may have seen it."""
        columns = ["source", "record", "database", "patient", "atrial_patient", "method", "label", "origin", "share"]
        verdicts = {name: self.selected[name] * 1 if name in RULES else p.round(5) for name, p in self.scores.items()}
        seen = {f"seen by {name}": mask * 1 for name, mask in self.seen.items()}
        kept = {f"kept by {name}": self.kept[name] * 1 for name in self.gains if name not in RULES}
        return self.sources[columns].assign(fold=self.fold + 1, **verdicts, scored=self.scored * 1, **seen, **kept)

    def _resampled(self, mask: Mask) -> dict[str, Resampled]:
        near = np.isin(self._segments, self._segments[mask])
        sources = self.sources.loc[near, ["record", "method", "segment", "label", "patient", "atrial_patient"]]
        return {n: resample(sources, p[near], self.selected[n][near], mask[near]) for n, p in self.scores.items()}

    @cached_property
    def _segments(self) -> Ints:
        return segment_numbers(self.sources)


def cross_validate(
    dataset: Dataset,
    estimators: Mapping[str, Estimator],
    n_folds: int = 5,
    plan: Plan | None = None,
    *,
    frozen: Mapping[str, Selector] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    advance: Callable[[float], None] = lambda share: None,
) -> Comparison:
    """The plan gives the seed and the labels to learn from. `advance` is called with each share of one model's work."""
    sources, plan, frozen = dataset.sources, plan or Plan(), frozen or {}
    plan.learnable(dataset)
    if len(set(sources["label"][telling(sources)[1]] == "atrial")) < 2:
        raise InputError("no kind of label has both atrial and other sources; label some of each with `afsep label`")
    fold = folds(sources, n_folds, plan.seed)
    scores, selected, models, relied_on, skipped = {}, {}, {}, {}, {}
    try:
        feature_matrix(sources, INDICES)
        segments = sources[list(INDICES)].assign(segment=segment_numbers(sources))
        for name, rule in RULES.items():
            scores[name], selected[name] = rule.scores(segments), rule.probabilities(segments) >= THRESHOLD
    except InputError as error:
        skipped["the rules"] = str(error)
    entrants = {**estimators, **frozen}
    plans = {name: plan.for_fine_tuning(dataset) if hasattr(e, "start") else plan for name, e in estimators.items()}
    learnable = {name: own.learnable(dataset) for name, own in plans.items()}
    work = partial(_judge_fold, entrants, learnable, plan, sources.drop(columns="trace"), fold)
    tasks = [(name, number) for name in entrants for number in range(fold.max() + 1)]
    judged = {name: np.zeros((2, len(sources))) for name in entrants}
    for (name, number), result in parallel_map(work, tasks, jobs=jobs, scheduler=scheduler, time_limit=FIT_SECONDS):
        if isinstance(result, Failure):
            skipped[name] = result.message
        else:
            judged[name][:, fold == number], first = result
            if first:
                models[name], relied_on[name] = first
        advance(1 / (fold.max() + 1))
    if not (names := [name for name in entrants if name not in skipped]):
        raise InputError(skipped[next(iter(entrants))])
    return Comparison(
        sources,
        fold,
        scores | {name: judged[name][0] for name in names},
        selected | {name: judged[name][0] >= THRESHOLD for name in names},
        frozen=[name for name in names if name in frozen],
        seen={name: seen for name in names if (seen := seen_before(entrants[name], sources)).any()},
        models={name: models[name] for name in names if name in models},
        importance={name: relied_on[name] for name in names if name in models},
        skipped=skipped,
        kept=selected | {name: judged[name][1] >= THRESHOLD for name in names if np.isfinite(judged[name][1]).all()},
    )


def _judge_fold(
    entrants: Mapping[str, Estimator | Selector],
    learnable: Mapping[str, Mask],
    plan: Plan,
    sources: pd.DataFrame,
    fold: Ints,
    task: tuple[str, int],
) -> tuple[Floats, tuple[Model, pd.DataFrame] | None]:
    """The fold's `answers_of`. Of the first fold with labels that count, also the model and what it relies on."""
    name, number = task
    entrant, own, counted = entrants[name], fold == number, telling(sources)[1]
    if not isinstance(entrant, Estimator):
        return answers_of(entrant, None, sources[own]), None
    if not (rows := learnable[name] & ~own).any():
        raise InputError("too few patients to fit and test on different ones; add patients with labels")
    model, keeper = fitted_on(entrant, plan.weighted(sources[rows]))
    answers = answers_of(model, keeper, sources[own])
    if number != fold[counted].min() or not isinstance(model, Model):
        return answers, None
    return answers, (model, importance(model, sources[own & counted], plan.seed))
