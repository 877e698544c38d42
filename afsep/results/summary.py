"""summary.csv: a row an input."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from afsep.io.text.cells import as_text
from afsep.measures.names import FIRST_MEASURES, OVERALL_MEASURES, WIDEST_DF_HZ
from afsep.results.document import OF_RHYTHM, VERSION, Document, is_given

LATER_MEASURES = ("df_low_hz", "df_high_hz", "amplitude_low_mv", "amplitude_high_mv", "peak_to_peak_mv")
UNCERTAIN = (0.2, 0.8)  # confidences


def is_uncertain(confidence: float) -> bool:
    return UNCERTAIN[0] < confidence < UNCERTAIN[1]


def is_doubtful(confidence: float, doubts: Sequence[str]) -> bool:
    """Whether a person should look at a record: the confidence is middling, or a warning is a doubt."""
    return is_uncertain(confidence) or bool(doubts)


def df_doubtful(low_hz: float | None, high_hz: float | None) -> bool | None:
    """Whether a DF's interval is too wide for it to be trusted; None where there is no interval."""
    return None if low_hz is None or high_hz is None else high_hz - low_hz > WIDEST_DF_HZ


def why_doubtful(confidence: float, doubts: Sequence[str]) -> list[str]:
    """A sentence for each reason; none if the record is not doubtful."""
    return [f"The confidence is between {UNCERTAIN[0]:g} and {UNCERTAIN[1]:g}."] * is_uncertain(confidence) + [*doubts]


def detector_said(confidence: float, detected: Document) -> str:
    """The detector's own result, to stand beside a rhythm that was given. Older results hold only its confidence."""
    words = {"af": "AF", "flutter": "flutter", "none": "neither AF nor flutter"}.get(detected.get("rhythm", ""))
    if detected.get("burden"):
        words = f"{words}, burden {detected['burden']:.1%}"
    return f"{words}, confidence {confidence:.2f}" if words else f"confidence {confidence:.2f}"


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
        return bool(self.reasons)

    @property
    def given(self) -> bool:
        return bool(self.result and is_given(self.result))

    @property
    def reviewed(self) -> bool:
        return bool(self.result and self.result.get("reviewed"))

    @property
    def reasons(self) -> list[str]:
        """Why it is doubtful. A given rhythm does not rest on the confidence."""
        if not self.result:
            return []
        return self.result["doubts"] if self.given else why_doubtful(self.result["confidence"], self.result["doubts"])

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
            **{measure: result.get("measures", {}).get(measure) for measure in FIRST_MEASURES},
            "duration_s": result.get("duration_s"),
            "fs": result.get("fs"),
            "warnings": result.get("warnings", []),
            "input": self.input,
            "settings": result.get("settings"),
            "version": result.get("version", VERSION),  # a row has the columns of its result's version
            "episodes": result.get("episodes"),  # new columns go last, for readers that count
            "burden": result.get("burden"),
            "doubts": result.get("doubts", []),
            **{key: result.get(key) for key in (*OF_RHYTHM, "analysed_s")},
            **{stage: result.get("settings", {}).get(stage) for stage in ("selector", "detector")},
            **{measure: result.get("measures", {}).get(measure) for measure in LATER_MEASURES},
            **{measure: result.get("overall", {}).get(measure) for measure in OVERALL_MEASURES},
            **{key: result.get(key) for key in ("short_runs", "reviewed")},
            **{f"detected_{key}": result.get("detected", {}).get(key) for key in ("rhythm", "burden")},
            "df_doubtful": df_doubtful(*map(result.get("measures", {}).get, ("df_low_hz", "df_high_hz"))),
        }


def summary_csv(entries: Sequence[Entry]) -> str:
    rows = [entry.row() for entry in entries]
    for row in rows:
        row |= {column: " | ".join(row[column]) for column in ("warnings", "doubts")}
        row["settings"] = row["settings"] and json.dumps(row["settings"])
    return as_csv(list(Entry("", "").row()), rows)


def as_csv(columns: Sequence[str], rows: Iterable[Document]) -> str:
    """A table, made without pandas, which would double the memory of the command's own process."""
    text = io.StringIO()
    table = csv.DictWriter(text, columns)
    table.writeheader()
    for row in rows:
        table.writerow({column: as_text(cell) if isinstance(cell, str) else cell for column, cell in row.items()})
    return text.getvalue()
