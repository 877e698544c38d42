"""result.json: what was found in one record, and what it was made from."""

import hashlib
import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from afsep.errors import InputError
from afsep.leads import is_electrogram, is_other_signal, judged, standard_name
from afsep.measures.names import FIRST_MEASURES, LEAD_MEASURES
from afsep.version import __version__

if TYPE_CHECKING:
    from afsep.pipeline.result import Result

RESULT, REPORT, REVIEW = "result.json", "report.html", "review.html"
REVIEW_MARK = '<meta name="afsep-page" content="review">'
VERSION = 2
OF_RHYTHM = ("rhythm", "cycle_length_ms", "conduction_ratio")
STORED_MEASURES = (*LEAD_MEASURES, "tq_explained")

Document = dict[str, Any]
_SHAPE = {
    "version": int,
    "record": str,
    "input": dict,
    "settings": dict,
    "files": dict,
    "finding": str,
    "found": bool,
    "confidence": float,
    "warnings": list,
    "duration_s": float,
    "fs": float,
    "reference_lead": str,
    "measures": dict,
}
# Earlier releases lack some or all of these.
_LATER = {"burden": float, "episodes": list, "doubts": list, "overall": dict, "short_runs": list, "detected": dict}


class NewerFormatError(InputError):
    """A file that a later afsep wrote, and that this one must leave alone."""


def describe(extraction: "Result", origin: Document, files: Iterable[Path]) -> Document:
    """The content of result.json. `origin` holds the record's name, its input and the settings."""
    sources = [
        {
            "start_s": source.start,
            "duration_s": len(source.signal) / source.fs,
            "rank": source.rank,
            "probability": source.probability,
            "selected": source.selected,
            "indices": source.indices,
            "gain": source.gain,
        }
        for source in extraction.sources
    ]
    findings = {
        "finding": extraction.finding,
        "found": extraction.found,
        "rhythm": extraction.rhythm,
        "cycle_length_ms": extraction.cycle_length_ms,
        "conduction_ratio": extraction.conduction_ratio,
        "confidence": float(extraction.confidence),
        "burden": extraction.burden,
        "episodes": extraction.episodes.to_dict("records"),
        "short_runs": extraction.short_runs.to_dict("records"),
        "reviewed": extraction.given_episodes is not None and "rhythm" not in extraction.settings,
        "detected": detected(extraction),
        "warnings": extraction.warnings,
        "doubts": extraction.doubts,
        "duration_s": extraction.atrial.shape[1] / extraction.fs,
        "analysed_s": int((extraction.analysable[:, 1] - extraction.analysable[:, 0]).sum()) / extraction.fs,
        "fs": float(extraction.fs),
        "leads": extraction.leads,
        "reference_lead": extraction.reference_lead,
        "measures": extraction.measures.to_dict("index"),
        "overall": extraction.overall,
        "timeline": extraction.timeline.to_dict("list"),
        "sources": sources,
    }
    return {
        **heading("result", VERSION),
        **origin,
        "files": {file.name: digest([file]) for file in files},
        **plain(findings),
        "span": list(extraction.span),
        "beats": extraction.beats.tolist(),
        "tq_intervals": extraction.tq_intervals.tolist(),
    }


def detected(extraction: "Result") -> Document:
    """What the detector found, whether or not the rhythm was given."""
    from afsep.pipeline.result import main_rhythm

    episodes = extraction.detected
    return {
        "rhythm": main_rhythm(episodes),
        "burden": extraction.detected_burden,
        "episodes": episodes.to_dict("records"),
    }


def is_reviewed(result: Document) -> bool:
    """Whether its episodes are those of an annotation file. Release 0.2 says so only in its finding's words."""
    return bool(result.get("reviewed", ", as given" in result["finding"] and "rhythm" not in result["settings"]))


def is_given(result: Document) -> bool:
    """Whether its rhythm is a person's word, and not the detector's."""
    return is_reviewed(result) or "rhythm" in result["settings"]


def heading(kind: str, version: int) -> Document:
    """How every stored document starts."""
    return {"format": f"afsep-{kind}", "version": version, "afsep": __version__}


def as_json(document: Document) -> str:
    """Strict JSON, a key a line."""
    lines = [f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in document.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def read_document(path: Path, kind: str, version: int, shape: dict[str, type]) -> Document:
    """A stored document, if this afsep knows its version and its keys have the types in `shape`."""
    try:
        document = json.loads(path.read_bytes())
        if document["format"] == f"afsep-{kind}":
            if document["version"] > version:
                raise NewerFormatError(f"{path} was written by a newer afsep; upgrade, or use another --out")
            if all(isinstance(document[key], expected) for key, expected in shape.items()):
                return document
    except NewerFormatError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError):
        pass
    raise damaged(path)


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged, or is not afsep's; remove it, or use another --out")


def read_result(folder: Path) -> Document | None:
    """A record's result.json; None if it is missing or damaged, so that the record is done again."""
    try:
        result = read_document(folder / RESULT, "result", VERSION, _SHAPE)
        sound = all(isinstance(result[key], expected) for key, expected in _LATER.items() if key in result)
        leads = [result["measures"][result["reference_lead"]], *result["measures"].values()]
        return result if sound and all(set(FIRST_MEASURES) <= lead.keys() for lead in leads) else None
    except NewerFormatError:
        raise
    except (InputError, OSError, KeyError, TypeError, AttributeError):
        return None


def brief(result: Document) -> Document:
    """A result without its long parts: with numbers for episodes and runs, and the reference lead's `measures`.

    What an older version lacks is None. Where it has no doubts, any warning on its finding is one, as it was then.
    """
    kept = {key: result[key] for key in _SHAPE if key not in ("files", "measures")}
    return kept | {
        "measures": result["measures"][result["reference_lead"]],
        "by_lead": {lead: tuple(map(result["measures"][lead].get, STORED_MEASURES)) for lead in _ecg_leads(result)},
        "overall": result.get("overall", {}),
        **{key: result.get(key) for key in (*OF_RHYTHM, "analysed_s")},
        **{key: len(result[key]) if key in result else None for key in ("episodes", "short_runs")},
        "reviewed": is_reviewed(result),
        "detected": {key: value for key, value in result.get("detected", {}).items() if key != "episodes"},
        "burden": result.get("burden"),
        "doubts": result.get("doubts", result["warnings"] if result["found"] else []),
    }


def _ecg_leads(result: Document) -> list[str]:
    """The channels less those that were set aside, such as time or respiration."""
    channels = judged(list(result["measures"]))
    standard = [name for name in channels if standard_name(name)]
    return standard or [name for name in channels if not (is_other_signal(name) or is_electrogram(name))]


def digest(files: Iterable[Path]) -> str:
    """SHA-256 of the files' content, one after the other."""
    total = hashlib.sha256()
    for path in files:
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                total.update(block)
    return total.hexdigest()


def plain(value: Any) -> Any:
    """With JSON's types: null for NaN, and nine significant digits."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "item"):
        value = value.item()
    if isinstance(value, float):
        return float(f"{value:.9g}") if math.isfinite(value) else None
    return value
