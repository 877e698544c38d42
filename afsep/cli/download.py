"""`afsep download`."""

from itertools import groupby
from pathlib import Path
from typing import Annotated

import typer

from afsep.cli import options as flags
from afsep.cli.terminal import complain, progress_bar, say
from afsep.evaluation.benchmark.plan import planned
from afsep.public.databases import DATABASES, PHYSIONET_CREDIT, named_records

PHYSIONET = "https://physionet.org/files"
SPLITS = {"benchmark": "test", "development": "development"}  # the names that stand for a split's records


def download(
    context: typer.Context,
    names: Annotated[
        list[str],
        typer.Argument(
            metavar="NAME...",
            help=f"all, benchmark, development, a record such as chapman/JS00001, or {', '.join(DATABASES)}.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder, or an earlier download to add to.")],
    mirror: Annotated[
        str,
        typer.Option(envvar="AFSEP_MIRROR", metavar="ADDRESS|DIR", help="A copy of PhysioNet's files/ folder."),
    ] = PHYSIONET,
) -> None:
    """Fetch the public records that afsep is trained and tested on.

    Writes them to DIR with an index.csv of their rhythms, patients and sides, and checks each record against the
    digest that afsep holds. The names benchmark and development stand for the two splits of afsep benchmark. Run it
    again to resume. Exit status: 0 all there, 1 some record is missing, 2 wrong call.

    Example: afsep download benchmark --out records
    """
    from afsep.io.guard import guarded
    from afsep.public.download import download, open_folder
    from afsep.public.mirror import Mirror

    with flags.wrong_call():
        needed = (
            path for name in names if name in SPLITS for item in planned(split=SPLITS[name]) for path in item.files
        )
        names = [*(name for name in names if name not in SPLITS), *needed]
        records, source = named_records(names), Mirror(mirror)
        context.with_resource(guarded(out, complain))
        open_folder(out)
    incomplete = []
    for (name, database), group in groupby(records, lambda record: (record.database, record.origin)):
        own = list(group)
        say(f"{name} ({len(own)}): {database.credit}. Licence: {database.licence}.")
        with progress_bar(name, len(own)) as advance:
            if not download(own, source, out, complain, advance):
                incomplete.append(name)
    if incomplete:
        complain(f"records of {', '.join(dict.fromkeys(incomplete))} are missing; run the same command to try again")
        raise typer.Exit(1)
    say(f"If you use these records, credit their makers, and {PHYSIONET_CREDIT}.")
    say(f"Records checked and listed in {out / 'index.csv'}: {len(records)}.")
