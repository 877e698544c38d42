"""One record's folder of results, opened again together with the ECG that it was made from."""

from pathlib import Path
from typing import NamedTuple

from afsep.cohort.folder import LEDGER, VERSION
from afsep.cohort.job import identify
from afsep.errors import InputError
from afsep.io import open_record
from afsep.recording import Record
from afsep.results.document import RESULT, Document, digest, read_document, read_result

ATRIAL = ("atrial.hea", "atrial.csv", "atrial.edf", "atrial.mat")
READING = ("fs", "leads", "units", "exam")  # the settings that `open_record` takes


class StoredResult(NamedTuple):
    result: Document
    record: Record
    atrial: Record


def open_result(folder: Path, ecg: Path | None = None) -> StoredResult:
    """The ECG is read as it was for the result. Without a path, it is sought where the cohort's ledger has it."""
    if not (folder / RESULT).is_file():
        raise InputError(
            f"{folder} is not one record's folder of results; run afsep extract ECG --out DIR, then give DIR/NAME"
        )
    result = read_result(folder)
    signal = [name for name in result["files"] if name.startswith("atrial.") and name != "atrial.af"] if result else []
    intact = result and all((folder / n).is_file() and digest([folder / n]) == result["files"][n] for n in signal)
    if not (result and intact and set(signal) & set(ATRIAL)):
        raise InputError(f"{folder} is not as afsep left it; run afsep extract on its ECG again")
    name, ecg = result["input"].get("file"), ecg or _in_ledger(folder.resolve())
    if ecg is None or (content := identify(ecg)["sha256"]) is None:
        raise InputError(f"cannot find {ecg or name}, from which {folder} was made; give its path with --ecg")
    if content != result["input"].get("sha256"):
        raise InputError(f"{ecg} is not the {name} from which {folder} was made; give that with --ecg, or extract anew")
    record = open_record(ecg, **{key: value for key, value in result["settings"].items() if key in READING})
    return StoredResult(result, record, open_record(folder / next(name for name in ATRIAL if name in signal)))


def _in_ledger(folder: Path) -> Path | None:
    if not (ledger := folder.parent / LEDGER).is_file():
        return None
    path = read_document(ledger, "cohort", VERSION, {"inputs": dict})["inputs"].get(folder.name)
    return None if path is None else Path(str(path))
