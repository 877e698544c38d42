"""`afsep compare methods`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from afsep.cli import options as flags
from afsep.cli.terminal import complain, progress_bar, say
from afsep.errors import InputError
from afsep.parallel import TIME_LIMIT, Failure

SIMULATED = 24


def methods(
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the report and the tables.")],
    records: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[RECORDS]...", readable=False, help="AF records or folders; by default, simulated ones."
        ),
    ] = None,
    names: flags.Methods = "all",
    limit: Annotated[
        int | None,
        typer.Option(min=1, max=100_000, metavar="N", help="At most so many real records, and so many others."),
    ] = None,
    stability: Annotated[
        bool, typer.Option("--stability", help="Also vary the window's position and length, and try single beats.")
    ] = False,
    selector: flags.Selector = "default",
    seed: flags.Seed = 0,
    fs: flags.Fs = None,
    leads: flags.Leads = None,
    units: flags.Units = None,
    jobs: flags.Jobs = 1,
    scheduler: flags.Scheduler = None,
    timeout: flags.Timeout = TIME_LIMIT,
) -> None:
    """Compare the separation methods on the same records. The first of --methods is the baseline.

    Writes DIR/report.html, CSV tables, and vector figures and LaTeX tables in DIR/paper.
    A record NAME with NAME_atrial beside it is scored against that truth.
    A method's failure counts against it. Exit status: 0 done, 1 some record was unusable, 2 wrong call.

    Example: afsep compare methods ecgs/ --methods auto,stc,ica --out comparison --jobs 2
    """
    flags.check_workers(jobs, scheduler)
    from afsep.classify.selectors import identify_selector, load_selector
    from afsep.cohort.job import Settings, stated
    from afsep.evaluation import compare_methods, runs, subjects
    from afsep.evaluation.page import write_comparison
    from afsep.io.atomic import atomic_files
    from afsep.io.text.tables import write_table
    from afsep.training.datasets.store import check_free

    setup = runs.Setup(selector, seed, {"fs": fs, "leads": flags.split_names(leads), "units": units})
    with flags.wrong_call():
        chosen = runs.checked_methods(flags.split_names(names) or [])
        stated(Settings(selector=selector, seed=seed, reading=setup.reading))
        if not records and any(value is not None for value in setup.reading.values()):
            raise InputError("--fs, --leads and --units describe files, and none are given")
        check_free(out)
    found, notes = (
        subjects.find_subjects(records, limit)
        if records
        else (subjects.simulated_subjects(limit or SIMULATED, seed), [])
    )

    workers: dict[str, Any] = {"jobs": jobs, "scheduler": scheduler, "time_limit": timeout}
    profiles = compare_methods.profile_all(found, setup, **workers)
    unusable = {subject.name: seen.message for subject, seen in profiles.items() if isinstance(seen, Failure)}
    for name, cause in unusable.items():
        complain(f"{name} is left out: {cause}")
    if not (todo := compare_methods.plan(profiles, chosen, stability)):
        raise typer.Exit(1)
    with progress_bar("Comparing", len(todo)) as advance:
        comparison = compare_methods.compare(profiles, todo, setup, advance, **workers)

    about = {
        "selector": identify_selector(selector)[0],
        "trained": load_selector(selector).kind != "rule",
        "seed": seed,
    }
    about |= {"simulated": not records, "notes": notes, "trace_rate": runs.TRACE_RATE}
    with atomic_files(out) as drafts:
        for name, table in comparison.tables.items():
            write_table(table, drafts / f"{name}.csv")
        lines = write_comparison(drafts, comparison.tables, comparison.traces, about)
    for line in [*lines, *notes, f"See {out / 'report.html'}"]:
        say(line)
    raise typer.Exit(bool(unusable))
