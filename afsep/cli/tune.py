"""`afsep tune`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from afsep.cli.options import Seed
from afsep.cli.terminal import complain, say
from afsep.cli.train import DatasetFolder, check_out, say_scores

if TYPE_CHECKING:
    from afsep.training.search.state import State


def tune(
    dataset: DatasetFolder,
    out: Annotated[Path, Option(metavar="MODEL", help="The model file to write; the search is kept beside it.")],
    trials: Annotated[int, Option(min=1, metavar="N", help="Networks that each of the two searches tries.")] = 100,
    seed: Seed = 0,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the model file if there is one.")] = False,
) -> None:
    """Search for the best CNN with BoTorch, beside a random search; then fit it and test it on unseen patients.

    After an interruption, the same command goes on where it stopped. Every trial is logged in MLflow.

    Example: afsep tune sources --trials 100 --out cnn.safetensors
    """
    from afsep.training.tracking import require

    require("torch", "botorch", "mlflow")
    check_out(out, "cnn", overwrite)
    from afsep.training.datasets.store import load_dataset
    from afsep.training.search import tuning

    files = tuning.Files.beside(out)
    try:
        tuned = tuning.tune(load_dataset(dataset), out, trials, seed, progress=lambda state: _show(state, trials))
    except KeyboardInterrupt:
        complain(f"interrupted; the same command goes on from {files.state}")
        raise
    say(tuned.model.about["search"])
    say(f"The trials are in {files.table} and {files.plot}")
    say_scores(out, "cnn", tuned.model.about, "")


def _show(state: "State", trials: int) -> None:
    """A line a trial, which unlike a bar also shows in the log of a long run."""
    if not state.trials:
        return
    last = state.trials[-1]
    result = f"failed ({last.error})" if last.auc is None else f"AUC {last.auc:.3f}"
    best = ", ".join(f"{name} {found.auc:.3f}" for name in ("botorch", "random") if (found := state.best(name)))
    say(f"Trial {last.number}/{trials}, {last.search}: {result}; best so far: {best or 'none'}", sys.stderr)
    if len(state.of("random")) == trials and best:
        say("Fitting the best of each depth for longer, then the winner at full length", sys.stderr)
