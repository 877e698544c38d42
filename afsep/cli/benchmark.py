"""`afsep benchmark`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from afsep.cli import options as flags
from afsep.cli.terminal import complain, progress_bar, say
from afsep.errors import InputError
from afsep.evaluation.benchmark.plan import SPLITS, TASKS, VERSION, VERSIONS, Item, planned
from afsep.parallel import TIME_LIMIT

if TYPE_CHECKING:
    from afsep.evaluation.entrants import Entrant

QUICK = "The quick form takes a part of the records. Report the full form in a paper."
DEVELOPMENT = "The shipped models learned from the development patients, so their scores here are too good."


def benchmark(
    context: typer.Context,
    records: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that afsep download benchmark filled.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the page and the tables.")],
    methods: flags.Methods = "auto",
    selector: flags.Selector = "default",
    detector: flags.Detector = "default",
    quick: Annotated[bool, typer.Option("--quick", help="Take a fixed part of the records, about a quarter.")] = False,
    tasks: Annotated[str | None, typer.Option(metavar="NAMES", help=f"Only some of {', '.join(TASKS)}.")] = None,
    split: Annotated[
        str, typer.Option(metavar="|".join(SPLITS), help="Whom to score. Develop a method on the development patients.")
    ] = "test",
    version: Annotated[int, typer.Option(min=1, max=VERSION, metavar="N", help="The benchmark's version.")] = VERSION,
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
    jobs: flags.Jobs = 1,
    scheduler: flags.Scheduler = None,
    timeout: flags.Timeout = TIME_LIMIT,
) -> None:
    """Score a method, selector and detector on public records, beside afsep's stored scores.

    Writes report.html, benchmark.csv, benchmark.tex and runs.csv. A run that fails counts as wrong.
    METHOD@SELECTOR gives one method its own selector. A method's option goes to each method that has it.
    Exit status: 0 done, 1 records are missing or damaged, 2 wrong call.

    Example: afsep benchmark records --quick --out scores
    """
    flags.check_workers(jobs, scheduler)
    from afsep.classify.detector import load_detector
    from afsep.evaluation.benchmark.loading import check_records
    from afsep.evaluation.benchmark.page import Edition, write_results
    from afsep.evaluation.benchmark.runs import plan_runs, run_all
    from afsep.evaluation.entrants import SETTINGS, entrants
    from afsep.io.atomic import atomic_files
    from afsep.io.guard import guarded

    with flags.wrong_call():
        items = _items(flags.split_names(tasks), quick, split, version)
        flags.check_own_code(timeout, methods.replace("@", ","), selector, detector)
        chosen = entrants(flags.split_names(methods) or [], **{name: context.params[name] for name in SETTINGS})
        load_detector(detector)
        context.with_resource(guarded(out, complain, new=True))
    check_records(records, items)
    notes = [QUICK] * quick + [DEVELOPMENT] * (split == "development")
    for warning in exposure_warnings(chosen, detector, items):
        complain(f"warning: {warning}")
        notes.append(warning)
    with progress_bar("Scoring", len(items)) as advance:
        todo = plan_runs(items, chosen)
        runs = run_all(records, todo, detector, advance, jobs=jobs, scheduler=scheduler, time_limit=timeout)
    with atomic_files(out) as drafts:
        lines = write_results(drafts, runs, items, Edition(version, split, "quick" if quick else "full"), notes)
    if failed := runs["message"].count():
        lines.append(f"Runs that failed, and count as wrong: {failed}. The first: {runs['message'].dropna().iloc[0]}")
    for line in [*lines, f"See {out / 'report.html'}"]:
        say(line)


def _items(tasks: list[str] | None, quick: bool, split: str, version: int) -> list[Item]:
    if split not in (splits := SPLITS if version > 1 else SPLITS[:1]):
        raise InputError(f"version {version} has no split {split!r}; choose {' or '.join(splits)}")
    known = list(dict.fromkeys(item.task for item in planned(VERSIONS[version], split=split)))
    if unknown := [name for name in tasks or () if name not in known]:
        raise InputError(
            f"the {split} split of version {version} has no task {unknown[0]!r}; it has {', '.join(known)}"
        )
    return planned(tasks or known, quick, split)


def exposure_warnings(chosen: list["Entrant"], detector: str, items: list[Item]) -> Iterator[str]:
    """A sentence for each model of the user's that may have learned from the patients who are scored."""
    from afsep.classify.detector import load_detector
    from afsep.classify.modelfile import KINDS, Model
    from afsep.classify.selectors import identify_selector, load_selector
    from afsep.public.databases import public_records

    models = {entrant.selector: load_selector(entrant.selector) for entrant in chosen}
    records = {public_records()[name] for item in items for name in item.donors or item.files}
    patients = {record.patient or record.path for record in records}
    for name, model in ({detector: load_detector(detector)} | models).items():
        if isinstance(model, Model) and name not in KINDS:
            from afsep.training.exposure import seen_among

            if seen := seen_among(model, patients):
                count = f"{len(seen)} of these {len(patients)} patients"
                yield f"The model {identify_selector(name)[0]} may have learned from {count}, so it may score too well."
