"""`afsep review`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from afsep.cli import options as flags
from afsep.cli.terminal import progress_bar, say


def review(
    folder: Annotated[Path, Argument(metavar="DIR/NAME", help="One record's folder of results, from afsep extract.")],
    out: Annotated[
        Path | None, Option(metavar="PAGE", help="The HTML file to write, instead of review.html in that folder.")
    ] = None,
    show: Annotated[
        str | None, Option(metavar="NAMES", help="The leads to show: II,V1. By default up to 12, and 3 of a day.")
    ] = None,
    ecg: Annotated[Path | None, Option(metavar="FILE", help="The record's ECG file, if it has moved.")] = None,
) -> None:
    """Read through a whole record and correct its episodes, on one offline page.

    The page exports NAME.rev, a WFDB annotation file. Put that beside the ECG file, and afsep extract with
    --annotations rev gives the burden and the measures of the corrected episodes.

    Example: afsep review results/holter
    """
    from afsep.cohort.stored import open_result
    from afsep.report.review import MARK, write_review_page

    folder = folder.parent if folder.name in ("result.json", "report.html") else folder
    stored, page = open_result(folder, ecg), out or folder / "review.html"
    flags.check_page(page, MARK, "review")
    with progress_bar("Packing", 1) as advance:
        leads = write_review_page(page, *stored, flags.split_names(show), advance)
    say(f"{page}: {', '.join(leads)}; {page.stat().st_size / 1e6:.1f} MB. Open it in a browser.")
