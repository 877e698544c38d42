"""`afsep label`: write the labelling page, or import what it exported."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from afsep.cli import options as flags
from afsep.cli.terminal import complain, say


def label(
    context: typer.Context,
    dataset: Annotated[Path, Argument(metavar="DATASET", help="A folder made by afsep dataset.")],
    out: Annotated[Path | None, Option(metavar="PAGE", help="Write the labelling page to this HTML file.")] = None,
    imports: Annotated[
        list[Path] | None, Option("--import", metavar="CSV", help="Merge exported labels. May be repeated.")
    ] = None,
    labeller: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="With --out, leave out only what this person has labelled, not what anyone has. "
            "With --import, the name for rows that have none.",
        ),
    ] = None,
    count: Annotated[int, Option(min=1, max=5000, metavar="N", help="The most sources on the page.")] = 1000,
    selector: Annotated[
        str, Option(metavar="NAME|FILE", help="The model that suggests labels and orders the sources.")
    ] = "default",
) -> None:
    """Label a data set's sources by eye, on one offline page.

    The page shows the least certain sources first, and exports a CSV. Once that is imported, afsep train and afsep
    compare use its labels.

    Example: afsep label sources --out label.html

    Example: afsep label sources --import labels-Ana.csv
    """
    if out is None and not imports:
        raise typer.BadParameter("give --out PAGE to write the page, or --import CSV to merge its labels")
    if labeller is not None and not labeller.strip():
        raise typer.BadParameter("--labeller needs a name")
    from afsep.io.guard import guarded

    if out is not None:
        from afsep.report.labelling import MARK

        context.with_resource(guarded(out, complain, file=True))
        flags.check_page(out, MARK, "labelling")
    if imports and dataset.is_dir():
        context.with_resource(guarded(dataset, complain))
    complete = _import(dataset, imports, labeller) if imports else True
    if out is not None:
        _write(dataset, out, count, selector, labeller)
    if not complete:
        raise typer.Exit(1)


def _write(dataset: Path, out: Path, count: int, selector: str, labeller: str | None) -> None:
    from afsep.report.labelling import write_label_page
    from afsep.training.datasets.store import LABELS
    from afsep.training.labelling.label_queue import least_certain

    queue = least_certain(dataset, count, selector, labeller)
    write_label_page(out, queue.sources, queue.weights, labels=LABELS, dataset_id=queue.dataset_id, labeller=labeller)
    say(f"{out}: {len(queue.sources)} of the {queue.n_open} sources left to label, least certain first")


def _import(dataset: Path, files: list[Path], labeller: str | None) -> bool:
    from afsep.training.labelling.label_import import import_labels

    merged = import_labels(dataset, files, labeller)
    say(f"Labels: {merged.added} new, {len(merged.changed)} changed, {merged.unchanged} already there")
    for heading, lines in (("Changed", merged.changed), ("Outdated, not imported", merged.outdated)):
        for line in lines:
            say(f"{heading}: {line}")
    if merged.n_shared:
        say(f"Labellers disagree on {len(merged.disagreements)} of the {merged.n_shared} sources that they share")
    for line in merged.disagreements:
        say(f"  {line}")
    for line in merged.unknown:
        complain(f"unknown source, not imported: {line}")
    return not merged.unknown
