"""The commands with a user's own rhythm, annotations, times, detector and code."""

import json
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
import wfdb

from afsep import Recording
from afsep.io import write
from afsep.simulate import simulate

OWN_CODE = """
import numpy as np


def leads(signals, fs):
    if signals.shape[1] > 5 * fs:
        raise ValueError("too long for me")
    return np.eye(len(signals)), signals


class Every:
    def predict_proba(self, table):
        return np.tile([0.25, 0.75], (len(table), 1))


every = Every()
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def record(name, seconds, **settings):
    ecg = simulate(3, seconds=seconds, fs=125, atrial_mv=0.08, **settings).recording
    return write(Recording(ecg.signals[[1, 6]], ecg.fs, ["II", "V1"]), name, "wfdb")[0]


def stored(folder):
    with open(f"{folder}/result.json", encoding="utf-8") as file:
        return json.load(file)


def test_every_file_has_the_rhythm_and_names_the_detector_apart(afsep_command, certain, tmp_path):
    path = record("a", 8, rhythm="flutter", df_hz=5, rate_bpm=75)
    words = ["--detector", certain["flutter"], "--selector", "sc"]
    assert afsep_command("extract", path, "--out", "out", *words).status == 0
    result, row = stored("out/a"), pd.read_csv("out/summary.csv").iloc[0]
    names = {"selector": "sc", "detector": "always-flutter.safetensors"}
    assert result["settings"].items() >= names.items() <= row.to_dict().items()
    assert len(result["settings"]["detector_sha256"]) == 64
    rhythms = [result["rhythm"], result["episodes"][0]["rhythm"], row["rhythm"]]
    assert {*rhythms, *pd.read_csv("out/measures.csv")["rhythm"]} == {"flutter"}
    assert result["cycle_length_ms"] == row["cycle_length_ms"] == pytest.approx(1000 / row["df_hz"])
    assert row["conduction_ratio"] == pytest.approx(60 * row["df_hz"] / 75, abs=0.11)
    assert wfdb.rdann("out/a/atrial", "af").aux_note == ["(AFL"]
    comments = (tmp_path / "out/a/atrial.af").read_bytes()
    assert b"format version 2" in comments
    assert b"detector: always-flutter.safetensors" in comments

    shutil.copy("out/a/atrial.af", "a.af")
    run = afsep_command("extract", path, "--out", "out", "--annotations", "af", "--json")
    assert json.loads(run.out)["records"][0]["message"].startswith("atrial flutter, as given")


def test_each_record_gets_its_own_annotations_and_is_redone_when_they_change(afsep_command):
    def annotate(onset):
        wfdb.wrann("a", "rev", np.array([0, 125 * onset]), ["+", "+"], aux_note=["(N", "(AFIB"])

    record("a", 70), annotate(64)
    call = ["extract", ".", "--out", "out", "--annotations", "rev", "--start", "1:00", "--stop", "68.0"]
    assert afsep_command(*call).status == 0
    row = pd.read_csv("out/summary.csv").iloc[0]
    assert row[["burden", "duration_s", "analysed_s"]].tolist() == [0.5, 70, 8]
    assert stored("out/a")["span"] == [125 * 60, 125 * 68]
    annotate(66)
    assert "replaced" in afsep_command(*call).err
    assert stored("out/a")["burden"] == 0.25
    assert afsep_command("review", "out/a").status == 0
    assert afsep_command("extract", ".", record("b", 4), "--out", "out", "--annotations", "a.rev").status == 2


@pytest.mark.parametrize("where", ["jobs", "cluster"])
def test_own_code_runs_in_every_worker_and_fails_one_record_only(afsep_command, request, tmp_path, where):
    (tmp_path / "my_lab.py").write_text(OWN_CODE)
    workers = ["--jobs", 2] if where == "jobs" else ["--scheduler", request.getfixturevalue("cluster").address]
    inputs = [record("long", 6), record("short", 4)]
    own = ["--method", "my_lab:leads", "--attenuate", "--selector", "my_lab:every"]
    run = afsep_command("extract", *inputs, "--out", "out", *own, *workers)
    assert run.status == 1
    table, result = pd.read_csv("out/summary.csv"), stored("out/short")
    assert table["status"].tolist() == ["failed", "ok"]
    assert "the method 'my_lab:leads' failed: ValueError: too long for me" in table["message"][0]
    assert [result["settings"][stage] for stage in ("method", "selector")] == [
        "my_lab:leads+attenuation",
        "my_lab:every",
    ]
    assert result["settings"]["method_sha256"] == result["settings"]["selector_sha256"]
    assert [source["probability"] for source in result["sources"]] == [0.75, 0.75]


def test_the_complexity_table_says_what_was_given(afsep_command, certain):
    words = ["--rhythm", "af", "--start", 2, "--detector", certain["none"]]
    (row,) = json.loads(afsep_command("complexity", record("a", 6), "--json", *words).out)["records"]
    assert (row["rhythm"], row["seconds"], row["doubtful"]) == ("af", 4, True)
    assert json.loads(row["given"]) == {"rhythm": "af", "start": 2}
