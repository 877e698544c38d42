"""index.html: a cohort, with what needs a person's attention first."""

import json
from collections import Counter
from collections.abc import Sequence
from typing import Any

from afsep.constants import THRESHOLD
from afsep.report.page import render
from afsep.results.summary import Entry

DIGESTS = {f"{role}_sha256": f"{role}'s file" for role in ("method", "selector", "detector")}
DIGESTS["models_sha256"] = "models"


def cohort_page(entries: Sequence[Entry]) -> str:
    rows = [_row(entry) for entry in entries if entry.result]
    usual = _usual([row["settings"] for row in rows])
    for row in rows:
        row["unusual"] = _differences(row["settings"], usual)
    return render(
        "cohort.html",
        title=f"{len(entries)} record{'s' * (len(entries) != 1)}",
        missing=[entry for entry in entries if entry.problem],
        rows=rows,
        doubtful=sorted((row for row in rows if row["doubtful"]), key=lambda row: abs(row["confidence"] - THRESHOLD)),
        pending=[entry for entry in entries if entry.status == "pending"],
        usual={key: value for key, value in usual.items() if not key.endswith("sha256")},
    )


def _row(entry: Entry) -> dict[str, Any]:
    """A review is named beside the rhythm, so its annotations do not count as other settings."""
    row = entry.row()
    settings = {key: value for key, value in row["settings"].items() if not (entry.reviewed and key == "annotations")}
    return row | {"settings": settings, "doubts": entry.reasons, "given": entry.given}


def _usual(settings: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The settings that the most records share."""
    counts = Counter(json.dumps(_shared(each), sort_keys=True) for each in settings)
    return json.loads(counts.most_common(1)[0][0]) if counts else {}


def _shared(settings: dict[str, Any]) -> dict[str, Any]:
    """Without the digests of a record's own files, which differ in every row."""
    return {key: value for key, value in settings.items() if key in DIGESTS or not key.endswith("sha256")}


def _differences(settings: dict[str, Any], usual: dict[str, Any]) -> dict[str, Any]:
    differing = [key for key in _shared(usual | settings) if settings.get(key) != usual.get(key)]
    return {
        DIGESTS.get(key, key): "not the same" if key in DIGESTS else settings.get(key, "not set") for key in differing
    }
