import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from afsep import InputError, parallel
from afsep.parallel import Failure, parallel_map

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
    monkeypatch.setattr(parallel, "CONNECT_SECONDS", 0.3)
    with pytest.raises(InputError, match="no Dask scheduler answers"):
        list(parallel_map(abs, [1], scheduler=closed_address))


def test_a_cluster_without_workers_is_not_waited_for_for_ever():
    from distributed import LocalCluster

    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as empty:
        outcomes = dict(parallel_map(abs, [1, 2], scheduler=empty.scheduler_address, time_limit=0.5))
    assert outcomes == dict.fromkeys([1, 2], Failure("the cluster had no worker for 0.5 s"))
