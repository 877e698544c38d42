"""Every command, through Ctrl-C, a full disk and a kill: files are whole or absent, and the same command then works.

A record's own folder is written by a worker process, which test_mishaps.py really kills.
"""

import errno
import os
import shutil
from pathlib import Path

import pytest

import afsep
from afsep.cli import COMMANDS, main
from afsep.evaluation.benchmark.plan import planned
from afsep.io import write
from afsep.training.datasets import building
from afsep.training.datasets.store import load_dataset, save_dataset
from afsep.training.search import loop, objective, space, tuning

# Each command's arguments, and the last file that it writes. `out` is an empty folder, and `given` holds the inputs.
CALLS = {
    "extract": [("{given}/r.csv --out out", "out/summary.csv")],
    "review": [("{given}/results/r --out out/review.html", "out/review.html")],
    "demo": [("--out out", "out/summary.csv")],
    "complexity": [("{given}/r.csv --out out", "out/complexity.html")],
    "dataset": [("--mixtures 1 --method pca --out out", "out/sources.csv")],
    "label": [
        ("sources --count 1 --out out/label.html", "out/label.html"),
        ("sources --import {given}/labels.csv", "sources/labels.csv"),
    ],
    "train": [("sources --model lda --out out/lda", "out/lda")],
    "tune": [("sources --trials 1 --out out/cnn", "out/cnn")],
    "compare methods": [("--methods abs --limit 1 --out out", "out/summary.csv")],
    "compare classifiers": [("sources --model lda --folds 2 --out out", "out/report.html")],
    "benchmark": [("{given}/public --tasks catheter --quick --methods abs --out out", "out/report.html")],
    "download": [("mitdb/101 --mirror {given}/mirror --out out", "out/mitdb/101.hea")],
}


@pytest.fixture(scope="module")
def given(tmp_path_factory, small_record):
    folder = tmp_path_factory.mktemp("given")
    assert main(["extract", str(small_record(folder / "r")), "--out", str(folder / "results")]) == 0
    for item in planned(["catheter"], quick=True):
        write(afsep.read(folder / "r.csv"), folder / "public" / item.record, "wfdb")
    save_dataset(building.build_dataset(building.simulated_cases(30, 0), {"robustica-f": 1}), folder / "sources")
    source = load_dataset(folder / "sources").sources["source"][0]
    (folder / "labels.csv").write_text(f"source,label,labeller\n{source},noise,Ana\n{source},noise,Bo\n")
    (mirror := folder / "mirror/mitdb/1.0.0").mkdir(parents=True)
    for name in ("101.hea", "101.dat", "101.atr"):
        (mirror / name).write_text(name)
    return folder


@pytest.fixture(autouse=True)
def quick_trials(given, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{given.as_posix()}/mlflow.db")
    monkeypatch.setattr("afsep.public.digests.check_records", lambda *_: None)  # the records are made up
    monkeypatch.setattr("afsep.public.download.fault", lambda _, stem: not stem.with_suffix(".hea").exists())
    monkeypatch.setattr(objective, "EPOCH_WINDOWS", 100)
    monkeypatch.setattr(loop, "STAGES", (1,))
    monkeypatch.setattr(space, "MOST_MULTIPLY_ADDS", 20_000)
    monkeypatch.setattr(tuning, "FINAL_EPOCHS", 1)
    monkeypatch.setattr(tuning, "FINAL_WINDOWS", 100)


def versions(folder):
    """What tells each file under `folder`, or the file itself, from any other and from its own later states."""
    files = filter(Path.is_file, [folder, *folder.rglob("*")])
    return {file: (file.stat().st_ino, file.stat().st_size, file.stat().st_mtime_ns) for file in files}


def test_no_command_is_missing():
    assert set(CALLS) == set(COMMANDS)


@pytest.mark.parametrize(("command", "words", "last"), [(name, *call) for name in CALLS for call in CALLS[name]])
def test_an_interrupted_command_can_be_run_again(command, words, last, given, afsep_command, tmp_path, monkeypatch):
    here, killed = tmp_path.resolve() / "here", tmp_path / "killed"
    shutil.copytree(given / "sources", here / "sources")
    (here / "out").mkdir()
    whole, rename = set(versions(here).values()), os.replace

    def run(mishap=None, at=None):
        """`mishap` strikes as the file `at`, or else the first file, is about to appear."""
        struck = []

        def replace(draft, target):
            place = Path(target).resolve()
            if mishap and not struck and (place == here / at if at else here in place.parents):
                struck.append(place)
                if at:  # a kill would leave things as they are now
                    shutil.copytree(here, killed, copy_function=os.link)
                raise mishap
            whole.update(versions(Path(draft)).values())
            rename(draft, target)

        with monkeypatch.context() as patch:
            patch.chdir(here)
            patch.setattr(os, "replace", replace)
            done = afsep_command(*command.split(), *(word.format(given=given) for word in words.split()))
        assert bool(struck) == bool(mishap), done.err
        assert not list(here.rglob("*.partial"))
        own = {file: version for file, version in versions(here).items() if not file.with_name("result.json").exists()}
        assert [file for file, version in own.items() if version not in whole] == []  # each came by a rename
        assert (here / last).exists() == (mishap is None)
        return done

    assert run(KeyboardInterrupt()).status == 130
    full = run(OSError(errno.ENOSPC, "No space left on device"), last)
    assert full.status == 1
    assert f"No space left on device: {Path(last).parts[0]}" in full.err.replace(f"{here}{os.sep}", "")
    shutil.rmtree(here)
    killed.rename(here)
    assert list(here.rglob("*.partial"))
    assert run().status == 0
