import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.signal import find_peaks

import afsep
from afsep.cli import main
from afsep.io import write
from afsep.simulate import simulate


def test_a_study_from_records_to_the_page(tmp_path, capsys, browser):
    for seed in range(5):
        write(simulate(seed, seconds=6, rhythm="af" if seed else "sinus").recording, tmp_path / f"r{seed}", "wfdb")
    (tmp_path / "broken.csv").write_bytes(b"")
    rows = [f"r{seed},=p{seed},<i>$before$,{seed**2}" for seed in range(5)]
    (table := tmp_path / "study.csv").write_text("\n".join(["record,patient,stage,outcome", *rows]))
    call = ["complexity", str(tmp_path), "--table", str(table), "--out", str(out := tmp_path / "out"), "--json"]
    assert main(call) == 1
    printed = capsys.readouterr()
    assert "broken.csv" in printed.err

    results = pd.read_csv(out / "complexity.csv", index_col="record")
    assert results["status"].to_dict() == {"broken": "refused"} | {f"r{seed}": "ok" for seed in range(5)}
    assert results.loc["r0", ["published", "median", "iqr", "df_hz"]].isna().all()
    assert results.loc["r1", "patient"] == "'=p1"
    stage = json.loads(printed.out)["stages"][1]
    assert (stage["index"], stage["patients"], stage["with_index"]) == ("median", 5, 4)
    assert stage["r"] == pytest.approx(results["median"].corr(results["outcome"]))

    tab = browser.new_page(viewport={"width": 360, "height": 700})
    tab.goto((out / "complexity.html").as_uri())
    assert "<i>$before$" in tab.inner_text("main")
    assert tab.locator("img[alt='Median over beats: box plots by stage']").count() == 1
    assert tab.evaluate("document.documentElement.scrollWidth") == 360


def test_electrograms_alone_get_a_df_and_no_index_and_edited_results_are_not_replaced(data, tmp_path, capsys):
    whole = afsep.read(data / "ecg" / "iafdb" / "iaf1_afw")
    write(afsep.Recording(whole.signals[-2:, :30_000], whole.fs, whole.leads[-2:]), file := tmp_path / "cs", "wfdb")
    call = ["complexity", str(file), "--electrograms", "cs78,CS90", "--out", str(tmp_path)]
    assert main(call) == main(call) == 0
    (row,) = pd.read_csv(results := tmp_path / "complexity.csv").to_dict("records")
    activations = find_peaks(abs(np.diff(whole.signals[-1, :30_000])), height=0.05, distance=110)[0]
    rate = whole.fs / np.median(np.diff(activations))
    assert [row["cs78_df_hz"], row["CS90_df_hz"]] == pytest.approx([rate, rate], abs=0.5)
    assert "no surface lead" in row["message"]

    results.write_text(edited := results.read_text() + "my note\n")
    assert main(call) == 1
    assert results.read_text() == edited
    assert main(["complexity", str(file), "--electrograms", "LAA"]) == 1
    assert "among its channels: CS78, CS90" in capsys.readouterr().err


def test_a_yes_or_no_outcome_gets_roc_curves(tmp_path, capsys):
    rows = ["record,patient,stage,outcome"]
    for seed, df in enumerate((4.5, 5, 7, 7.5)):
        whole = simulate(seed, seconds=5, df_hz=df).recording
        write(afsep.Recording(whole.signals[[1, 6]], whole.fs, ["II", "V1"]), tmp_path / f"r{seed}", "wfdb")
        rows.append(f"r{seed},{seed},before,{'yes' if df > 6 else 'no'}")
    (table := tmp_path / "study.csv").write_text("\n".join(rows))
    assert main(["complexity", str(tmp_path), "--table", str(table), "--out", str(tmp_path / "out")]) == 0
    printed = capsys.readouterr()
    assert "higher with yes, AUC 1.00" in next(line for line in printed.out.splitlines() if line.startswith("DF,"))
    assert "4 records hold under 30 s" in printed.err
    assert "Dominant frequency, before: ROC curve" in (tmp_path / "out" / "complexity.html").read_text("utf-8")


def test_stages_get_paired_differences_which_a_rerun_replaces_unless_they_were_edited(tmp_path, capsys):
    rows = ["record,patient,stage,outcome"]
    for seed, (stage, df) in enumerate([("before", 7), ("after", 5.5)] * 3):
        whole = simulate(seed, seconds=4, df_hz=df, atrial_mv=0.08).recording
        write(afsep.Recording(whole.signals[[1, 6]], whole.fs, ["II", "V1"]), tmp_path / f"r{seed}", "wfdb")
        rows.append(f"r{seed},{seed // 2},{stage},")
    (table := tmp_path / "study.csv").write_text("\n".join(rows))
    assert main(["complexity", str(tmp_path), "--table", str(table), "--out", str(tmp_path)]) == 0
    assert "DF, before to after: -1." in capsys.readouterr().out
    row = pd.read_csv(file := tmp_path / "differences.csv", index_col="index").loc["df_hz"]
    assert row["low"] < row["difference"] == pytest.approx(-1.5, abs=0.5)
    again, written = ["complexity", str(tmp_path / "r0"), "--out", str(tmp_path)], file.read_bytes()
    file.write_bytes(written + b"my note")
    assert main(again) == 1
    file.write_bytes(written)
    assert main(again) == 0
    assert not file.exists()


def test_electrograms_are_recognised_by_name_and_too_slow_ones_only_noted(tmp_path, capsys):
    for fs in (200, 500):
        pulses = np.diff(np.arange(4 * fs + 1) * 6 // fs).astype(float)
        signals = [simulate(1, seconds=4, fs=fs).recording.signals[6], pulses]
        write(afsep.Recording(signals, fs, ["V1", "CS 1-2"]), tmp_path / f"r{fs}", "wfdb")
    assert main(["complexity", str(tmp_path), "--json"]) == 0
    slow, fast = json.loads(capsys.readouterr().out)["records"]
    assert fast["CS 1-2_df_hz"] == pytest.approx(6, abs=0.05)
    assert slow["CS 1-2_df_hz"] is None
    assert "electrograms were not measured" in slow["warnings"]


def test_the_help_prints_on_a_windows_terminal():
    call, env = [sys.executable, "-m", "afsep", "complexity", "--help"], os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert b"--gamma" in subprocess.check_output(call, env=env)


@pytest.mark.parametrize("options", [["--table", "study.csv"], ["--gamma", "0"], ["--selector", "best"]])
def test_a_wrong_call_exits_with_2(options):
    assert main(["complexity", "record.hea", *options]) == 2
