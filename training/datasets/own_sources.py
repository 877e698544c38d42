"""Sources that users separated themselves, listed in a table. docs/datasets.md gives its columns."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from afsep.arrays import Floats
from afsep.constants import FS
from afsep.errors import InputError
from afsep.io import open_record
from afsep.io.text.tables import parse_numbers, read_table
from afsep.pipeline.walk import walk
from afsep.recording import MAX_FS, MIN_FS, Recording
from afsep.separation.base import Segment
from afsep.training.datasets.cases import segment_rows
from afsep.training.datasets.store import check_labels

MARGIN_SECONDS = 7.0  # of the record on either side of a source, for its beats
MIN_SECONDS, MAX_SECONDS = 0.1, 120.0
_OPTIONAL = {"label": "", "record": "", "start": "0", "method": "own", "database": "own"}


def own_sources(listing: Path, **reading: Any) -> list[pd.DataFrame]:
    """The rows of a data set, a table a segment. Sources without a record have no features: only the CNN takes them."""
    table = read_table(listing, required=["file", "fs", "patient"]).rename(columns=str.lower)
    for name, default in _OPTIONAL.items():
        table[name] = table[name].replace("", default) if name in table else default
    table = table.assign(
        label=check_labels(table["label"], listing.name),
        fs=parse_numbers(table["fs"]),
        start=parse_numbers(table["start"]),
    )
    if not len(table):
        raise InputError(f"{listing.name} lists no sources; add a row for each")
    for wrong, what in (
        (table["file"] == "", "name the source's file"),
        (table["file"].duplicated(), "this file is listed twice; keep one line"),
        (table["patient"] == "", "name the patient, since every split is by patient"),
        (~table["fs"].between(MIN_FS, MAX_FS), f"fs must be {MIN_FS:g} to {MAX_FS:g} Hz"),
        (~table["start"].between(0, 1e7), "start must be seconds from the record's beginning"),
    ):
        if wrong.any():
            raise InputError(f"line {wrong.idxmax()} of {listing.name}: {what}")
    tables: list[pd.DataFrame] = []
    # Without its record, nothing says that two sources belong together.
    together = table["record"].where(table["record"] != "", table["file"])
    for _, rows in table.groupby([together, "patient", "method", "start", "fs"], sort=False):
        try:
            part = _segment(listing.parent, rows, reading)
        except InputError as error:
            raise InputError(f"line {rows.index[0]} of {listing.name}: {error}") from None
        given = {name: rows[name].to_numpy() for name in ("record", "database", "patient", "method", "label")}
        origin = np.where(rows["label"] == "", "", "person")
        names = {"source": rows["file"].to_numpy(), "atrial_patient": "", "segment": len(tables), "origin": origin}
        tables.append(part.assign(**given, **names))
    return tables


def _segment(folder: Path, rows: pd.DataFrame, reading: dict[str, Any]) -> pd.DataFrame:
    fs, start, name = (rows[column].iloc[0] for column in ("fs", "start", "record"))
    signals = [_signal(folder / file.replace("\\", "/"), fs) for file in rows["file"]]
    if not name:
        return pd.DataFrame({"signal": signals, "trace": [np.zeros(0)], "trace_lead": "", "fs": fs, "start": start})
    if len({len(signal) for signal in signals}) > 1:
        raise InputError("sources with the same record, method and start must be equally long")
    record, sources = open_record(folder / name.replace("\\", "/"), **reading), np.array(signals)
    stop = start + sources.shape[1] / fs
    if stop > record.n_samples / record.fs + 0.02:
        raise InputError(f"the source ends at {stop:.2f} s, after its record; check its start and fs")
    first = max(round((start - MARGIN_SECONDS) * record.fs), 0)
    last = min(round((stop + MARGIN_SECONDS) * record.fs), record.n_samples)
    for piece in walk(Recording(record.read(first, last), record.fs, record.leads), 2 * MAX_SECONDS):
        ecg, begins = piece.ecg, (first + piece.frame.start) / record.fs
        a, b = round((start - begins) * FS), round((stop - begins) * FS)
        if a >= 0 and b <= ecg.n_samples + 0.02 * FS:
            span = Segment(a, min(b, ecg.n_samples), fs, sources, np.zeros(0))
            # The weights are those that fit the leads best with all the sources of the segment.
            centred = sources - sources.mean(1, keepdims=True)
            mixing = np.linalg.lstsq(centred.T, ecg.signals[:, span.samples].T)[0].T
            return segment_rows(piece.context, [Segment(span.start, span.stop, fs, sources, mixing)], begins)
    raise InputError("the record has a gap under this source; leave the source out")


def _signal(file: Path, fs: float) -> Floats:
    record = open_record(file, fs=fs, units="mV")
    if len(record.leads) != 1:
        raise InputError(f"{file.name} holds {len(record.leads)} signals; save each source in its own file")
    if not MIN_SECONDS <= record.n_samples / fs <= MAX_SECONDS:
        raise InputError(
            f"{file.name} lasts {record.n_samples / fs:g} s; a source lasts {MIN_SECONDS} to {MAX_SECONDS:g} s"
        )
    signal = np.asarray(record.read(0, record.n_samples)[0], float)
    if not np.isfinite(signal).all() or not signal.std() > 0:
        raise InputError(f"{file.name} is flat or has gaps; leave it out")
    return signal
