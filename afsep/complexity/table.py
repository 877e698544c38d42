"""The table of `afsep complexity`: a row a record."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from afsep.arrays import Floats
from afsep.complexity.index import INDICES, run_complexity
from afsep.errors import InputError
from afsep.io import open_record
from afsep.leads import is_electrogram
from afsep.measures.electrogram import electrogram_df
from afsep.pipeline.given import Statement, apply
from afsep.recording import Record

COLUMNS = (
    *("record", "input", "status", "message", "published", "median", "iqr", "atrial_beats", "beats"),
    *("beat_start_s", "beat_stop_s", "confidence", "df_hz", "warnings", "selector", "gamma", "seed"),
    *("reference_lead", "seconds", "amplitude_mv", "organisation", "sample_entropy", "ndi"),
    *(f"{index}_{end}" for index in INDICES[1:] for end in ("low", "high")),
    *("doubtful", "doubts", "rhythm", "detector", "given"),
)
DIGITS = {"median": 1, "df_hz": 2, "amplitude_mv": 5, "organisation": 3, "sample_entropy": 3, "ndi": 4}


def electrogram_columns(names: Sequence[str]) -> list[str]:
    return [f"{name}_{figure}" for name in names for figure in ("df_hz", "regularity")]


def measure_file(
    path: Path,
    *,
    reading: dict[str, Any],
    statement: Statement,
    settings: dict[str, Any],
    electrograms: Sequence[str],
    progress: Callable[[float], None],
) -> dict[str, Any]:
    """The figures of one file, by column, and under "electrograms" the names of its own.

    `reading` goes to `open_record`, and `settings` to `run_complexity`. If no `electrograms` are named, the channels
    with an electrogram's name are measured, where they can be.
    """
    record = open_record(path, **reading)
    given = apply(statement, record, path)
    channels = {lead.strip().casefold(): row for row, lead in enumerate(record.leads)}
    recognised = {lead: row for row, lead in enumerate(record.leads) if is_electrogram(lead)}
    found = {name: channels[name.casefold()] for name in electrograms if name.casefold() in channels}
    if electrograms and not found:
        raise InputError(f"none of the --electrograms is among its channels: {', '.join(record.leads)}")
    notes = [f"There is no channel {name}." for name in electrograms if name not in found]
    found = found or recognised
    row: dict[str, Any] = {"message": "no surface lead, so there is no index", "electrograms": list(found)}
    surface = [at for at in range(len(record.leads)) if at not in {*found.values(), *recognised.values()}]
    try:
        rates = zip(found, *electrogram_df(record, list(found.values()), given.span), strict=True) if found else ()
    except InputError as refusal:
        if electrograms or not surface:
            raise
        rates = ()
        notes.append(f"The electrograms were not measured: {refusal}.")
    for name, df, regularity in rates:
        row |= zip(electrogram_columns([name]), (_rounded(df, 2), _rounded(regularity, 2)), strict=True)
    if surface:
        index = run_complexity(_Channels(record, surface), given, progress=progress, **settings)
        start, stop = (round(time, 3) for time in index.published_beat) if index.published_beat else (None, None)
        notes += index.warnings
        row |= {
            "message": index.finding,
            "published": index.published,
            "iqr": index.iqr,
            "atrial_beats": int(index.beats["rank"].count()),
            "beats": len(index.beats),
            "beat_start_s": start,
            "beat_stop_s": stop,
            "confidence": round(index.confidence, 3),
            "reference_lead": index.reference_lead,
            "seconds": round(index.seconds, 1),
            "doubts": " | ".join(index.doubts),
            "rhythm": index.rhythm,
        }
        for name, digits in DIGITS.items():
            figures = (_rounded(value, digits) for value in index.indices.loc[name])
            row |= zip((name, f"{name}_low", f"{name}_high"), figures, strict=True)
    return row | {"warnings": " ".join(notes)}


def _rounded(value: float, digits: int) -> float | None:
    return round(float(value), digits) if np.isfinite(value) else None


@dataclass(frozen=True)
class _Channels:
    """Some channels of a record. Without standard names, `extract` would take electrograms for leads."""

    record: Record
    rows: list[int]

    @property
    def fs(self) -> float:
        return self.record.fs

    @property
    def leads(self) -> tuple[str, ...]:
        return tuple(self.record.leads[row] for row in self.rows)

    @property
    def notes(self) -> tuple[str, ...]:
        return self.record.notes

    @property
    def n_samples(self) -> int:
        return self.record.n_samples

    def read(self, start: int, stop: int) -> Floats:
        return self.record.read(start, stop)[self.rows]
