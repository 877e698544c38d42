"""Fit a classifier on some patients, and test it on the others."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

from afsep.arrays import Floats
from afsep.classify.estimator import SourceClassifier
from afsep.classify.modelfile import Model, save_model
from afsep.constants import THRESHOLD
from afsep.io.atomic import atomic_file
from afsep.training.answers import chosen, decided, fit
from afsep.training.datasets.store import Dataset
from afsep.training.exposure import exposure
from afsep.training.plan import Plan
from afsep.training.scoring import plots
from afsep.training.scoring.gains import has_truth, logged_gains, model_gains
from afsep.training.scoring.importance import importance
from afsep.training.scoring.metrics import by_origin, logged_names, telling
from afsep.training.splits import patients_of
from afsep.training.tracking import Run, dataset_input, track
from afsep.version import __version__


def assess(estimator: SourceClassifier, dataset: Dataset, plan: Plan | None = None) -> Model:
    """A model of the plan's training patients, with its scores on the others in `about`."""
    return _assess(estimator, dataset, plan or Plan())[0]


def train(
    dataset: Dataset,
    estimator: SourceClassifier,
    out: str | os.PathLike[str],
    plan: Plan,
    parent: Run | None = None,
    *,
    about: dict[str, Any] | None = None,
    folder: str | os.PathLike[str] | None = None,
    register: str | None = None,
    logged: Callable[[str], None] = lambda uri: None,
) -> Model:
    """`assess`, save the model with `about` added to its own, and log both in MLflow.

    `folder` is where the data set was read from. `register` names the registered model of which this becomes a
    version, and `logged` is called with the model's URI.
    """
    plan.parts(dataset)  # a data set that cannot be split is refused before there is a run
    params = {"model": estimator.kind, "dataset_sha256": dataset.fingerprint(), "leave_out": plan.leave_out}
    params |= estimator.get_params() | {"split_seed": plan.seed, "labels": plan.labels, "weight": plan.weight}
    data = parent.dataset if parent and parent.dataset else dataset_input(dataset, folder)
    with atomic_file(out) as draft, track(f"train {estimator.kind}", params, parent=parent, dataset=data) as run:
        model, test, probabilities = _assess(estimator, dataset, plan)
        origin, counted = telling(test)
        if counted.any():
            relied_on = importance(model, test[counted], plan.seed)
            model = replace(model, about=model.about | {"importance": relied_on.to_dict("list")})
        save_model(model := replace(model, about=model.about | (about or {})), draft)
        log_loss(run, model)
        run.metrics(logged_gains(model.about.get("gain_db", {})) if has_truth(test).any() else {})
        if counted.any():
            run.metrics(logged_names(model.about["scores"][origin], model.about["scores"]))
            atrial, curves = (test["label"] == "atrial").to_numpy()[counted], {model.kind: probabilities[counted]}
            run.figure(plots.roc(atrial, curves), "roc.png")
            run.figure(plots.calibration(atrial, curves), "calibration.png")
            run.figure(plots.importance(relied_on, model.kind), "importance.png")
        run.file(draft)
        logged(run.model(model, register))
    return model


def log_loss(run: Run, model: Model) -> None:
    """A network's training loss, with the epoch as the step."""
    for epoch, loss in enumerate(model.about.get("loss", ()), 1):
        run.metrics({"loss": loss}, epoch)


def _assess(estimator: SourceClassifier, dataset: Dataset, plan: Plan) -> tuple[Model, pd.DataFrame, Floats]:
    fitted, test = plan.parts(dataset)
    model = fit(estimator, plan.weighted(fitted))
    probabilities, labelled = model.probabilities(test), fitted[decided(fitted)]
    about = {
        "afsep": __version__,
        "dataset_sha256": dataset.fingerprint(),
        "seed": plan.seed,
        "left_out": plan.leave_out,
        "weight": plan.weight,
        "seen": [*model.about.get("seen", ()), exposure(dataset.sources, fitted, plan)],
        "fitted": {
            "sources": len(labelled),
            "choices": int(chosen(fitted).sum()),
            "patients": len(patients_of(fitted)),
            **{column: labelled[column].value_counts().to_dict() for column in ("method", "origin", "label")},
        },
        "scores": by_origin(test, probabilities, probabilities >= THRESHOLD),
    }
    if gains := model_gains(model, test, probabilities):
        about["gain_db"] = gains.figures()
    return replace(model, about=model.about | about, front_end=dataset.front_end), test, probabilities
