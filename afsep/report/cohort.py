"""index.html: a cohort, with what needs a person's attention first."""

from collections.abc import Sequence

from afsep.constants import THRESHOLD
from afsep.report.page import render
from afsep.results.summary import Entry


def cohort_page(entries: Sequence[Entry]) -> str:
    doubtful = [entry for entry in entries if entry.doubtful]
    doubtful.sort(key=lambda entry: abs(entry.row()["confidence"] - THRESHOLD))
    clear = [(entry, entry.result["found"]) for entry in entries if entry.result and not entry.doubtful]
    return render(
        "cohort.html",
        title=f"{len(entries)} record{'s' * (len(entries) != 1)}",
        missing=[entry for entry in entries if entry.problem],
        doubtful=doubtful,
        found=[entry for entry, found in clear if found],
        not_found=[entry for entry, found in clear if not found],
        pending=[entry for entry in entries if entry.status == "pending"],
    )
