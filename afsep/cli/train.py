"""`afsep train`."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Context, Option

from afsep.cli.options import Seed, split_names, wrong_call
from afsep.cli.terminal import complain, say
from afsep.errors import InputError

if TYPE_CHECKING:
    from afsep.classify.estimator import SourceClassifier
    from afsep.classify.modelfile import Model
    from afsep.training.datasets.store import Dataset
    from afsep.training.plan import Plan
    from afsep.training.scoring.metrics import Figures, Resampled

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
WORSE_AUC, CHANCE_AUC = 0.02, 0.6  # a detector is warned of so far under the shipped one, or under the second


def train(
    context: Context,
    dataset: DatasetFolder,
    out: Annotated[Path, Option(metavar="MODEL", help="The model file to write, for --selector or --detector.")],
    model: Annotated[
        str | None,
        Option(metavar="NAME", help="A selector (default, lda, qda, svm, cnn), or detector.  [default: default]"),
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
    """Fit a selector or a detector, or fine-tune a selector; test it beside the shipped one, and log it in MLflow.

    Example: afsep train sources --from default --out mine.safetensors
    """
    from afsep.training.tracking import check_model_name, require

    if model and start:
        raise BadParameter("give --model or --from, not both: a fine-tuned model is of the kind that it starts from")
    require("mlflow", *(["torch"] if model == "cnn" or start else []))
    if model == "detector":
        if labels or weight > 1:
            raise BadParameter("a detector learns from the records' rhythms, so it takes neither --labels nor --weight")
        with wrong_call():
            check_model_name(register)
        claim(context, out, model, overwrite)
        return train_detector(dataset, out, seed, leave_out, register)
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
    claim(context, out, estimator.kind, overwrite)
    data, uris = load_dataset(dataset), list[str]()
    check_front_end(data)
    plan = Plan(seed, leave_out, labels=label_kinds(labels), weight=weight)
    plan = plan.for_fine_tuning(data) if start else plan
    fitted = fitting.train(data, estimator, out, plan, folder=dataset, register=register, logged=uris.append)
    say_scores(out, fitted, data, plan, uris[0], rivals)


def train_detector(dataset: Path, out: Path, seed: int, leave_out: str | None, register: str | None) -> None:
    from afsep.classify.detector import load_detector
    from afsep.training import detector
    from afsep.training.datasets.store import load_dataset
    from afsep.training.plan import Plan

    data, uris, plan = load_dataset(dataset), list[str](), Plan(seed, leave_out)
    check_front_end(data)
    about = detector.train_detector(data, out, plan, folder=dataset, register=register, logged=uris.append).about
    shipped = detector.detector_scores(load_detector("default"), detector.split_pieces(data, plan)[1])
    say(f"{out}: detector, fitted on {about['fitted']['pieces']} pieces of {about['fitted']['patients']} patients")
    for origin, own in about["scores"].items():
        say(f"Tested on {own['pieces']} pieces of {own['patients']} other patients ({origin})")
        say(f"{'':26}{'this model':12}the shipped detector")
        for name, title in detector.FIGURES.items():
            if not math.isnan(own[name]):
                say(f"  {title:24}{own[name]:<12.3f}{shipped[origin][name]:.3f}")
        if own["auc"] < max(shipped[origin]["auc"] - WORSE_AUC, CHANCE_AUC):
            why = "near chance" if own["auc"] < CHANCE_AUC else "under the shipped detector's"
            complain(f"warning: on these pieces ({origin}) its AUC is {why}")
    say("The shipped detector has seen these patients if they are among the public records, and not its test patients.")
    say(f"In MLflow: {uris[0]}")
    if not about["scores"]:
        complain("warning: no patient was left to test on; add patients, or choose another --seed")


def check_front_end(data: "Dataset") -> None:
    from afsep.attenuation import shipped_network

    if data.front_end != shipped_network().name:
        made = "does not say which attenuation made it" if data.front_end is None else "is from another attenuation"
        complain(
            f"warning: the data set {made}, so a model of it may do worse on new records than in its test. "
            "Make it again with `afsep dataset`, and train on that."
        )


def fine_tuner(start: str, seed: int) -> "SourceClassifier":
    from afsep.classify.finetuning import FineTuned, check_start
    from afsep.training.exposure import stored_model

    check_start(model := stored_model(start))
    return FineTuned(model, seed)


def label_kinds(text: str | None) -> tuple[str, ...]:
    return tuple(name.lower() for name in split_names(text) or ())


def claim(context: Context, out: Path, model: str, overwrite: bool) -> None:
    """Hold the model's file until the command ends."""
    from afsep.io.guard import guarded

    context.with_resource(guarded(out, complain, file=True))
    if out.is_dir():
        raise InputError(f"{out} is a folder; name the model's file, such as {out / f'{model}.safetensors'}")
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists; choose another name, or add --overwrite")


def say_scores(out: Path, model: "Model", data: "Dataset", plan: "Plan", uri: str, rivals: dict[str, "Model"]) -> None:
    """The model's test, beside the shipped model of its kind and any `rivals`."""
    from afsep.classify.features.labels import label
    from afsep.training.datasets.labels import ORIGINS
    from afsep.training.exposure import stored_model
    from afsep.training.scoring.gains import GAINS, written_gain
    from afsep.training.scoring.metrics import METRICS, written
    from afsep.training.scoring.verdict import NEW, judge

    fitted, how = model.about["fitted"], "fine-tuned" if "fine_tuned" in model.about else "fitted"
    kinds = ", ".join(f"{count} {origin}" for origin, count in fitted["origin"].items())
    say(f"{out}: {model.kind}, {how} on {fitted['sources']} sources of {fitted['patients']} patients ({kinds} labels)")
    rivals = {f"the shipped {model.kind}": stored_model(model.kind), **rivals}
    verdict = judge(model, rivals, data.sources, plan.parts(data)[1])

    def table(models: dict[str, "Resampled"], titles: dict[str, str], cell: Callable[["Figures", str], str]) -> None:
        columns = [scores.figures() for scores in models.values()]
        say((" " * 24 + "".join(f"{name:25} " for name in models)).rstrip())
        for name, title in titles.items():
            if not math.isnan(columns[0][name]):
                say((f"  {title:22}" + "".join(f"{cell(column, name):25} " for column in columns)).rstrip())

    if verdict.gains:
        clean, disturbed = verdict.gains[NEW].counts.values()
        say(f"Gain over keeping all sources, on {clean} clean and {disturbed} disturbed mixtures of other patients")
        table(verdict.gains, GAINS, written_gain)
    for origin, models in verdict.scores.items():
        n = models[NEW].counts
        say(f"Is a source mostly atrial? Tested on {n['sources']} sources of {n['patients']} other patients")
        say(f"  Labels: {origin}, {ORIGINS.get(origin, 'your own')}")
        table(models, METRICS, written)
    for note in verdict.notes:
        say(note)
    if relied_on := model.about.get("importance"):
        say(f"{'Change of probability':24}{'AUC lost':10}It relies most on")
        for name, change, lost in list(zip(*relied_on.values(), strict=True))[:SHOWN_FEATURES]:
            say(f"  {change:<22.3f}{'–' if math.isnan(lost) else f'{lost:.4f}':10}{label(name)}")
    say(f"In MLflow: {uri}")
    for warning in verdict.warnings():
        complain(f"warning: {warning}")
