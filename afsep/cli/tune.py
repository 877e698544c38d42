"""`afsep tune`."""

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Context, Option

from afsep.cli.options import Jobs, Scheduler, Seed, check_workers, wrong_call
from afsep.cli.terminal import complain, say
from afsep.cli.train import DatasetFolder, Labels, Register, Weight, check_front_end, claim, label_kinds, say_scores

if TYPE_CHECKING:
    from afsep.training.search.state import State, Trial


def tune(
    context: Context,
    dataset: DatasetFolder,
    out: Annotated[Path, Option(metavar="MODEL", help="The model file to write; the search is kept beside it.")],
    trials: Annotated[int, Option(min=1, metavar="N", help="Networks that a search tries.")] = 100,
    random: Annotated[bool, Option(help="Also run a random search, to compare with; it doubles the time.")] = True,
    sizes: Annotated[bool, Option(help="Also give the final network a few features, unlike the thesis.")] = True,
    labels: Labels = None,
    weight: Weight = 1,
    seed: Seed = 0,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    register: Register = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the model file if there is one.")] = False,
) -> None:
    """Search for the best CNN with BoTorch, beside a random search; then fit it and test it on unseen patients.

    After an interruption, the same command goes on where it stopped. Every trial is logged in MLflow.

    Example: afsep tune sources --labels exact --no-random --out cnn.safetensors
    """
    from afsep.training.tracking import check_model_name, require

    check_workers(jobs, scheduler)
    with wrong_call():
        check_model_name(register)
    require("torch", "botorch", "mlflow")
    claim(context, out, "cnn", overwrite)
    from afsep.training.datasets.store import load_dataset
    from afsep.training.plan import Plan
    from afsep.training.search import tuning

    files, uris = tuning.Files.beside(out), list[str]()
    plan = Plan(seed, labels=label_kinds(labels), weight=weight)
    check_front_end(data := load_dataset(dataset))
    try:
        tuned = tuning.tune(
            data,
            out,
            trials,
            plan,
            yardstick=random,
            sized=sizes,
            jobs=jobs,
            scheduler=scheduler,
            folder=dataset,
            register=register,
            logged=uris.append,
            progress=partial(_show, trials, ("botorch", "random") if random else ("botorch",)),
        )
    except KeyboardInterrupt:
        complain(f"interrupted; the same command goes on from {files.state}")
        raise
    say(tuned.model.about["search"])
    say(f"The trials are in {files.table} and {files.plot}")
    say_scores(out, tuned.model, data, plan, uris[0], {})


def _show(trials: int, searches: tuple[str, ...], state: "State", trial: "Trial") -> None:
    """A line a trial, which unlike a bar also shows in the log of a long run."""
    result = f"AUC {trial.auc:.3f} after {max(trial.aucs)} epochs" if trial.aucs else f"failed ({trial.error})"
    best = ", ".join(f"{name} {found.auc:.3f}" for name in searches if (found := state.best(name)))
    say(f"Trial {trial.number}/{trials}, {trial.search}: {result}; best so far: {best or 'none'}", sys.stderr)
    if trial is state.trials[-1] and all(len(state.of(name)) == trials for name in searches) and best:
        say("Fitting the winner at full length", sys.stderr)
