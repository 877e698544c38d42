"""A fault is found before the work, and blamed on its cause. A name means one thing all the way through."""

import os
import pickle
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import afsep
from afsep.cohort import job
from afsep.cohort.catalogue import catalogue
from afsep.io import write
from afsep.io.text.tables import read_table
from afsep.simulate import simulate
from afsep.training.datasets import building
from afsep.training.datasets.cases import Case
from afsep.training.datasets.records import notices
from afsep.training.datasets.store import load_dataset, save_dataset


def test_an_oversized_csv_file_is_refused_without_being_read_through(small_record, tmp_path, monkeypatch):
    os.truncate(path := small_record(tmp_path / "r"), 21 * 10**9)  # sparse
    monkeypatch.setattr(job, "digest", lambda files: pytest.fail("it was hashed"))
    assert job.identify(path) == {"file": "r.csv", "sha256": None}
    with pytest.raises(afsep.InputError, match="21000 MB"):
        afsep.read(path)


def test_a_patient_in_another_case_or_spacing_is_one_patient_across_indexes(small_record, tmp_path):
    spellings = {"a": ["Zoë Roy", "ZOË\xa0ROY", "zoe\u0308  roy\u200b"], "b": ["ZoëRoy", "r1", ""]}
    for folder, patients in spellings.items():
        rows = [f"{small_record(tmp_path / folder / f'r{n}').stem},{name}" for n, name in enumerate(patients)]
        (tmp_path / folder / "index.csv").write_text("\n".join(["path,Patient ID", *rows]), "utf-8")
    entries = catalogue([tmp_path])
    assert [entry.patient for entry in entries] == [*["Zoë Roy"] * 4, "r1", entries[5].name]
    entries[4] = replace(entries[4], name="r1")  # a patient may be called like the record
    assert "1 of 6 records name no patient" in notices(entries, [])[-1]


def test_a_rhythm_is_known_however_it_was_typed(small_record, tmp_path):
    typed = ["AF", "af.", "\uff41\uff46", "atrial\xa0fibrillation"]
    rows = [f"{small_record(tmp_path / f'r{n}').stem},{rhythm}" for n, rhythm in enumerate(typed)]
    (tmp_path / "index.csv").write_text("\n".join(["path,rhythm", *rows]), "utf-8")
    assert [entry.rhythm for entry in catalogue([tmp_path])] == ["af"] * 4


def test_a_stored_data_sets_patients_get_one_spelling(tmp_path):
    dataset = load_dataset(os.path.join(os.path.dirname(__file__), "../fixtures/training-0.1/dataset"))
    sources = dataset.sources[:3].assign(patient=["Ann B", "ann\xa0b", "C"], atrial_patient=["", "c", "ANN B"])
    save_dataset(replace(dataset, sources=sources), tmp_path / "set")
    who = load_dataset(tmp_path / "set").sources[["patient", "atrial_patient"]]
    assert who.to_numpy().tolist() == [["Ann B", ""], ["Ann B", "c"], ["c", "Ann B"]]


def test_a_data_set_that_cannot_be_written_is_refused_before_the_work(afsep_command, tmp_path, monkeypatch):
    monkeypatch.setattr(building, "build_dataset", lambda *_, **__: pytest.fail("the work began"))
    (tmp_path / "file").touch()
    assert "cannot write" in afsep_command("dataset", "--out", tmp_path / "file" / "sources").err


def test_a_mixture_without_beats_is_not_blamed_on_the_users_options():
    tone = partial(afsep.Recording, np.sin(np.arange(2000) / 9), 500, ["V1"])
    cases, told = [Case(origin, "any", "any", tone, origin=origin) for origin in ("recorded", "mixture")], []
    with pytest.raises(afsep.InputError, match="no sources"):
        building.build_dataset(cases, {"auto": 1}, tell=told.append)
    assert [("no heartbeats" in line, "--fs" in line) for line in sorted(told)] == [(True, False), (True, True)]


def test_a_maps_electrodes_are_no_standard_leads_in_any_result(afsep_command, tmp_path):
    names, ecg = [f"{bank}{n}" for bank in "ABCD" for n in (1, 2, 3)], simulate(1, seconds=5, fs=250).recording
    signals = np.random.default_rng(0).normal(0, 0.4, (12, 12)) @ ecg.signals
    (path,) = write(afsep.Recording(signals, 250, names), tmp_path / "map", "edf")
    result = pickle.loads(pickle.dumps(afsep.extract(path)))  # as a pool of processes returns it
    assert np.isfinite(result.atrial).any(axis=1).all()
    assert result.record.read(0, 10).shape == (12, 10)
    assert "stood in" in str(result.warnings)
    assert "I + III = II" not in str(result.warnings)
    assert afsep_command("extract", path, "--out", tmp_path / "out").status == 0
    assert list(read_table(tmp_path / "out" / "measures.csv")["lead"]) == names
