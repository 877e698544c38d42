"""`afsep dataset`."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from afsep.cli import options as flags
from afsep.cli.options import Fs, Jobs, Leads, Scheduler, Seed, Units, check_workers, split_names, wrong_call
from afsep.cli.terminal import complain, progress_bar, say
from afsep.errors import InputError

if TYPE_CHECKING:
    from afsep.cohort.catalogue import Entry

SIMULATED = 40  # patients, when no records are given


def dataset(
    context: typer.Context,
    out: Annotated[Path, Option(metavar="DIR", help="A new folder for the data set.")],
    records: Annotated[
        list[Path] | None, Argument(metavar="[RECORDS...]", readable=False, help="ECG files, or folders of them.")
    ] = None,
    method: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A separation method, or package.module:name; repeat it.  [default: auto]"),
    ] = None,
    attenuate: Annotated[
        bool, Option("--attenuate", help="Run each method after the ventricular attenuation, as auto always is.")
    ] = False,
    mixtures: Annotated[
        int | None, Option(min=0, max=100_000, metavar="N", help="How many to make.  [default: one a record]")
    ] = None,
    copies: Annotated[
        int, Option(min=0, max=100, metavar="N", help="Disturbed copies of each record, for a detector to learn from.")
    ] = 0,
    rhythm: Annotated[
        str | None, Option(metavar="af|sinus", help="The rhythm of records for which no index.csv or header gives one.")
    ] = None,
    sources: Annotated[
        Path | None, Option(metavar="CSV", help="A table of sources of your own: file, fs, patient, label, record.")
    ] = None,
    split: Annotated[
        str, Option(metavar="all|development", help="With development, leave out the benchmark's test patients.")
    ] = "all",
    blocks: flags.Blocks = None,
    rank: flags.Rank = None,
    discard: flags.Discard = None,
    gamma: flags.Gamma = None,
    segment: flags.Segment = None,
    reference: flags.Reference = None,
    published: flags.Published = False,
    seed: Seed = 0,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    fs: Fs = None,
    leads: Leads = None,
    units: Units = None,
) -> None:
    """Separate records, and mixtures of their parts, into labelled sources to train on.

    Without records, a small data set comes from the simulator. An index.csv beside the records, with the columns path,
    rhythm, patient and database, says what they are. A WFDB record with rhythm annotations (.atr) gives excerpts of its
    AF and of its sinus rhythm. An option such as --blocks applies to those of the methods that have it.

    Example: afsep dataset ecgs/ --method auto --method ica --out sources
    """
    from afsep.cohort.catalogue import catalogue
    from afsep.io.guard import guarded
    from afsep.separation import check_method, load_method
    from afsep.separation.base import Options
    from afsep.training.datasets import building, pairing
    from afsep.training.datasets.copies import copies_of
    from afsep.training.datasets.labels import ORIGINS
    from afsep.training.datasets.own_sources import own_sources
    from afsep.training.datasets.records import notices, record_cases
    from afsep.training.datasets.store import save_dataset

    names = [name for given in method or ["auto"] for name in split_names(given) or ()]
    with wrong_call():
        methods = {load_method(name, attenuate).name: 1.0 for name in names}
        options = Options(blocks, rank, discard, gamma, segment, reference, published=published)
        taken: dict[str, Any] = {option: None for name in methods for option in check_method(name, Options()).options}
        check_method(next(iter(methods), "auto"), replace(options, **taken))  # refuses what no method takes
    if rhythm is not None and rhythm.lower() not in ("af", "sinus"):
        raise typer.BadParameter(f"--rhythm must be af or sinus, not {rhythm!r}")
    if split not in ("all", "development"):
        raise typer.BadParameter(f"--split must be all or development, not {split!r}")
    check_workers(jobs, scheduler)
    context.with_resource(guarded(out, complain, new=True))
    running: dict[str, Any] = {"jobs": jobs, "scheduler": scheduler}
    reading: dict[str, Any] = {"fs": fs, "leads": split_names(leads), "units": units}
    tables = own_sources(sources, **reading) if sources else []
    if records:
        entries = catalogue(records, (rhythm or "").lower(), complain)
        entries = _without_test_patients(entries) if split == "development" else entries
        cases = record_cases(entries, **reading)
        for notice in [*notices(entries, cases), *_unclear_notes(entries)]:
            complain(notice)
        cases += copies_of(cases, [copies] * len(cases), seed)
        if count := sum(entry.rhythm != "noise" for entry in entries) if mixtures is None else mixtures:
            donors = pairing.find_donors(entries, tell=complain, **running, **reading)
            cases += pairing.mixture_cases(donors, pairing.recorded_noise(entries), count, seed, complain)
    else:
        cases = building.simulated_cases((0 if sources else SIMULATED) if mixtures is None else mixtures, seed)
    about, pieces = {}, None
    if cases or not tables:
        with progress_bar("Separating", len(cases)) as advance:
            made = building.build_dataset(
                cases, methods, seed, options=options, tell=complain, advance=advance, **running
            )
        tables, about, pieces = [made.sources, *tables], made.about, made.pieces
    made = building.assemble(tables, about, pieces)
    save_dataset(made, out)
    say(f"{out}: {len(made.sources)} sources")
    for origin, labels in made.sources.groupby("origin")["label"]:
        counts = ", ".join(f"{count} {label}" for label, count in labels.value_counts().items())
        say(f"  {origin} labels, {ORIGINS[origin]}: {counts}" if origin else f"  no label: {len(labels)}")
    if len(made.pieces):
        counts = ", ".join(f"{count} {name}" for name, count in made.pieces["rhythm"].value_counts().items())
        say(f"  and {len(made.pieces)} pieces of known rhythm, for a detector: {counts}")
    if records and {entry.name for entry in entries} & set(about.get("refused", ())):
        raise typer.Exit(1)


def _without_test_patients(entries: list["Entry"]) -> list["Entry"]:
    """The index of an older download has no column `side`, but its patients are afsep's own."""
    from afsep.public.held_out import test_patients

    tested = {entry.patient for entry in entries if entry.side == "test"} | test_patients()
    if not (kept := [entry for entry in entries if entry.patient not in tested]):
        raise InputError("all of these records are of test patients; run afsep download development for others")
    complain(f"{len(entries) - len(kept)} of {len(entries)} records are of test patients, and were left out")
    return kept


def _unclear_notes(entries: list["Entry"]) -> list[str]:
    from afsep.io.annotations import read_annotations
    from afsep.training.datasets.records import is_annotated

    notices: list[str] = []
    for file in (entry.path.with_suffix(".atr") for entry in entries if is_annotated(entry)):
        with suppress(InputError):  # the record is refused for that
            notices += read_annotations(file, 1).remarks
    return notices
