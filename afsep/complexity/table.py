"""The table of `afsep complexity`: a row a record."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from afsep.arrays import Floats
from afsep.complexity.index import run_complexity
from afsep.errors import InputError
from afsep.io import open_record
from afsep.measures.electrogram import electrogram_df
from afsep.recording import Record

COLUMNS = (
    *("record", "input", "status", "message", "published", "median", "iqr", "atrial_beats", "beats"),
    *("beat_start_s", "beat_stop_s", "confidence", "df_hz", "warnings", "selector", "gamma", "seed"),
)


def electrogram_columns(names: Sequence[str]) -> list[str]:
    return [f"{name}_{figure}" for name in names for figure in ("df_hz", "regularity")]


def measure_file(
    path: Path,
    *,
    reading: dict[str, Any],
    settings: dict[str, Any],
    electrograms: Sequence[str],
    progress: Callable[[float], None],
) -> dict[str, Any]:
    """The figures of one file, by column. `reading` goes to `open_record`, and `settings` to `run_complexity`."""
    record = open_record(path, **reading)
    channels = {lead.strip().casefold(): row for row, lead in enumerate(record.leads)}
    found = {name: channels[name.casefold()] for name in electrograms if name.casefold() in channels}
    if electrograms and not found:
        raise InputError(f"none of the --electrograms is among its channels: {', '.join(record.leads)}")
    row: dict[str, Any] = {"message": "no surface lead, so there is no index"}
    notes = [f"There is no channel {name}." for name in electrograms if name not in found]
    if found:
        for name, df, regularity in zip(found, *electrogram_df(record, list(found.values())), strict=True):
            figures = [round(float(value), 2) if value >= 0 else None for value in (df, regularity)]
            row |= zip(electrogram_columns([name]), figures, strict=True)
    if surface := [at for at in range(len(record.leads)) if at not in found.values()]:
        index = run_complexity(_Channels(record, surface), progress=progress, **settings)
        start, stop = (round(time, 3) for time in index.published_beat) if index.published_beat else (None, None)
        notes += index.warnings
        row |= {
            "message": index.finding,
            "published": index.published,
            "median": index.median,
            "iqr": index.iqr,
            "atrial_beats": int(index.beats["rank"].count()),
            "beats": len(index.beats),
            "beat_start_s": start,
            "beat_stop_s": stop,
            "confidence": round(index.confidence, 3),
            "df_hz": index.df_hz and round(index.df_hz, 2),
        }
    return row | {"warnings": " ".join(notes)}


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
