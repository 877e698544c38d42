import json
import socket
import subprocess
import sys
from types import SimpleNamespace

import pytest

from afsep import Recording
from afsep.cli import main
from afsep.io import write
from afsep.simulate import simulate


@pytest.fixture
def afsep_command(capsys):
    """Run the command in this process, and give its status and what it printed."""

    def run(*words):
        status = main(list(map(str, words)))
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture(scope="session")
def small_record():
    """Write 4 s of simulated AF in three leads, as CSV, and give its path."""

    def make(path, seed=0):
        ecg = simulate(seed, seconds=4, fs=250, rate_bpm=90, atrial_mv=0.08, noise_mv=0.005).recording
        rows = [1, 6, 10]
        return write(Recording(ecg.signals[rows], ecg.fs, [ecg.leads[row] for row in rows]), path, "csv")[0]

    return make


@pytest.fixture(scope="session")
def contents():
    """Every file under a folder, by its relative path."""
    return lambda folder: {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture
def closed_address():
    """A port that this test holds, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture
def cluster(tmp_path_factory):
    """A Dask scheduler and two workers on loopback, started as a user would. The second runs under a nanny."""
    from distributed import Client

    folder = tmp_path_factory.mktemp("cluster")
    file = folder / "scheduler.json"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file]

    def start(program, *words):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *common, *words]
        return subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)

    scheduler = start("scheduler", "--port", "0")
    workers = [
        start("worker", "--nthreads", "1", "--local-directory", folder, how) for how in ("--no-nanny", "--nanny")
    ]
    try:
        with Client(scheduler_file=str(file), timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield SimpleNamespace(address=json.loads(file.read_text())["address"], workers=workers)
    finally:
        for process in [*workers, scheduler]:
            process.kill()
            process.wait()
