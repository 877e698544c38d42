"""`afsep review`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from afsep.cli import options as flags
from afsep.cli.terminal import complain, progress_bar, say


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
    --annotations rev, on that file or on its whole folder, follows the corrected episodes.

    Example: afsep review results/holter
    """
    from afsep.cohort.stored import open_result
    from afsep.io.guard import guarded
    from afsep.report.review import write_review_page
    from afsep.results.document import REPORT, RESULT, REVIEW, REVIEW_MARK

    folder = folder.parent if folder.name in (RESULT, REPORT) else folder
    stored, page = open_result(folder, ecg), out or folder / REVIEW
    flags.check_page(page, REVIEW_MARK, "review")
    with guarded(page, complain, file=True), progress_bar("Packing", 1) as advance:
        leads = write_review_page(page, *stored, flags.split_names(show), advance)
    say(f"{page}: {', '.join(leads)}; {page.stat().st_size / 1e6:.1f} MB. Open it in a browser.")
