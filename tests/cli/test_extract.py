import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

import afsep
from afsep.cli import COMMANDS
from afsep.io.text.tables import read_table


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_files_hold_what_the_library_finds(afsep_command, small_record, tmp_path):
    path = small_record("a")
    run = afsep_command("extract", path, "--out", "out")
    expected = afsep.extract(path)
    assert (run.status, run.err) == (0, "")
    assert expected.finding in run.out
    folder = tmp_path / "out" / "a"
    names = {"atrial.hea", "atrial.dat", "atrial.af", "result.json", "report.html"}
    assert {file.name for file in folder.iterdir()} == names

    atrial = afsep.read(folder / "atrial.hea")
    assert (atrial.leads, atrial.fs) == (expected.leads, expected.fs)
    np.testing.assert_allclose(atrial.signals, expected.atrial, atol=1e-4)
    assert '"method": "auto"' in (folder / "atrial.hea").read_text()

    result = json.loads((folder / "result.json").read_text(), parse_constant=pytest.fail)
    assert (result["format"], result["version"], result["afsep"]) == ("afsep-result", 2, afsep.__version__)
    assert result["settings"].items() >= {"method": "auto", "selector": "default", "seed": 0}.items()
    assert result["beats"] == expected.beats.tolist()
    assert [source["selected"] for source in result["sources"]] == [source.selected for source in expected.sources]
    assert [source["gain"] for source in result["sources"]] == pytest.approx(
        [s.gain for s in expected.sources], abs=1e-4
    )
    assert {name: value for name, value in result["measures"]["V1"].items() if value is not None} == pytest.approx(
        expected.measures.loc["V1"].dropna().to_dict()
    )

    (row,) = read_table("out/summary.csv").to_dict("records")
    assert (row["record"], row["status"], row["message"], row["lead"]) == ("a", "ok", expected.finding, "V1")
    assert float(row["df_hz"]) == pytest.approx(expected.measures.loc["V1", "df_hz"])


def test_equal_input_gives_equal_bytes_wherever_it_lies(afsep_command, small_record, contents, tmp_path):
    for place in ("here", "there"):
        afsep_command("extract", small_record(f"{place}/a"), "--out", f"{place}/out", "--method", "ica", "--seed", 3)
    assert contents(tmp_path / "here/out/a") == contents(tmp_path / "there/out/a") != {}


def test_every_format_holds_the_same_signal(afsep_command, small_record):
    path = small_record("a")
    signals = []
    for format, suffix in {"wfdb": "hea", "csv": "csv", "edf": "edf", "mat": "mat"}.items():
        assert afsep_command("extract", path, "--out", format, "--format", format).status == 0
        signals.append(afsep.read(f"{format}/a/atrial.{suffix}").signals)
        np.testing.assert_allclose(signals[-1], signals[0], atol=1e-4)


def test_options_reach_the_reader_and_the_method(afsep_command, small_record):
    np.save("bare.npy", 1000 * afsep.read(small_record("a")).signals)
    assert "--fs" in afsep_command("extract", "bare.npy", "--out", "out").err
    options = ["--fs", 250, "--leads", "II, V1,V5", "--units", "uV", "--blocks", 2, "--segment", 2, "--selector", "sc"]
    (row,) = json.loads(afsep_command("extract", "bare.npy", "--out", "out", "--json", *options).out)["records"]
    assert (row["status"], row["duration_s"], row["lead"]) == ("ok", 4.0, "V1")
    assert row["settings"].items() >= {"fs": 250, "blocks": 2, "selector": "sc"}.items()
    with open("out/bare/result.json") as file:
        sources = json.load(file)["sources"]
    assert {round(source["duration_s"], 1) for source in sources} == {2.0}
    assert sum(source["start_s"] == 0 for source in sources) <= 2


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        (["--method", "magic"], "auto"),
        (["--selector", "magic"], "nmse-tq"),
        (["--method", "no_such_lab:ica"], "cannot import"),
        (["--method", "abs", "--attenuate"], "beats"),
        (["--detector", "magic"], "detector"),
        (["--rhythm", "sinus"], "flutter"),
        (["--start", "1:75"], "2:15:00"),
        (["--start", "1:00", "--stop", "30"], "after start"),
        (["--format", "xls"], "wfdb"),
        (["--units", "furlongs"], "mV"),
        (["--fs", "3"], "50"),
        (["--blocks", "0"], "blocks"),
        (["--method", "abs", "--rank", "4"], "rank"),
        (["--jobs", "0"], "--jobs"),
        (["--timeout", "nan"], "--timeout"),
        (["--jobs", "2", "--scheduler", "unused"], "not both"),
        (["--colour"], "--colour"),
    ],
)
def test_a_wrong_call_is_one_line_and_writes_nothing(afsep_command, tmp_path, words, hint):
    run = afsep_command("extract", "a.csv", "--out", "out", *words)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert hint in run.err
    assert not (tmp_path / "out").exists()


def test_an_empty_folder_and_a_file_for_out_are_refused(afsep_command, tmp_path):
    run = afsep_command("extract", ".", "--out", "out")
    assert run.status == 1
    assert "no ECG files" in run.err
    (tmp_path / "out").write_text("mine")
    assert afsep_command("extract", "a.csv", "--out", "out").status == 2
    assert (tmp_path / "out").read_text() == "mine"


def test_version_and_a_bare_call(afsep_command):
    assert afsep_command("--version").out == f"afsep {afsep.__version__}\n"
    assert afsep_command().status == 2


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_every_help_has_an_example(afsep_command, command):
    run = afsep_command(*command.split(), "--help")
    assert run.status == 0
    assert "Example" in run.out


def test_the_command_starts_without_the_heavy_libraries():
    code = "import sys, afsep.cli; afsep.cli.main(['--version']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"scipy", "pandas", "matplotlib", "numba", "sklearn", "torch", "dask", "wfdb"} & set(loaded)


def test_the_demo_recovers_its_own_f_waves_and_overwrites_no_other_record(afsep_command, tmp_path):
    run = afsep_command("demo")
    assert run.status == 0
    assert float(run.out.split()[-1]) > 0.8
    assert (tmp_path / "afsep-demo/simulated-0/report.html").is_file()
    shutil.copy("afsep-demo/input/simulated-0.hea", "afsep-demo/input/simulated-1.hea")
    assert "holds another record" in afsep_command("demo", "--seed", 1).err
