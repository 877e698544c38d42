"""Folders that the releases wrote from two simulated records, less their pages, with the inputs' folder renamed."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import afsep
from afsep.io.text.tables import read_table
from afsep.simulate import simulate

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(params=["results-0.1", "results-03f8b88", "results-8214f77"])
def stored(request):
    return FIXTURES / request.param


def test_old_results_keep_their_files_and_rows_beside_new_ones(afsep_command, small_record, contents, stored, tmp_path):
    out = shutil.copytree(stored, tmp_path / "out")
    assert afsep_command("extract", small_record(tmp_path / "new"), "--out", out).status == 0
    assert contents(out / "af") == contents(stored / "af")
    before, after = read_table(stored / "summary.csv"), read_table(out / "summary.csv")
    assert list(after)[: before.shape[1]] == list(before)
    assert after[:2][list(before)].equals(before)
    assert after["version"].tolist() == [*before["version"], "2"]
    for column in {"burden", "heart_rate_bpm", "peak_to_peak_mv", "rhythm", "detector", "short_runs"} - set(before):
        assert (after[column] != "").tolist() == [False, False, True]
    assert "./sinus/report.html" in (out / "index.html").read_text(encoding="utf-8")
    leads = read_table(out / "measures.csv").set_index(["record", "lead"])
    columns = ["df_hz", "peak_to_peak_mv"]
    assert leads.loc[("af", "V1"), columns].tolist() == [before.iloc[0].get(column, "") for column in columns]


def test_a_result_that_an_old_release_made_from_a_review_is_kept_too(afsep_command, small_record, contents, tmp_path):
    out, path = shutil.copytree(FIXTURES / "results-8214f77", tmp_path / "out"), small_record(tmp_path / "af")
    ledger = json.loads((out / ".afsep.json").read_bytes())
    ledger["inputs"]["af"] = str(path.resolve())
    (out / ".afsep.json").write_text(json.dumps(ledger))
    assert "--replace-reviewed" in afsep_command("extract", path, "--out", out).err
    assert contents(out / "af") == contents(FIXTURES / "results-8214f77/af")
    shutil.copy(out / "af.rev", tmp_path)
    assert afsep_command("extract", path, "--out", out, "--annotations", "rev").status == 0
    assert read_table(out / "summary.csv")[["reviewed", "burden"]].values.tolist() == [
        ["True", "0.75"],
        ["False", "0.0"],
    ]


def test_a_new_result_has_every_old_key_and_its_episodes(afsep_command, small_record, stored, tmp_path):
    afsep_command("extract", small_record(tmp_path / "new"), "--out", tmp_path / "out")
    old, new = (json.loads(path.read_bytes()) for path in (stored / "af/result.json", tmp_path / "out/new/result.json"))
    assert {key: type(new[key]) for key in old} == {key: type(value) for key, value in old.items()}
    headline = {key: new["measures"]["V1"][key] for key in ("df_hz", "amplitude_mv")}
    expected = {"start_s": 0, "stop_s": 4, "confidence": new["confidence"], **headline}
    assert [{key: episode[key] for key in expected} for episode in new["episodes"]] == [pytest.approx(expected)]


@pytest.mark.parametrize(("name", "rhythm"), [("af", "af"), ("sinus", "none")])
def test_an_old_annotation_file_gives_its_rhythm(name, rhythm):
    ecg = simulate(0, seconds=4).recording
    assert afsep.extract(ecg, annotations=FIXTURES / "results-03f8b88" / name / "atrial.af").rhythm == rhythm


def test_the_last_releases_atrial_signal_opens():
    assert afsep.read(FIXTURES / "results-8214f77/af/atrial.hea").signals.shape == (3, 1000)


@pytest.mark.parametrize("stored", [FIXTURES / "results-0.1", FIXTURES / "results-03f8b88"])
def test_an_old_atrial_signal_opens(stored):
    amplitude = json.loads((stored / "af/result.json").read_bytes())["measures"]["V1"]["amplitude_mv"]
    assert np.std(afsep.read(stored / "af/atrial.hea").signals[1]) == pytest.approx(amplitude, rel=0.02)
