import os

import pytest

from afsep import Recording
from afsep.cohort import helpers
from afsep.cohort.helpers import Helpers, share_out
from afsep.io import write
from afsep.parallel import parallel_map
from afsep.pipeline.loop import run
from afsep.results.document import describe
from afsep.separation.base import Options
from afsep.simulate import simulate

PID = "__import__('os').getpid()"


def when_shared(flag, count):
    """Expressions for `eval` that give their number and process. This process waits until another has taken one."""
    for number in range(count):
        wait = "any(flag.exists() or __import__('time').sleep(0.01) for _ in range(9000))"
        yield (
            f"(lambda flag: ({wait} if {PID} == {os.getpid()} else flag.touch(), {number}, {PID})[1:])"
            f"(__import__('pathlib').Path({str(flag)!r}))"
        )


def check_shared(helping, flag):
    numbers, pids = zip(*helping.map(eval, when_shared(flag, 60)), strict=True)
    assert numbers == tuple(range(60))
    assert set(pids) - {os.getpid()}


def test_the_outputs_come_in_order_from_several_processes(tmp_path, monkeypatch):
    monkeypatch.setattr(helpers, "PATIENCE_SECONDS", 90)
    check_shared(Helpers(1), tmp_path / "flag")


@pytest.mark.parametrize("mishap", ["__import__('os')._exit(1)", "1 / 0", "__import__('time').sleep(3)"])
def test_what_a_helper_fails_at_is_done_here(mishap, monkeypatch):
    monkeypatch.setattr(helpers, "PATIENCE_SECONDS", 0.2)
    here = f"__import__('time').sleep(0.01) or {PID} == {os.getpid()}"
    assert list(Helpers(1).map(eval, [f"{n} if {here} else {mishap}" for n in range(12)])) == list(range(12))


def test_an_error_is_raised_as_without_helpers():
    with pytest.raises(ZeroDivisionError):
        list(Helpers(1).map(eval, ["1"] * 7 + ["1 / 0"]))


def test_only_a_window_of_the_record_is_read_ahead():
    items = iter(range(10_000))
    assert next(Helpers(1).map(abs, items)) == 0
    assert next(items) <= helpers.BATCH * (helpers.AHEAD + 2)


def test_spare_jobs_are_shared_out_and_a_short_record_gets_none():
    assert (share_out(8, 3), share_out(2, 1), share_out(2, 3)) == ([1, 2, 2], [1], [0, 0, 0])
    assert (Helpers(7).worth(10).count, Helpers(7).worth(1800).count) == (0, 7)


def test_a_cluster_helps_too_and_the_bytes_stay_the_same(afsep_command, contents, cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(helpers, "PATIENCE_SECONDS", 90)
    check_shared(Helpers(2, cluster.address), tmp_path / "flag")
    ecg = simulate(0, seconds=130, fs=128).recording
    path = write(Recording(ecg.signals[[1, 6]], ecg.fs, ["II", "V1"]), tmp_path / "long", "wfdb")[0]
    ways = {"one": [], "two": ["--jobs", 2], "cluster": ["--scheduler", cluster.address]}
    for name, words in ways.items():
        assert afsep_command("extract", path, "--out", tmp_path / name, *words).status == 0
    assert contents(tmp_path / "one") == contents(tmp_path / "two") == contents(tmp_path / "cluster")


def test_pieces_that_were_analysed_elsewhere_give_the_same_result():
    def all_elsewhere(function, excerpts):
        return [output for _, output in parallel_map(function, excerpts)]

    record = simulate(0, seconds=30, fs=250).recording
    here, there = (run(record, "auto", "default", Options(), map_pieces=way) for way in (map, all_elsewhere))
    assert here.atrial.tobytes() == there.atrial.tobytes()
    assert describe(here, {}, []) == describe(there, {}, [])
