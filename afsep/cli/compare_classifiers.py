"""`afsep compare classifiers`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from afsep.cli.options import Jobs, Scheduler, Seed, check_workers, wrong_call
from afsep.cli.terminal import complain, progress_bar, say
from afsep.cli.train import DatasetFolder
from afsep.errors import InputError

BOUNDED = {"cnn": {"epoch_windows": 30_000}}  # or five folds of a large data set would take hours
SHOWN_FEATURES = 3


def classifiers(
    dataset: DatasetFolder,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for report.html and its tables.")],
    model: Annotated[
        list[str] | None,
        Option(metavar="NAME|FILE", help="Compare only these; a model file is refitted with its settings. Repeat it."),
    ] = None,
    folds: Annotated[int, Option(min=2, max=20, metavar="N", help="The folds of patients.")] = 5,
    seed: Seed = 0,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an earlier report in the folder.")] = False,
) -> None:
    """Cross-validate the four rules and the five models by patient, write a report, and log it in MLflow.

    Example: afsep compare classifiers sources --out comparison
    """
    from afsep.training.tracking import dataset_input, require, track

    check_workers(jobs, scheduler)
    require("mlflow", *(["torch"] if "cnn" in (model or ["cnn"]) else []))
    from afsep.classify.estimator import make_estimator
    from afsep.classify.modelfile import KINDS, load_model
    from afsep.training.comparison.classifier_report import FILES, write_report
    from afsep.training.comparison.compare_classifiers import cross_validate
    from afsep.training.datasets.store import load_dataset
    from afsep.training.metrics import with_interval

    estimators, notes = {}, []
    for name in model or KINDS:
        if name in KINDS or not Path(name).is_file():
            with wrong_call():
                estimators[name] = make_estimator(name, seed=seed, **BOUNDED.get(name, {}))
        else:
            stored, title = load_model(name), Path(name).name
            title = name if sum(Path(other).name == title for other in model or ()) > 1 else title
            estimators[f"{title.removesuffix('.safetensors')}*"] = make_estimator(stored.kind, **stored.settings)
            notes = ["* Refitted with a model file's settings. If those were tuned on these patients, it has an edge."]
    if out.is_file():
        raise InputError(f"{out} is a file; name a folder for the report")
    if (taken := [name for name in FILES if (out / name).exists()]) and not overwrite:
        raise InputError(f"{out / taken[0]} exists; choose another folder, or add --overwrite")
    data = load_dataset(dataset)
    params = {"dataset_sha256": data.fingerprint(), "folds": folds, "seed": seed}
    with track("compare classifiers", params | {"models": estimators}, dataset=dataset_input(data, dataset)) as run:
        with progress_bar("Fitting", len(estimators)) as advance:
            comparison = cross_validate(data, estimators, folds, seed, jobs=jobs, scheduler=scheduler, advance=advance)
        overall = write_report(comparison, out, notes, run)
    say(f"{'':16}{'Balanced accuracy':24}AUC")
    for row in overall.to_dict("records"):
        say(f"{row['selector']:15} {with_interval(row, 'balanced_accuracy'):24}{with_interval(row, 'auc')}")
    for name, table in comparison.importance.items():
        say(f"{name} relies most on {', '.join(table['feature'][:SHOWN_FEATURES])}")
    for name, why in comparison.skipped.items():
        complain(f"left out, {name}: {why}")
    say(str(out / FILES[0]))
