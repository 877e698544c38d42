"""The patients who are kept for testing: the attenuation network never sees them, nor does a classifier's twin."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

from afsep.cohort.catalogue import Entry
from afsep.io.text.tables import read_table
from afsep.training.datasets.store import Dataset

LEFT_OUT = "chapman"
FOLDS = 3


def fold_of(patient: str) -> int:
    """By the patient's name alone, so that more records move nobody."""
    return zlib.crc32(patient.encode()) % FOLDS


def held_out_patients(entries: Sequence[Entry], scored: Sequence[Path] = ()) -> set[str]:
    """The database `LEFT_OUT`, a third of the other patients without AF, and those in the `scored` mixtures.

    Each of these is an index.csv that names two records a row, in `beats_from` and `f_waves_from`.
    """
    columns = ["beats_from", "f_waves_from"]
    named = {name for index in scored for name in read_table(index, required=columns)[columns].to_numpy().ravel()}
    return {
        entry.patient
        for entry in entries
        if entry.rhythm != "noise"
        and (entry.database == LEFT_OUT or entry.name in named or (entry.rhythm != "af" and not fold_of(entry.patient)))
    }


def set_apart(dataset: Dataset, patients: set[str]) -> Dataset:
    """Without the sources in which these patients have a part, except those of `LEFT_OUT`, which stay to test on."""
    sources = dataset.sources
    theirs = sources["patient"].isin(patients) | sources["atrial_patient"].isin(patients)
    return replace(dataset, sources=sources[~theirs | (sources["database"] == LEFT_OUT)].reset_index(drop=True))


def test_patients() -> frozenset[str]:
    """The patients whom no shipped model has seen. All published figures are measured on them."""
    return frozenset((files("afsep.models") / "test_patients.txt").read_text(encoding="utf-8").split())
