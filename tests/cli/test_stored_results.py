"""A folder that afsep 0.1 wrote from two simulated records, less its pages, and with the inputs' folder renamed."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import afsep
from afsep.io.text.tables import read_table

STORED = Path(__file__).parents[1] / "fixtures" / "results-0.1"


@pytest.fixture
def out(tmp_path):
    return shutil.copytree(STORED, tmp_path / "out")


def test_old_results_keep_their_files_and_rows_beside_new_ones(afsep_command, small_record, contents, out, tmp_path):
    assert afsep_command("extract", small_record(tmp_path / "new"), "--out", out).status == 0
    assert contents(out / "af") == contents(STORED / "af")
    before, after = read_table(STORED / "summary.csv"), read_table(out / "summary.csv")
    assert list(after) == [*before, "episodes", "burden", "doubts"]
    assert after[:2][list(before)].equals(before)
    assert after[["episodes", "burden"]].to_numpy().tolist() == [["", ""], ["", ""], ["1", "1.0"]]
    assert "./sinus/report.html" in (out / "index.html").read_text(encoding="utf-8")


def test_a_new_result_has_every_old_key_and_its_episodes(afsep_command, small_record, tmp_path):
    afsep_command("extract", small_record(tmp_path / "new"), "--out", tmp_path / "out")
    old, new = (json.loads(path.read_bytes()) for path in (STORED / "af/result.json", tmp_path / "out/new/result.json"))
    assert {key: type(new[key]) for key in old} == {key: type(value) for key, value in old.items()}
    headline = {key: new["measures"]["V1"][key] for key in ("df_hz", "amplitude_mv")}
    assert new["episodes"] == [pytest.approx({"start_s": 0, "stop_s": 4, "confidence": new["confidence"], **headline})]


def test_an_old_atrial_signal_opens():
    stored = json.loads((STORED / "af/result.json").read_bytes())["measures"]["V1"]["amplitude_mv"]
    assert np.std(afsep.read(STORED / "af/atrial.hea").signals[1]) == pytest.approx(stored, rel=0.02)
