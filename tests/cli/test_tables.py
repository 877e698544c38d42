"""measures.csv and trend.csv."""

import numpy as np
import pandas as pd

import afsep
from afsep.io import find_records, write
from afsep.simulate import simulate


def test_a_cohort_has_a_row_for_each_record_and_lead_and_a_long_record_one_for_each_minute(afsep_command, tmp_path):
    af, sinus = simulate(1, seconds=70, fs=125, atrial_mv=0.08).recording, simulate(2, rhythm="sinus").recording
    write(afsep.Recording(af.signals[[1, 6]], af.fs, ["MLII", "ECG V1"]), tmp_path / "=long", "wfdb")
    write(afsep.Recording(sinus.signals[[5, 6, 0]], sinus.fs, ["avf", "v1", "Resp"]), tmp_path / "sinus", "wfdb")
    out = tmp_path / "out"
    assert afsep_command("extract", tmp_path, "--out", out).status == 0
    assert len(find_records([tmp_path])) == 2

    table, expected = pd.read_csv(out / "measures.csv"), afsep.extract(tmp_path / "=long.hea")
    assert table[["record", "lead", "channel", "headline", "found"]].to_numpy().tolist() == [
        ["'=long", "II", "MLII", False, True],
        ["'=long", "V1", "ECG V1", True, True],
        ["sinus", "aVF", "avf", False, False],
        ["sinus", "V1", "v1", True, False],
    ]
    np.testing.assert_allclose(table[:2][list(expected.measures)], expected.measures, rtol=1e-6)
    assert table[2:][list(expected.measures)].isna().all(axis=None)
    trend = pd.read_csv(out / "=long" / "trend.csv")
    assert trend[["start_s", "stop_s", "lead"]].to_numpy().tolist() == [[0, 60, "V1"], [60, 70, "V1"]]
    np.testing.assert_allclose(trend[list(expected.trend)], expected.trend, rtol=1e-6)
    assert not (out / "sinus" / "trend.csv").exists()
