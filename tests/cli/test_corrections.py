"""A cohort of two records, of which one was reviewed."""

import json
from pathlib import Path

import numpy as np
import pytest
import wfdb

from afsep.io.text.tables import read_table

CALL = ("extract", "ecgs", "--out", "out")


@pytest.fixture
def out(afsep_command, small_record, certain, tmp_path, monkeypatch):
    """The detector finds AF throughout, and the reviewer of `a` left a quarter of it."""
    monkeypatch.chdir(tmp_path)
    small_record("ecgs/a"), small_record("ecgs/b", 1)
    assert afsep_command(*CALL, "--detector", certain["af"]).status == 0
    assert afsep_command("review", "out/a").status == 0
    wfdb.wrann("a", "rev", np.array([0, 750]), ["+", "+"], aux_note=["(N", "(AFIB"], write_dir="ecgs")
    run = afsep_command(*CALL, "--detector", certain["af"], "--annotations", "rev")
    assert run.status == 0
    assert "1 extracted, 1 skipped" in run.out
    assert "(the detector: AF, burden 100.0%, confidence 1.00)" in run.out
    assert "review.html showed that result and is removed" in run.err
    return Path("out")


def columns(*names):
    return read_table("out/summary.csv")[list(names)].values.tolist()


def test_the_review_counts_until_the_user_asks_to_replace_it(afsep_command, contents, certain, out):
    assert columns("reviewed", "burden", "detected_burden") == [["True", "0.25", "1.0"], ["False", "1.0", "1.0"]]
    leads = read_table("out/measures.csv")
    assert set(zip(leads["record"], leads["reviewed"], strict=True)) == {("a", "True"), ("b", "False")}
    assert not (out / "a/review.html").exists()

    before, call = contents(out), (*CALL, "--detector", certain["af"])
    run = afsep_command(*call)
    assert (run.status, "a: kept the reviewed result" in run.err, contents(out)) == (0, True, before)
    assert afsep_command(*call, "--replace-reviewed").status == 0
    assert columns("reviewed", "burden") == [["False", "1.0"]] * 2


def test_a_refused_run_changes_nothing(afsep_command, contents, out):
    wfdb.wrann("a", "qrs", np.array([100, 300]), ["N", "N"], write_dir="ecgs")
    Path("ecgs/a.bad").write_bytes(b"no annotations")
    before = contents(out)
    for words, cause in (
        (["ecgs", "--annotations", "rve"], "no annotation file a.rve"),
        (["ecgs/a.csv", "--annotations", "rve"], "no annotation file a.rve"),
        (["ecgs/a.csv", "--annotations", "bad"], "damaged"),
        (["ecgs/a.csv", "--annotations", "qrs"], "--replace-reviewed"),
        (["ecgs/a.csv", "--rhythm", "af"], "--replace-reviewed"),
        (["ecgs/a.csv", "--seed", 1], "--replace-reviewed"),
        (["ecgs/a.csv", "ecgs/b.csv", "--annotations", "rev", "--leads", "I"], "lead"),
    ):
        run = afsep_command("extract", *words, "--out", out)
        assert (run.status, cause in run.err, contents(out)) == (1, True, before), words


def test_min_episode_is_a_setting_unless_it_is_the_default(afsep_command, small_record, tmp_path):
    call = ("extract", small_record(tmp_path / "a"), "--out", tmp_path / "out")
    afsep_command(*call)
    assert "Skipped" in afsep_command(*call, "--min-episode", 30).out
    assert "differed in min_episode" in afsep_command(*call, "--min-episode", 5).err
    assert json.loads((tmp_path / "out/a/result.json").read_bytes())["settings"]["min_episode"] == 5
    assert afsep_command(*call, "--min-episode", -1).status == 2
