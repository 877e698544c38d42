import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from afsep.classify.modelfile import Model, save_model
from afsep.classify.scaling import fit_knots
from afsep.io.text.tables import read_table


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def summary(column="status"):
    table = read_table("out/summary.csv")
    return dict(zip(table["record"], table[column], strict=True))


def test_bad_records_are_listed_side_files_are_not_and_the_rest_go_on(afsep_command, small_record):
    small_record("ecgs/deep/good")
    Path("ecgs/bad.hea").write_text("bad 1 500 5000\nbad.dat 16 200/mV 16 0 0 0 0 V1\n")
    for side_file in ("LICENSE.txt", "RECORDS", "bad.atr"):
        Path("ecgs", side_file).write_text("bad\n")
    run = afsep_command("extract", "ecgs", "typo.csv", "--out", "out", "--json")
    assert run.status == 1
    assert summary() == {"bad": "refused", "good": "ok", "typo": "refused"}
    assert {row["record"]: row["message"] for row in json.loads(run.out)["records"]} == summary("message")
    assert "bad.dat" in summary("message")["bad"]
    assert run.err.count("\n") == 2
    assert [path.name for path in Path("out").iterdir() if path.is_dir()] == ["good"]

    assert afsep_command("extract", "ecgs/deep", "--out", "out").status == 0
    assert summary() == {"bad": "refused", "good": "ok"}


def test_a_rerun_skips_only_the_same_content_settings_and_intact_output(afsep_command, small_record):
    path = small_record("a")

    def is_skipped(*options):
        run = afsep_command("extract", path, "--out", "out", *options)
        assert run.status == 0
        return "Skipped" in run.out

    assert not is_skipped()
    written = Path("out/a/atrial.dat").stat().st_mtime_ns
    path.touch()
    assert is_skipped()
    assert Path("out/a/atrial.dat").stat().st_mtime_ns == written
    small_record("a", seed=1)
    assert not is_skipped()
    Path("out/a/atrial.dat").write_bytes(b"")
    assert not is_skipped()
    Path("out/a/result.json").write_text("{")
    assert not is_skipped()
    assert not is_skipped("--seed", 1)
    assert is_skipped("--seed", 1)


def test_a_retrained_model_of_the_same_name_is_a_new_setting(afsep_command, small_record):
    def save(bias):
        arrays = {"quadratic": np.zeros((1, 1)), "linear": np.ones(1), "bias": np.array([bias])}
        save_model(Model("lda", arrays | {"knots": fit_knots(np.array([[0.0], [1.0]]))}, ("sc",)), "mine.safetensors")

    call = ("extract", small_record("a"), "--out", "out", "--selector", "mine.safetensors")
    save(0.0)
    assert afsep_command(*call).status == 0
    assert "Skipped" in afsep_command(*call).out
    save(1.0)
    assert "replaced" in afsep_command(*call).err


def test_inputs_of_one_name_overwrite_nothing_even_across_runs(afsep_command, small_record, contents):
    first, second, third, namesake = (small_record(stem, n) for n, stem in enumerate(["x/a", "y/A", "z/a", "z/a-2"]))
    afsep_command("extract", first, "--out", "out")
    before = contents(Path("out/a"))
    afsep_command("extract", second, third, namesake, "--out", "out")
    inputs = {"a": first, "A-3": second, "a-4": third, "a-2": namesake}
    assert summary("input") == {name: str(path.resolve()) for name, path in inputs.items()}
    assert contents(Path("out/a")) == before
    assert "4 skipped" in afsep_command("extract", "z", "y", "x", "--out", "out").out

    os.rename("y", "moved")
    assert "A-3" in afsep_command("extract", "moved", "--out", "out").out
    Path("out/.afsep.json").unlink()
    assert "4 skipped" in afsep_command("extract", "z", "moved", "x", "--out", "out").out
    assert set(summary()) == set(inputs)


def test_what_a_user_put_in_the_folder_is_kept(afsep_command, small_record):
    path = small_record("a")
    Path("out/a").mkdir(parents=True)
    Path("out/a/report.html").write_text("my report")
    Path("out/index.html").write_text("my page")
    assert "index-kept1.html" in afsep_command("extract", path, "--out", "out").err
    Path("out/a-2/notes.txt").write_text("my notes")
    Path("out/summary.csv").write_text("my columns")
    afsep_command("extract", path, "--out", "out", "--format", "csv")
    mine = ["a/report.html", "index-kept1.html", "a-2/notes.txt", "summary-kept1.csv"]
    assert [Path("out", name).read_text() for name in mine] == ["my report", "my page", "my notes", "my columns"]
    assert set(os.listdir("out/a-2")) == {"atrial.af", "atrial.csv", "notes.txt", "report.html", "result.json"}


def test_results_inside_the_input_folder_are_not_taken_for_records(afsep_command, small_record):
    small_record("a")
    for _ in range(2):
        assert afsep_command("extract", ".", "--out", "out").status == 0
    assert summary() == {"a": "ok"}


def test_an_input_that_has_gone_bad_does_not_keep_its_old_row(afsep_command, small_record):
    path = small_record("a")
    afsep_command("extract", path, "--out", "out")
    path.write_text("")
    assert "earlier run" in afsep_command("extract", path, "--out", "out").err
    assert (summary(), summary("df_hz")) == ({"a": "refused"}, {"a": ""})
    assert Path("out/a/atrial.dat").is_file()


@pytest.mark.parametrize("file", ["out/a/result.json", "out/.afsep.json"])
def test_files_of_a_newer_format_are_left_alone(afsep_command, small_record, contents, file):
    path = small_record("a")
    afsep_command("extract", path, "--out", "out")
    Path(file).write_text(json.dumps(json.loads(Path(file).read_text()) | {"version": 99}))
    before = contents(Path("out/a"))
    run = afsep_command("extract", path, "--out", "out", "--seed", 1)
    assert run.status == 1
    assert "newer afsep" in run.err
    assert contents(Path("out/a")) == before


def test_a_ledger_cannot_point_outside_its_folder(afsep_command, small_record):
    path = small_record("a")
    Path("out").mkdir()
    Path("other").mkdir()
    ledger = {"format": "afsep-cohort", "version": 1, "problems": {}, "written": {}}
    Path("out/.afsep.json").write_text(json.dumps(ledger | {"inputs": {"../other": str(path.resolve())}}))
    assert "damaged" in afsep_command("extract", path, "--out", "out").err
    assert os.listdir("other") == []


def test_odd_names_stay_text_in_the_table_the_pages_and_the_terminal(afsep_command, small_record, browser):
    names = ["<img src=x onerror=alert(1)>", "=1+1", "Zoë #2 50%?", "javascript:alert(1)", "a\"b',c"]
    path = small_record("a")
    files = [shutil.copy(path, f"{name}.csv") for name in [*names, "index.html", "new\nline\x1b[2J", "..", "caf\udce9"]]
    names += ["index.html-2", "new_line_[2J", "record", "caf_"]
    run = afsep_command("extract", *files, "<b>\x1b.csv", "--out", "out")
    assert "\x1b" not in run.out + run.err
    assert summary() == dict.fromkeys(names, "ok") | {"<b>_": "refused"}
    assert "\n=1+1" not in Path("out/summary.csv").read_text()

    page = browser.new_page()
    page.goto(Path("out/index.html").resolve().as_uri())
    assert page.locator("img, td b").count() == 0
    links = dict(page.eval_on_selector_all("td a", "all => all.map(a => [a.textContent, a.href])"))
    assert set(links) == set(names)
    for name, address in links.items():
        page.goto(address)
        assert page.inner_text("h1") == name
