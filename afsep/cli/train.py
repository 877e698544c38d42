"""`afsep train`."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from afsep.cli.options import Seed, wrong_call
from afsep.cli.terminal import say
from afsep.errors import InputError

DatasetFolder = Annotated[Path, Argument(metavar="DATASET", help="The folder that `afsep dataset` made.")]
Register = Annotated[str | None, Option(metavar="NAME", help="Register the model in MLflow, as a version of NAME.")]
SHOWN_FEATURES = 8


def train(
    dataset: DatasetFolder,
    out: Annotated[Path, Option(metavar="MODEL", help="The model file to write, for --selector.")],
    model: Annotated[str, Option(metavar="NAME", help="default, lda, qda, svm or cnn.")] = "default",
    leave_out: Annotated[
        str | None, Option(metavar="DATABASE", help="Test on this database, not on a fifth of the patients.")
    ] = None,
    seed: Seed = 0,
    register: Register = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the model file if there is one.")] = False,
) -> None:
    """Fit a source classifier, test it on patients that it has not seen, and log the run in MLflow.

    Example: afsep train sources --model svm --out svm.safetensors
    """
    from afsep.training.tracking import check_model_name, require

    require("mlflow", *(["torch"] if model == "cnn" else []))
    from afsep.classify.estimator import make_estimator
    from afsep.training import fitting
    from afsep.training.datasets.store import load_dataset

    with wrong_call():
        estimator = make_estimator(model, seed=seed)
        check_model_name(register)
    check_out(out, model, overwrite)
    data, uris = load_dataset(dataset), list[str]()
    fitted = fitting.train(
        data, estimator, out, seed, leave_out=leave_out, folder=dataset, register=register, logged=uris.append
    )
    say_scores(out, model, fitted.about, uris[0])


def check_out(out: Path, model: str, overwrite: bool) -> None:
    if out.is_dir():
        raise InputError(f"{out} is a folder; name the model's file, such as {out / f'{model}.safetensors'}")
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists; choose another name, or add --overwrite")


def say_scores(out: Path, model: str, about: dict[str, Any], uri: str) -> None:
    from afsep.training.datasets.labels import ORIGINS
    from afsep.training.metrics import METRICS, with_interval

    say(f"{out}: {model}, fitted on {about['fitted']['sources']} sources of {about['fitted']['patients']} patients")
    for origin, figures in about["scores"].items():
        say(f"Tested on {figures['sources']} sources of {figures['patients']} other patients")
        say(f"  Labels: {origin}, {ORIGINS.get(origin, 'your own')}")
        for name, title in METRICS.items():
            if (text := with_interval(figures, name)) != "–":
                say(f"  {title:22}{text}")
    say(f"{'It relies most on':28}{'Change of probability':24}AUC lost")
    for name, change, lost in list(zip(*about["importance"].values(), strict=True))[:SHOWN_FEATURES]:
        say(f"  {name:26}{change:<24.3f}{'–' if math.isnan(lost) else f'{lost:.4f}'}")
    say(f"In MLflow: {uri}")
