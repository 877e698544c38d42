"""Kills, Ctrl-C, a full disk, hangs and lost workers: no finished record is lost, and a rerun ends as a clean run."""

import io
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from afsep.cli import COMMANDS, main
from afsep.cohort.folder import open_cohort
from afsep.io.text.tables import read_table

COUNT = 8


@pytest.fixture(scope="module")
def ecgs(tmp_path_factory, small_record):
    folder = tmp_path_factory.mktemp("ecgs")
    for seed in range(COUNT):
        small_record(folder / f"r{seed}", seed)
    return folder


@pytest.fixture(scope="module")
def undisturbed(ecgs, tmp_path_factory, contents):
    """All that a serial run writes."""
    out = tmp_path_factory.mktemp("undisturbed")
    assert main(["extract", str(ecgs), "--out", str(out)]) == 0
    return contents(out)


def start(*words, before=""):
    code = f"{before}\nimport sys, afsep.cli\nsys.exit(afsep.cli.main())"
    command = [sys.executable, "-c", code, "extract", *map(str, words)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def finished(out):
    return sorted(path.parent.name for path in out.glob("r*/result.json"))


def test_two_jobs_equal_one(afsep_command, ecgs, undisturbed, contents, tmp_path):
    assert afsep_command("extract", ecgs, "--out", tmp_path, "--jobs", 2).status == 0
    assert contents(tmp_path) == undisturbed


def test_a_cluster_that_loses_a_worker_midway_equals_the_serial_run(cluster, ecgs, undisturbed, contents, tmp_path):
    victim = psutil.Process(cluster.workers[0].pid)
    with start(ecgs, "--out", tmp_path, "--scheduler", cluster.address) as run:
        wait_for(victim.children)
        (child,) = victim.children()
        child.suspend()  # so that it is sure to hold an unfinished record
        wait_for(lambda: len(finished(tmp_path)) >= 2)
        assert len(finished(tmp_path)) < COUNT
        victim.kill()
        child.kill()
        assert run.wait(300) == 0
    assert contents(tmp_path) == undisturbed


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_goes_on_from_where_it_was(afsep_command, ecgs, undisturbed, contents, tmp_path, how):
    handler = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"  # background jobs ignore it
    with start(ecgs, "--out", tmp_path, before=handler) as run:
        wait_for(lambda: len(finished(tmp_path)) >= 2)
        run.send_signal(how)
        complaints = run.stderr.read()
    done = finished(tmp_path)
    assert 2 <= len(done) < COUNT
    for name in done:
        assert contents(tmp_path / name).items() == {(k[3:], v) for k, v in undisturbed.items() if k.startswith(name)}
    if how == signal.SIGINT:
        assert (run.returncode, complaints.count("\n")) == (130, 1)
        assert set(read_table(tmp_path / "summary.csv")["status"]) == {"ok", "pending"}
    assert f"{len(done)} skipped" in afsep_command("extract", ecgs, "--out", tmp_path).out
    assert contents(tmp_path) == undisturbed


def test_a_failed_write_leaves_the_earlier_result_whole(afsep_command, ecgs, contents, tmp_path):
    afsep_command("extract", ecgs / "r0.csv", "--out", tmp_path)
    before = contents(tmp_path / "r0")
    # A limit on file size makes writes fail midway, as a full disk does: the signal fits, and the report does not.
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (15_000, 15_000))"
    with start(ecgs / "r0.csv", ecgs / "r1.csv", "--out", tmp_path, "--seed", 1, before=limit) as run:
        complaints = run.stderr.read()
    assert (run.returncode, complaints.count("File too large"), complaints.count("\n")) == (1, 2, 2)
    assert contents(tmp_path / "r0") == before
    assert set(os.listdir(tmp_path)) == {"r0", "summary.csv", "measures.csv", "index.html", ".afsep.json"}


def test_a_record_that_hangs_or_crashes_is_listed_and_the_rest_go_on(afsep_command, ecgs, tmp_path):
    (tmp_path / "faulty.py").write_text(
        "import os, time, afsep.pipeline.loop\n"
        "from afsep.cohort.job import process as sound\n"
        "def process(settings, job):\n"
        "    {'r0': lambda: time.sleep(600), 'r1': lambda: os._exit(3)}.get(job.folder.name, int)()\n"
        "    return sound(settings, job)\n"
    )
    out = tmp_path / "out"
    afsep_command("extract", ecgs / "r2.csv", "--out", out)  # so that the short time limit is ample for it
    patch = f"import sys; sys.path.append({str(tmp_path)!r}); import faulty"
    patch += "; from afsep.cohort import job; job.process = faulty.process"
    with start(*(ecgs / f"r{n}.csv" for n in range(3)), "--out", out, "--timeout", 3, before=patch) as run:
        assert run.wait(300) == 1
    table = read_table(out / "summary.csv").set_index("record")
    assert table["status"].to_dict() == {"r0": "failed", "r1": "failed", "r2": "ok"}
    assert "3 s without progress" in table.loc["r0", "message"]
    assert "died" in table.loc["r1", "message"]


def test_a_second_run_in_one_folder_waits_for_the_first(tmp_path):
    told = []

    def second():
        with open_cohort(tmp_path, told.append) as cohort:
            return cohort.enrol([tmp_path / "y" / "a.csv"])[0].folder.name

    with ThreadPoolExecutor(1) as threads:
        with open_cohort(tmp_path, told.append) as cohort:
            later = threads.submit(second)
            wait_for(lambda: told)
            cohort.enrol([tmp_path / "x" / "a.csv"])[0].folder.mkdir()
        assert later.result() == "a-2"


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_every_help_prints_on_a_legacy_terminal(encoding, monkeypatch):
    for command in COMMANDS:
        monkeypatch.setattr(sys, "stdout", terminal := io.TextIOWrapper(io.BytesIO(), encoding))
        assert main([*command.split(), "--help"]) == 0
        terminal.seek(0)
        assert f"afsep {command}" in terminal.read()
