"""summary.csv: a row an input."""

import csv
import io
import json
from collections.abc import Sequence
from dataclasses import dataclass

from afsep.io.text.cells import as_text
from afsep.results.document import MEASURES, Document

VERSION = 1
UNCERTAIN = (0.2, 0.8)  # confidences


def is_uncertain(confidence: float) -> bool:
    return UNCERTAIN[0] < confidence < UNCERTAIN[1]


@dataclass(frozen=True)
class Entry:
    """One input of a cohort. Without a problem or a result, it is still to be done."""

    name: str  # of its folder
    input: str
    problem: str = ""  # "refused" or "failed"
    cause: str = ""
    result: Document | None = None  # in brief

    @property
    def status(self) -> str:
        return "ok" if self.result else self.problem or "pending"

    @property
    def message(self) -> str:
        return self.result["finding"] if self.result else self.cause or "not reached yet; run the command again"

    @property
    def doubtful(self) -> bool:
        """Whether a person should look at it: the confidence is middling, or a warning is a doubt."""
        if not self.result:
            return False
        return is_uncertain(self.result["confidence"]) or bool(self.result["doubts"])

    def row(self) -> Document:
        """Its columns, with None where nothing is known."""
        result = self.result or {}
        return {
            "record": self.name,
            "status": self.status,
            "message": self.message,
            "found": result.get("found"),
            "confidence": result.get("confidence"),
            "doubtful": self.doubtful if result else None,
            "lead": result.get("reference_lead"),
            **{measure: result.get("measures", {}).get(measure) for measure in MEASURES},
            "duration_s": result.get("duration_s"),
            "fs": result.get("fs"),
            "warnings": result.get("warnings", []),
            "input": self.input,
            "settings": result.get("settings"),
            "version": VERSION,
            "episodes": result.get("episodes"),  # new columns go last, for readers that count
            "burden": result.get("burden"),
            "doubts": result.get("doubts", []),
        }


def summary_csv(entries: Sequence[Entry]) -> str:
    """The table. It is made without pandas, which would double the memory of the command's own process."""
    text = io.StringIO()
    table = csv.DictWriter(text, list(Entry("", "").row()))
    table.writeheader()
    for row in map(Entry.row, entries):
        row |= {column: " | ".join(row[column]) for column in ("warnings", "doubts")}
        row["settings"] = row["settings"] and json.dumps(row["settings"])
        table.writerow({column: as_text(cell) if isinstance(cell, str) else cell for column, cell in row.items()})
    return text.getvalue()
