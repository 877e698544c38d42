"""`afsep benchmark`."""

from pathlib import Path
from typing import Annotated

import typer

from afsep.cli import options as flags
from afsep.cli.terminal import progress_bar, say
from afsep.errors import InputError
from afsep.evaluation.benchmark.plan import TASKS, planned
from afsep.parallel import TIME_LIMIT


def benchmark(
    records: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that afsep download benchmark filled.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the page and the tables.")],
    methods: flags.Methods = "auto",
    selector: flags.Selector = "default",
    detector: flags.Detector = "default",
    quick: Annotated[bool, typer.Option("--quick", help="Take a fixed part of the records, about a quarter.")] = False,
    tasks: Annotated[str | None, typer.Option(metavar="NAMES", help=f"Only some of {', '.join(TASKS)}.")] = None,
    jobs: flags.Jobs = 1,
    scheduler: flags.Scheduler = None,
    timeout: flags.Timeout = TIME_LIMIT,
) -> None:
    """Score a method, selector and detector on the public test patients, beside afsep's stored scores.

    Writes report.html, benchmark.csv, benchmark.tex and runs.csv. A run that fails counts as wrong.
    Exit status: 0 done, 1 records are missing or damaged, 2 wrong call.

    Example: afsep benchmark records --quick --out scores
    """
    flags.check_workers(jobs, scheduler)
    from afsep.cohort.job import Settings, stated
    from afsep.evaluation.benchmark.loading import check_records
    from afsep.evaluation.benchmark.page import write_results
    from afsep.evaluation.benchmark.runs import Entrant, plan_runs, run_all
    from afsep.evaluation.runs import checked_methods
    from afsep.io.atomic import atomic_files
    from afsep.training.datasets.store import check_free

    with flags.wrong_call():
        wanted = flags.split_names(tasks) or list(TASKS)
        if unknown := [name for name in wanted if name not in TASKS]:
            raise InputError(f"unknown task {unknown[0]!r}; choose among {', '.join(TASKS)}")
        chosen = checked_methods(flags.split_names(methods) or [])
        about = stated(Settings(selector=selector, detector=detector))
        check_free(out)
    check_records(records, items := planned(wanted, quick))
    todo, entrant = plan_runs(items, chosen), Entrant(selector, detector)
    with progress_bar("Scoring", len(todo)) as advance:
        runs = run_all(records, todo, entrant, advance, jobs=jobs, scheduler=scheduler, time_limit=timeout)
    runs = runs.assign(selector=about["selector"], detector=about["detector"])
    with atomic_files(out) as drafts:
        lines = write_results(drafts, runs, items, quick)
    if failed := runs["message"].count():
        lines.append(f"Runs that failed, and count as wrong: {failed}. The first: {runs['message'].dropna().iloc[0]}")
    for line in [*lines, f"See {out / 'report.html'}"]:
        say(line)
