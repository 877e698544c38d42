import json
import os
import signal
import subprocess
import sys
import time
from functools import partial

import psutil
import pytest

from afsep import InputError
from afsep.parallel import Failure, open_pool, parallel_map
from afsep.parallel import cluster as dask_calls
from afsep.parallel import worker as processes

# Calls run in another process, so the function is `eval` and each item is an expression.
SLEEP = "__import__('time').sleep({})".format
HANG, CRASH, PID = SLEEP(600), "__import__('os').kill(__import__('os').getpid(), 9)", "__import__('os').getpid()"
REFUSE = "__import__('afsep').Recording([[0.0]], 1, ['I'])"
TROUBLE = [HANG, "1 + 1", CRASH, "1 / 0", REFUSE, "print('noise') or 3", "open('/no/such/file')"]


def check_trouble(results):
    assert (results["1 + 1"], results["print('noise') or 3"]) == (2, 3)
    assert results[HANG] == Failure("stopped after 1.5 s without progress")
    assert "died" in results[CRASH].message
    assert results["1 / 0"] == Failure("unexpected ZeroDivisionError: division by zero")
    assert results["open('/no/such/file')"] == Failure("No such file or directory: /no/such/file")
    assert results[REFUSE].refused
    assert "sampling rate" in results[REFUSE].message


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_call_that_hangs_crashes_or_raises_fails_alone(jobs):
    check_trouble(dict(parallel_map(eval, TROUBLE, jobs=jobs, time_limit=1.5)))


def test_the_same_holds_on_a_cluster_whose_workers_survive_it(cluster):
    check_trouble(dict(parallel_map(eval, TROUBLE, scheduler=cluster.address, time_limit=1.5)))
    assert [worker.poll() for worker in cluster.workers] == [None, None]


def test_bound_data_reaches_a_process_once(monkeypatch):
    sizes, send = [], processes._send
    monkeypatch.setattr(processes, "_send", lambda pipe, sent: sizes.append(len(sent[0] or "")) or send(pipe, sent))
    assert dict(parallel_map(partial(bytes.count, b"ab" * 10**5), [b"a", b"c", b"ba"])) == {
        b"a": 10**5,
        b"c": 0,
        b"ba": 10**5 - 1,
    }
    assert [size > 0 for size in sizes] == [True, False, False]


def test_a_cluster_gets_bound_data_once_and_must_have_this_afsep(cluster, monkeypatch):
    from distributed import Client

    def held(dask_scheduler):
        import pickle

        return sum(len(pickle.dumps(task.run_spec)) for task in dask_scheduler.tasks.values())

    data = os.urandom(10**6)
    with open_pool(partial(bytes.count, data), scheduler=cluster.address) as pool:
        assert pool.width == 2
        outcomes = pool.map(list(range(40)))
        first = next(outcomes)
        with Client(cluster.address, set_as_default=False) as client:
            assert len(data) < client.run_on_scheduler(held) < 1.5 * len(data)
        assert dict([first, *outcomes]) == {n: data.count(n) for n in range(40)}
        for part, words in (
            ("version", "has afsep .*, not other"),
            ("code", "another build"),
            ("models", "other shipped"),
        ):
            with monkeypatch.context() as patch:
                patch.setitem(dask_calls.installation(), part, "other")
                with pytest.raises(InputError, match=f"the Dask worker tcp://127.0.0.1.* {words}"):
                    list(parallel_map(abs, [1], scheduler=cluster.address))
                assert "its Dask worker has" in dict(pool.map([1]))[1].message  # as for one that joins late


def test_a_scheduler_without_afsep_is_named_as_the_cause(tmp_path):
    file = tmp_path / "scheduler.json"
    code = "import sys; sys.modules['afsep'] = None; from distributed.cli.dask_scheduler import main; main()"
    options = ["--host", "127.0.0.1", "--port", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen([sys.executable, "-c", code, *options, "--scheduler-file", file], cwd=tmp_path) as scheduler:
        try:
            while scheduler.poll() is None and not (file.exists() and file.read_text().endswith("}")):
                time.sleep(0.1)
            with pytest.raises(InputError, match=r"scheduler needs afsep too .ModuleNotFoundError.*afsep"):
                list(parallel_map(abs, [1], scheduler=json.loads(file.read_text())["address"]))
        finally:
            scheduler.kill()


def test_a_call_finds_its_standard_input_empty():
    """And no thread waits on it, which can hang an import on Windows."""
    assert list(dict(parallel_map(eval, ["__import__('sys').stdin.read()"], time_limit=5)).values()) == [""]


def test_two_jobs_run_at_once_and_results_come_as_they_finish(tmp_path):
    flag = tmp_path / "flag"
    wait = f"next('slow' for _ in iter(lambda: {SLEEP(0.01)}, 0) if __import__('os').path.exists({str(flag)!r}))"
    outcomes = parallel_map(eval, [wait, "'quick'"], jobs=2, time_limit=60)
    assert next(outcomes)[1] == "quick"
    flag.touch()
    assert [result for _, result in outcomes] == ["slow"]


def test_progress_is_heard_and_renews_the_time_limit():
    slow = f"len([{SLEEP(0.25)} or __import__('afsep.parallel').parallel.report_progress(n / 8) for n in range(8)])"
    heard = []
    assert list(parallel_map(eval, [slow], time_limit=1.5, progress=lambda _, share: heard.append(share))) == [
        (slow, 8)
    ]
    assert heard == [n / 8 for n in range(8)]


def test_one_warm_process_serves_call_after_call_in_the_callers_folder(tmp_path, monkeypatch):
    pids = {pid for _, pid in parallel_map(eval, [PID] * 3)}
    monkeypatch.chdir(tmp_path)
    assert dict(parallel_map(os.path.abspath, ["a"])) == {"a": str(tmp_path / "a")}
    assert len(pids | {pid for _, pid in parallel_map(eval, [PID])}) == 1
    assert os.getpid() not in pids


def test_no_worker_outlives_a_killed_parent():
    code = f"from afsep.parallel import *\nfor _, pid in parallel_map(eval, {[PID, HANG]!r}): print(pid, flush=True)"
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        parent.send_signal(signal.SIGKILL)
    for _ in range(600):
        try:
            if worker.status() == psutil.STATUS_ZOMBIE:
                return
        except psutil.NoSuchProcess:
            return
        time.sleep(0.05)
    worker.kill()
    pytest.fail("the worker went on")


def test_an_address_without_a_scheduler_is_refused(closed_address, monkeypatch):
    monkeypatch.setattr(dask_calls, "CONNECT_SECONDS", 0.3)
    with pytest.raises(InputError, match="no Dask scheduler answers"):
        list(parallel_map(abs, [1], scheduler=closed_address))


def test_a_cluster_whose_last_worker_leaves_with_the_results_is_not_waited_for_for_ever(monkeypatch):
    from distributed import Future, LocalCluster

    fetch, dashboards = Future.result, dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")

    def too_late(future):
        local.scale(0)
        while local.scheduler.workers:
            time.sleep(0.05)
        return fetch(future)

    monkeypatch.setattr(Future, "result", too_late)
    with (
        LocalCluster(n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", **dashboards) as local,
        open_pool(abs, scheduler=local.scheduler_address, time_limit=0.5) as pool,
    ):
        assert dict(pool.map([1, 2])) == dict.fromkeys([1, 2], Failure("the cluster had no worker for 0.5 s"))
        with pytest.raises(InputError, match="still has no worker"):  # or a search would wait again for each trial
            list(pool.map([3]))
