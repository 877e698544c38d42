"""`afsep compare methods`."""

from pathlib import Path
from typing import Annotated

import typer

from afsep.cli import options as flags
from afsep.cli.terminal import complain, progress_bar, say
from afsep.errors import InputError
from afsep.parallel import TIME_LIMIT

SIMULATED = 24


def methods(
    context: typer.Context,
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
    attenuate: flags.Attenuate = False,
    published: flags.Published = False,
    clean_up: flags.CleanUp = False,
    blocks: flags.Blocks = None,
    rank: flags.Rank = None,
    discard: flags.Discard = None,
    gamma: flags.Gamma = None,
    segment: flags.Segment = None,
    reference: flags.Reference = None,
    electrogram_df: flags.ElectrogramDf = None,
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
    METHOD@SELECTOR gives one method its own selector. A method's option goes to each method that has it.
    A method's failure counts against it. Exit status: 0 done, 1 some record was unusable, 2 wrong call.

    Example: afsep compare methods ecgs/ --methods auto,stc,robustica-f@pm2 --out comparison --jobs 2
    """
    flags.check_workers(jobs, scheduler)
    from afsep.classify.selectors import load_selector
    from afsep.cohort.job import Settings, stated
    from afsep.evaluation import runs, subjects
    from afsep.evaluation.compare_methods import compare
    from afsep.evaluation.entrants import SETTINGS, entrants
    from afsep.evaluation.page import write_comparison
    from afsep.io.atomic import atomic_files
    from afsep.io.guard import guarded
    from afsep.io.text.tables import write_table

    setup = runs.Setup({"fs": fs, "leads": flags.split_names(leads), "units": units})
    with flags.wrong_call():
        flags.check_own_code(timeout, names.replace("@", ","), selector)
        chosen = entrants(flags.split_names(names) or [], **{name: context.params[name] for name in SETTINGS})
        stated(Settings(reading=setup.reading))
        if not records and any(value is not None for value in setup.reading.values()):
            raise InputError("--fs, --leads and --units describe files, and none are given")
        context.with_resource(guarded(out, complain, new=True))
    found, notes = (
        subjects.find_subjects(records, limit)
        if records
        else (subjects.simulated_subjects(limit or SIMULATED, seed), [])
    )
    with progress_bar("Comparing", len(found)) as advance:
        comparison = compare(
            found, chosen, setup, stability, advance, jobs=jobs, scheduler=scheduler, time_limit=timeout
        )
    unusable = comparison.tables["records"].query("left_out != ''")
    for row in unusable.itertuples():
        complain(f"{row.record} is left out: {row.left_out}")
    if len(unusable) == len(found):
        raise typer.Exit(1)

    trained = any(load_selector(entrant.selector).kind != "rule" for entrant in chosen)
    about = {"trained": trained, "seed": seed, "simulated": not records, "notes": notes, "trace_rate": runs.TRACE_RATE}
    with atomic_files(out) as drafts:
        for name, table in comparison.tables.items():
            write_table(table, drafts / f"{name}.csv")
        lines = write_comparison(drafts, comparison.tables, comparison.traces, about)
    for line in [*lines, *notes, f"See {out / 'report.html'}"]:
        say(line)
    raise typer.Exit(bool(len(unusable)))
