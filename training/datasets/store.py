"""The data set of labelled sources: a folder that pandas and NumPy read. docs/datasets.md gives the format."""

import hashlib
import json
import os
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from statistics import multimode
from typing import Any

import numpy as np
import pandas as pd

from afsep.classify.features import FEATURES_VERSION
from afsep.classify.modelfile import FRONT_END
from afsep.errors import InputError
from afsep.io.atomic import atomic_file, atomic_files
from afsep.io.guard import check_free
from afsep.io.text import cells
from afsep.io.text.names import one_spelling
from afsep.io.text.tables import read_table, write_table
from afsep.training.datasets.choices import WEIGHT, with_choices, with_peoples_choices

FORMAT, VERSION = "afsep-dataset", 3  # version 2 had no `CHOICES`; version 1 no pieces, `TARGETS` or front end
LABELS = ("atrial", "ventricular", "noise", "mixed")
TEXTS = ("source", "record", "database", "patient", "atrial_patient", "method", "label", "origin", "trace_lead")
NUMBERS = ("segment", "start", "fs", "share")
TARGETS = ("best_gain", "stake")  # of a mixture's sources after the attenuation; see `labels.best_gains`
CHOICES = ("disturbed", "keep", "cost")  # of the same; see choices.py
PIECE_TEXTS = ("record", "database", "patient", "atrial_patient", "origin", "rhythm")
ARRAYS = ("signal", "trace")
_PLACES = ("n_samples", "signal_at", "trace_at")
_LOG = ("source", "label", "labeller", "time")


@dataclass(frozen=True, eq=False)
class Dataset:
    """`sources` has a row a source: the `TEXTS`, `NUMBERS`, `ARRAYS`, lead weights and `features`.

    `trace` is the ECG lead `trace_lead` at the instants of `signal`, or empty. `label` is "" where there is none.
    """

    sources: pd.DataFrame = field(repr=False)
    features: tuple[str, ...]
    features_version: int = FEATURES_VERSION
    about: dict[str, Any] = field(default_factory=dict)  # how it was made
    pieces: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)  # `PIECE_TEXTS`, start and their features
    front_end: str | None = None  # the name of the attenuation network that made the features, if that is known

    def __post_init__(self) -> None:
        self.sources.attrs[FRONT_END] = self.front_end  # so that an estimator which is fitted on any part of it knows

    def fingerprint(self) -> str:
        """SHA-256 of all that a classifier can learn from, people's labels included."""
        digest = hashlib.sha256(self.sources[list(TEXTS)].to_csv(index=False, lineterminator="\n").encode())
        digest.update(np.nan_to_num(self.sources[[*NUMBERS, *self.features]].to_numpy("<f4")).tobytes())
        for signal in self.sources["signal"]:
            digest.update(np.asarray(signal, "<f4").tobytes())
        if len(self.pieces):
            digest.update(self.pieces[list(PIECE_TEXTS)].to_csv(index=False, lineterminator="\n").encode())
            digest.update(self.pieces.drop(columns=list(PIECE_TEXTS)).to_numpy("<f4").tobytes())
        return digest.hexdigest()


def save_dataset(dataset: Dataset, folder: str | os.PathLike[str]) -> None:
    """Write a new data set, whole or not at all."""
    check_free(folder)
    table = dataset.sources.drop(columns=list(ARRAYS))
    measured = [name for name in table if name in (*dataset.features, *TARGETS, "cost") or name.startswith(WEIGHT)]
    table = table.astype(dict.fromkeys(measured, np.float32)).copy()  # copying joins the columns' blocks again
    table["n_samples"] = [len(signal) for signal in dataset.sources["signal"]]
    stored: dict[bytes, int] = {b"": -1}  # the sources of a segment share one trace
    end = 0
    for name in ARRAYS:
        places = []
        for array in dataset.sources[name]:
            data = np.asarray(array, "<f4").tobytes()
            if data not in stored:
                stored[data], end = end, end + len(array)
            places.append(stored[data])
        table[f"{name}_at"] = places
    header = {
        "format": FORMAT,
        "version": VERSION,
        "n_sources": len(table),
        "features_version": dataset.features_version,
        "features": list(dataset.features),
        "front_end": dataset.front_end,
        "n_pieces": len(dataset.pieces),
        "about": dataset.about,
    }
    with atomic_files(folder) as draft:
        write_table(table, draft / "sources.csv")
        if len(pieces := dataset.pieces):
            write_table(
                pieces.astype({name: np.float32 for name in pieces if name not in PIECE_TEXTS}), draft / "pieces.csv"
            )
        np.save(draft / "signals.npy", np.frombuffer(b"".join(stored), "<f4"))
        (draft / "dataset.json").write_text(json.dumps(header, indent=1) + "\n", encoding="utf-8")


