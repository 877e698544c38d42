"""`afsep compare classifiers`."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Context, Option

from afsep.cli.options import Jobs, Scheduler, Seed, check_workers, wrong_call
from afsep.cli.terminal import complain, progress_bar, say
from afsep.cli.train import DatasetFolder, Labels, Start, Weight, check_front_end, fine_tuner, label_kinds
from afsep.errors import InputError

if TYPE_CHECKING:
    from afsep.classify.selectors import Selector
    from afsep.training.comparison.entrants import Estimator

BOUNDED = {"cnn": {"epoch_windows": 30_000}}  # or five folds of a large data set would take hours
REFITTED = "* Refitted with a model file's settings. If those were tuned on these patients, it has an edge."
OTHER_FRONT_END = "may have learned from another attenuation than this data set's, which counts against it."
SHOWN_FEATURES = 3


def classifiers(
    context: Context,
    dataset: DatasetFolder,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for report.html, its tables and its figures.")],
    model: Annotated[
        list[str] | None,
        Option(
            metavar="NAME|FILE",
            help="Fit this in every fold: a kind of model, a model file's settings, or your own scikit-learn "
            "estimator as package.module:name. Repeat it.",
        ),
    ] = None,
    frozen: Annotated[
        list[str] | None,
        Option(metavar="NAME|FILE|URI", help="Score this model as it is. Repeat it; the first is the baseline."),
    ] = None,
    start: Start = None,
    labels: Labels = None,
    weight: Weight = 1,
    folds: Annotated[int, Option(min=2, max=20, metavar="N", help="The folds of patients.")] = 5,
    seed: Seed = 0,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an earlier report in the folder.")] = False,
) -> None:
    """Compare rules and models on the same folds of patients, write a report, and log it in MLflow.

    The four rules always take part. Without --model, --frozen or --from, so do the five kinds of model, both fitted
    anew and as shipped. --from adds a model that is fine-tuned in every fold, and its start as the baseline.

    Example: afsep compare classifiers sources --from default --out comparison
    """
    from afsep.training.tracking import dataset_input, require, track

    check_workers(jobs, scheduler)
    everything = not (model or frozen or start)
    require("mlflow", *(["torch"] if everything or start or "cnn" in (model or ()) else []))
    from afsep.classify.features.labels import label
    from afsep.classify.modelfile import KINDS
    from afsep.io.atomic import atomic_files
    from afsep.io.guard import guarded
    from afsep.training.comparison.classifier_report import FILES, write_report
    from afsep.training.comparison.compare_classifiers import cross_validate
    from afsep.training.comparison.conclusion import caveats, conclusion
    from afsep.training.datasets.store import load_dataset
    from afsep.training.plan import Plan

    if everything:
        model, frozen = list(KINDS), sorted(KINDS, key=lambda kind: kind != "default")
    titles = _titles(stored := [*([start] if start else []), *(frozen or ())])
    estimators = dict(_estimator(name, title, seed) for name, title in _titles(model or []).items())
    with wrong_call():
        fixed = {f"{'shipped' if name in KINDS else 'frozen'}-{titles[name]}": _frozen(name) for name in stored}
        estimators |= {f"fine-tuned-{titles[start]}": fine_tuner(start, seed)} if start else {}
    context.with_resource(guarded(out, complain))
    if (taken := [name for name in FILES if (out / name).exists()]) and not overwrite:
        raise InputError(f"{out / taken[0]} exists; choose another folder, or add --overwrite")
    data, plan = load_dataset(dataset), Plan(seed, labels=label_kinds(labels), weight=weight)
    check_front_end(data)
    params = {"dataset_sha256": data.fingerprint(), "folds": folds, "seed": seed, "labels": plan.labels}
    params |= {"weight": weight, "models": [*estimators, *fixed]}
    with atomic_files(out) as drafts, track("compare classifiers", params, dataset=dataset_input(data, dataset)) as run:
        with progress_bar("Fitting", len(estimators) + len(fixed)) as advance:
            comparison = cross_validate(
                data, estimators, folds, plan, frozen=fixed, jobs=jobs, scheduler=scheduler, advance=advance
            )
        notes = [*caveats(comparison), *[REFITTED] * any(name.endswith("*") for name in estimators)]
        notes += [f"{name} {OTHER_FRONT_END}" for name in comparison.frozen if _is_foreign(fixed[name], data.front_end)]
        table = write_report(comparison, drafts, notes, run)
    for paragraph in conclusion(comparison):
        for line in textwrap.wrap(paragraph, 110, break_on_hyphens=False):
            say(line)
    widths = [max(map(len, (title, *table[title]))) for title in table]
    for row in (table.columns, *table.to_numpy()):
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
    for name, relied_on in comparison.importance.items():
        say(f"{name} relies most on {'; '.join(map(label, relied_on['feature'][:SHOWN_FEATURES]))}")
    for note in notes:
        complain(note)
    say(str(out / FILES[0]))


def _titles(names: list[str]) -> dict[str, str]:
    """A file goes by its own name, without its folder, unless two have the same."""
    short = {name: Path(name).name.removesuffix(".safetensors") if Path(name).is_file() else name for name in names}
    return {name: title if [*short.values()].count(title) == 1 else name for name, title in short.items()}


def _estimator(name: str, title: str, seed: int) -> tuple[str, "Estimator"]:
    from afsep.classify.estimator import make_estimator
    from afsep.classify.modelfile import KINDS, load_model
    from afsep.plugins import Plugin, is_plugin_name
    from afsep.training.comparison.entrants import OwnEstimator

    if name not in KINDS and Path(name).is_file():
        stored = load_model(name)
        return f"{title}*", make_estimator(stored.kind, **stored.settings)
    with wrong_call():
        if is_plugin_name(name):
            return name, OwnEstimator(Plugin.of(name))
        return name, make_estimator(name, seed=seed, **BOUNDED.get(name, {}))


def _is_foreign(selector: "Selector", front_end: str | None) -> bool:
    return getattr(selector, "front_end", front_end) != front_end


def _frozen(name: str) -> "Selector":
    from afsep.classify.selectors import load_selector
    from afsep.plugins import is_plugin_name
    from afsep.training.exposure import stored_model

    return load_selector(name) if is_plugin_name(name) else stored_model(name)
