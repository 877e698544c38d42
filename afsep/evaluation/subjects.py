"""The records that a comparison of methods runs on, with their patients and, where it is known, their atrial part."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from afsep.arrays import Floats
from afsep.cohort.catalogue import Entry, catalogue
from afsep.errors import InputError
from afsep.io import open_record
from afsep.io.text.encoding import decode, head
from afsep.io.text.names import one_spelling
from afsep.io.text.tables import read_table
from afsep.leads import standard_name
from afsep.recording import Recording
from afsep.simulate import simulate

MAX_SECONDS = 60.0  # of each record, from its start
TRUTH = "_atrial"


@dataclass(frozen=True)
class Subject:
    name: str
    patient: str
    atrial_patient: str = ""  # of a mixture of two patients
    path: Path | None = None  # None for one that is made
    truth: Path | None = None
    make: Callable[[], tuple[Recording, Floats]] | None = None  # gives the record and its atrial part

    @property
    def kind(self) -> str:
        return "real" if self.path and not self.truth else "known"

    def load(self, **reading: Any) -> tuple[Recording, Floats | None]:
        """The record, and its true atrial part in the same shape. `reading` is for `open_record`."""
        if self.path is None:
            assert self.make
            return self.make()
        record = open_record(self.path, **reading)
        n = min(record.n_samples, round(MAX_SECONDS * record.fs))
        recording = Recording(record.read(0, n), record.fs, record.leads)
        if self.truth is None:
            return recording, None
        try:
            truth = open_record(self.truth, **reading)
        except InputError as error:
            raise InputError(f"{self.truth.name}: {error}") from None
        wanted, there = ([standard_name(lead) or lead for lead in each.leads] for each in (record, truth))
        if (truth.fs, truth.n_samples) != (record.fs, record.n_samples) or not set(wanted) <= set(there):
            raise InputError(f"{self.truth.name} must have the record's leads, rate and length")
        return recording, np.asarray(truth.read(0, n), float)[[there.index(lead) for lead in wanted]]


def simulated_subjects(count: int, seed: int) -> list[Subject]:
    """Every fourth has ectopic beats."""
    return [Subject(f"simulated-{n}", f"simulated-{n}", make=partial(_simulated, seed, n)) for n in range(count)]


def find_subjects(inputs: Sequence[str | os.PathLike[str]], limit: int | None) -> tuple[list[Subject], list[str]]:
    """The AF records among `inputs`, at most `limit` of each kind, and sentences about those that were passed over.

    NAME_atrial, in the format of NAME and beside it, is no record of its own but the truth of that one.
    """
    notes: list[str] = []
    entries = catalogue(inputs, tell=notes.append)
    truths = {_truth(entry.path) for entry in entries}
    entries = [entry for entry in entries if entry.path not in truths]
    indexes = {folder: _donors(folder) for folder in {entry.path.parent for entry in entries}}
    subjects = [_subject(entry, indexes[entry.path.parent]) for entry in entries if entry.rhythm in ("af", "")]
    if not subjects:
        cause = "every record is labelled with another rhythm than AF, in index.csv or its header"
        raise InputError(". ".join([cause, *notes]))
    names = one_spelling([name for each in subjects for name in (each.patient, each.atrial_patient)])
    subjects = [replace(each, patient=names[2 * n], atrial_patient=names[2 * n + 1]) for n, each in enumerate(subjects)]
    if others := len(entries) - len(subjects):
        notes.append(f"Records labelled with another rhythm than AF were passed over: {others}.")
    if unlisted := sum(bool(indexes[each.path.parent]) and not each.atrial_patient for each in subjects if each.path):
        notes.append(f"Mixtures whose patients their index.csv does not name, each counted as a patient: {unlisted}.")
    chosen = []
    for kind, words in (("known", "records with a known atrial part"), ("real", "real records")):
        group = [subject for subject in subjects if subject.kind == kind]
        count = min(limit or len(group), len(group))
        chosen += [group[n * len(group) // count] for n in range(count)]
        if count < len(group):
            notes.append(f"Of {len(group)} {words}, {count} were taken at even steps.")
    return chosen, notes


def _simulated(seed: int, number: int) -> tuple[Recording, Floats]:
    own_seed = int(np.random.default_rng((seed, number)).integers(2**62))
    mixture = simulate(own_seed, ectopic=0.15 if number % 4 == 3 else 0.0)
    return mixture.recording, mixture.atrial


def _truth(path: Path) -> Path | None:
    beside = path.parent / f"{path.stem}{TRUTH}{path.suffix}"
    return beside if os.path.isfile(beside) else None


def _subject(entry: Entry, donors: dict[str, tuple[str, str]]) -> Subject:
    beats, waves = donors.get(entry.path.stem, ("", ""))
    return Subject(entry.name, beats or entry.patient, waves, entry.path, _truth(entry.path))


def _donors(folder: Path) -> dict[str, tuple[str, str]]:
    """The two patients of each mixture, if the folder's index.csv names them."""
    file, columns = folder / "index.csv", ["record", "beats_from", "f_waves_from"]
    if not os.path.isfile(file) or not re.search(r"(?i)beats[\s_-]+from", decode(head(file, 1 << 12))):
        return {}
    return {name: (beats, waves) for name, beats, waves in read_table(file, required=columns)[columns].to_numpy()}