def load_dataset(folder: str | os.PathLike[str], *, people: bool = True) -> Dataset:
    """Read a data set. People's labels replace the stored ones, with origin "person", unless `people` is off."""
    path = Path(folder)
    header = _header(path)
    try:
        table = _table(path / "sources.csv", TEXTS)
        pieces = _table(path / "pieces.csv", PIECE_TEXTS) if header.get("n_pieces") else pd.DataFrame()
        pieces = pieces.astype({name: float for name in pieces if name not in PIECE_TEXTS})
        if len(pieces) != header.get("n_pieces", 0):
            raise ValueError("pieces.csv has lost or gained rows")
        numeric = [*NUMBERS, *(name for name in (*TARGETS, *CHOICES) if name in table), *_PLACES, *header["features"]]
        table = table[[*TEXTS, *numeric, *(name for name in table if name.startswith(WEIGHT))]]
        table = table.astype(dict.fromkeys(numeric, float) | dict.fromkeys(("segment", *_PLACES), int))
        samples = np.load(path / "signals.npy", allow_pickle=False)
        if len(table) != header["n_sources"] or not table["source"].is_unique:
            raise ValueError("sources.csv has lost or gained rows")
        if not table["label"].isin([*LABELS, ""]).all():
            raise ValueError("sources.csv has an unknown label")
        if (table[["signal_at", "trace_at"]].max(axis=1) + table["n_samples"]).max() > len(samples):
            raise ValueError("signals.npy is too short")
        arrays = {
            name: [samples[at : at + n * (at >= 0)] for at, n in table[[f"{name}_at", "n_samples"]].to_numpy()]
            for name in ARRAYS
        }
        table = pd.concat([table.drop(columns=list(_PLACES)), pd.DataFrame(arrays)], axis=1).copy()
        table = table if "keep" in table else with_choices(table)
        features, version, about = tuple(header["features"]), header["features_version"], header["about"]
    except (OSError, ValueError, KeyError, TypeError, EOFError) as error:
        cause = " ".join(str(error).split())[:120]
        raise InputError(f"the data set {folder} is damaged ({cause}); restore it, or make it again") from None
    if people and len(log := read_labels(path)):
        if len(strays := log[~log["source"].isin(table["source"])]):
            line, source = strays.index[0], strays["source"].iloc[0]
            raise InputError(f"line {line} of labels.csv: the data set has no source {source!r}; remove the line")
        given = table["source"].map(standing_labels(log).groupby("source")["label"].agg(_majority))
        table.loc[given.notna(), "origin"] = "person"
        table["label"] = given.where(given.notna(), table["label"])
    return Dataset(with_peoples_choices(table), features, version, about, pieces, header.get("front_end"))


def read_labels(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Every label that people gave, oldest first: source, label, labeller, time. "" takes a label back."""
    file = Path(folder) / "labels.csv"
    if not file.exists() or not file.stat().st_size:
        return pd.DataFrame(columns=list(_LOG), dtype=str)
    log = read_table(file, required=_LOG[:2]).rename(columns=str.lower)
    log = log.assign(**{name: "" for name in _LOG if name not in log})
    return log.assign(label=check_labels(log["label"], file.name))


def standing_labels(log: pd.DataFrame) -> pd.DataFrame:
    """Each labeller's last word on each source, oldest first, less those taken back."""
    last = log.drop_duplicates(["source", "labeller"], keep="last")
    return last[last["label"] != ""]


def add_labels(
    folder: str | os.PathLike[str],
    labels: Sequence[tuple[str, str]],
    labeller: str | Sequence[str],
    times: Sequence[str] | None = None,
) -> None:
    """Add (source, label) pairs to labels.csv, all or none. One labeller gave them, or one each, at `times` (ISO)."""
    if wrong := [label for _, label in labels if label not in (*LABELS, "")]:
        raise InputError(f"unknown label {wrong[0]!r}; use {', '.join(LABELS)}")
    now = datetime.now(UTC).isoformat(timespec="seconds")
    new = pd.DataFrame(list(labels), columns=list(_LOG[:2])).assign(labeller=labeller, time=times or now)
    file = (Path(folder) / "labels.csv").resolve()
    with atomic_file(file) as draft:  # which makes another import wait, so the log is read inside it
        write_table(pd.concat([new[:0], read_labels(folder), new]), draft)
        if file.exists():
            shutil.copymode(file, draft)


def check_labels(column: pd.Series, file: str) -> pd.Series:
    """A column of `read_table` in lower case, if it holds only labels."""
    labels = column.str.lower()
    if len(wrong := column[~labels.isin([*LABELS, ""])]):
        raise InputError(f"line {wrong.index[0]} of {file}: unknown label {wrong.iloc[0]!r}; use {', '.join(LABELS)}")
    return labels


def _table(file: Path, texts: Sequence[str]) -> pd.DataFrame:
    table = pd.read_csv(file, dtype=dict.fromkeys(texts, str), keep_default_na=False, na_values=[""])
    table[list(texts)] = table[list(texts)].fillna("").map(cells.from_text)
    who = table[["patient", "atrial_patient"]]  # they may come from several tables
    table[list(who)] = np.array(one_spelling(who.to_numpy().ravel()), object).reshape(-1, 2)
    return table


def _majority(labels: pd.Series) -> str:
    """Where labellers are evenly divided, the source has no label."""
    winners = multimode(labels)
    return winners[0] if len(winners) == 1 else ""


def _header(path: Path) -> dict[str, Any]:
    if not (path / "dataset.json").is_file():
        raise InputError(f"{path} is not a data set: give the folder that `afsep dataset` made, with its dataset.json")
    try:
        header: dict[str, Any] = json.loads((path / "dataset.json").read_bytes())
        known, newer = header["format"] == FORMAT, header["version"] > VERSION
    except (OSError, ValueError, KeyError, TypeError):
        known = False
    if not known:
        raise InputError(f"the data set {path} has a damaged dataset.json; restore it, or make it again")
    if newer:
        raise InputError(f"the data set {path} was made by a newer afsep (format {header['version']}); upgrade afsep")
    return header
