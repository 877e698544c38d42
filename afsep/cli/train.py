"""`afsep train`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Option

from afsep.cli.options import Seed, split_names, wrong_call
from afsep.cli.terminal import complain, say
from afsep.errors import InputError

if TYPE_CHECKING:
    from afsep.classify.estimator import SourceClassifier
    from afsep.classify.modelfile import Model
    from afsep.training.datasets.store import Dataset
    from afsep.training.plan import Plan

DatasetFolder = Annotated[Path, Argument(metavar="DATASET", help="The folder that `afsep dataset` made.")]
Register = Annotated[str | None, Option(metavar="NAME", help="Register the model in MLflow, as a version of NAME.")]
Labels = Annotated[
    str | None,
    Option(metavar="KINDS", help="Learn from these labels alone: any of person,exact,sinus,reference."),
]
Weight = Annotated[int, Option(min=1, max=1000, metavar="N", help="Count each of people's labels N times.")]
Start = Annotated[
    str | None,
    Option(
        "--from",
        metavar="NAME|FILE|URI",
        help="Fine-tune this network: default, cnn or your own. Without --labels or --weight, it learns from people's "
        "labels alone if there are any.",
    ),
]
SHOWN_FEATURES = 8


def train(
    dataset: DatasetFolder,
    out: Annotated[Path, Option(metavar="MODEL", help="The model file to write, for --selector.")],
    model: Annotated[
        str | None, Option(metavar="NAME", help="default, lda, qda, svm or cnn.  [default: default]")
    ] = None,
    start: Start = None,
    labels: Labels = None,
    weight: Weight = 1,
    leave_out: Annotated[
        str | None, Option(metavar="DATABASE", help="Test on this database, not on a fifth of the patients.")
    ] = None,
    seed: Seed = 0,
    register: Register = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the model file if there is one.")] = False,
) -> None:
    """Fit or fine-tune a source classifier, test it beside the shipped one on other patients, and log it in MLflow.

    Example: afsep train sources --from default --out mine.safetensors
    """
    from afsep.training.tracking import check_model_name, require

    if model and start:
        raise BadParameter("give --model or --from, not both: a fine-tuned model is of the kind that it starts from")
    require("mlflow", *(["torch"] if model == "cnn" or start else []))
    from afsep.classify.estimator import make_estimator
    from afsep.classify.modelfile import KINDS
    from afsep.training import fitting
    from afsep.training.datasets.store import load_dataset
    from afsep.training.exposure import stored_model
    from afsep.training.plan import Plan

    with wrong_call():
        estimator = fine_tuner(start, seed) if start else make_estimator(model or "default", seed=seed)
        check_model_name(register)
    rivals = {Path(start).name: stored_model(start)} if start and start not in KINDS else {}
    check_out(out, estimator.kind, overwrite)
    data, uris = load_dataset(dataset), list[str]()
    plan = Plan(seed, leave_out, labels=label_kinds(labels), weight=weight)
    plan = plan.for_fine_tuning(data) if start else plan
    fitted = fitting.train(data, estimator, out, plan, folder=dataset, register=register, logged=uris.append)
    say_scores(out, fitted, data, plan, uris[0], rivals)


def fine_tuner(start: str, seed: int) -> "SourceClassifier":
    from afsep.classify.finetuning import FineTuned, check_start
    from afsep.training.exposure import stored_model

    check_start(model := stored_model(start))
    return FineTuned(model, seed)


def label_kinds(text: str | None) -> tuple[str, ...]:
    return tuple(name.lower() for name in split_names(text) or ())


def check_out(out: Path, model: str, overwrite: bool) -> None:
    from afsep.io.atomic import prepare

    prepare(out)
    if out.is_dir():
        raise InputError(f"{out} is a folder; name the model's file, such as {out / f'{model}.safetensors'}")
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists; choose another name, or add --overwrite")


def say_scores(out: Path, model: "Model", data: "Dataset", plan: "Plan", uri: str, rivals: dict[str, "Model"]) -> None:
    """The model's test, beside the shipped model of its kind and any `rivals`."""
    from afsep.training.datasets.labels import ORIGINS
    from afsep.training.exposure import stored_model
    from afsep.training.metrics import METRICS, with_interval
    from afsep.training.verdict import NEW, judge

    fitted, how = model.about["fitted"], "fine-tuned" if "fine_tuned" in model.about else "fitted"
    kinds = ", ".join(f"{count} {origin}" for origin, count in fitted["origin"].items())
    say(f"{out}: {model.kind}, {how} on {fitted['sources']} sources of {fitted['patients']} patients ({kinds} labels)")
    rivals = {f"the shipped {model.kind}": stored_model(model.kind), **rivals}
    verdict = judge(model, rivals, data.sources, plan.parts(data)[1])
    for origin, models in verdict.scores.items():
        columns = {name: scores.figures() for name, scores in models.items()}
        say(f"Tested on {columns[NEW]['sources']} sources of {columns[NEW]['patients']} other patients")
        say(f"  Labels: {origin}, {ORIGINS.get(origin, 'your own')}")
        say((" " * 24 + "".join(f"{name:22} " for name in columns)).rstrip())
        for name, title in METRICS.items():
            if not math.isnan(columns[NEW][name]):
                say((f"  {title:22}" + "".join(f"{with_interval(c, name):23}" for c in columns.values())).rstrip())
    for note in verdict.notes:
        say(note)
    if relied_on := model.about.get("importance"):
        say(f"{'It relies most on':28}{'Change of probability':24}AUC lost")
        for name, change, lost in list(zip(*relied_on.values(), strict=True))[:SHOWN_FEATURES]:
            say(f"  {name:26}{change:<24.3f}{'–' if math.isnan(lost) else f'{lost:.4f}'}")
    say(f"In MLflow: {uri}")
    if model.about.get("fine_tuned") == 0:
        complain("warning: the model is unchanged, because learning these labels did not help on other patients")
    for warning in verdict.warnings():
        complain(f"warning: {warning}")
