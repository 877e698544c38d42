"""A user's code that is edited, hangs, starts processes, or returns the wrong unit."""

import json
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import afsep
from afsep.parallel import Failure, parallel_map
from afsep.simulate import simulate

LAB = {
    "lab/__init__.py": "from .core import method\n",
    "lab/core.py": """
import importlib, json
import first

def method(signals, fs):
    import second
    with open("gain.json") as file:
        return first.GAIN * second.GAIN * importlib.import_module("third").GAIN * json.load(file) * signals
""",
    "first.py": "GAIN = 1",
    "second.py": "GAIN = 1",
    "third.py": "GAIN = 1",
    "gain.json": "1",
    "unrelated.py": "GAIN = 1",
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_an_edit_to_any_file_that_a_method_uses_has_the_record_done_again(afsep_command, small_record):
    Path("lab").mkdir()
    for name, text in LAB.items():
        Path(name).write_text(text)
    call = ("extract", small_record("a"), "--out", "out", "--method", "lab:method", "--rhythm", "af", "--json")

    def amplitude():
        return json.loads(afsep_command(*call).out)["records"][0]["amplitude_mv"]

    whole = amplitude()
    for count, name in enumerate(("first.py", "second.py", "third.py", "gain.json"), 1):
        Path(name).write_text(LAB[name].replace("1", "0.5"))
        assert amplitude() == pytest.approx(whole / 2**count, rel=0.01), name
    Path("unrelated.py").write_text("GAIN = 0.5")
    assert "Skipped" in afsep_command(*call[:-1]).out


def test_a_module_that_hangs_while_it_is_imported_is_stopped(afsep_command, small_record):
    Path("stuck.py").write_text("import time\ntime.sleep(600)\n")
    run = afsep_command("extract", small_record("a"), "--out", "out", "--selector", "stuck:model", "--timeout", 0.5)
    assert run.status == 1
    assert "cannot import stuck:model: stopped after 0.5 s" in run.err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("ending", "own_session"), [("time.sleep(600)", False), ("time.sleep(600)", True), ("os._exit(3)", False)]
)
def test_what_a_stopped_call_has_started_ends_with_it(ending, own_session):
    code = f"""
import os, pathlib, subprocess, time
child = subprocess.Popen(["sleep", "60"], start_new_session={own_session})
pathlib.Path("pid").write_text(str(child.pid))
{ending}
"""
    ((_, outcome),) = parallel_map(exec, [code], time_limit=1.5)
    assert isinstance(outcome, Failure)
    for _ in range(200):
        try:
            if psutil.Process(int(Path("pid").read_text())).status() == psutil.STATUS_ZOMBIE:
                return
        except psutil.NoSuchProcess:
            return
        time.sleep(0.05)
    pytest.fail("the child went on")


@pytest.mark.parametrize("attenuate", [False, True])
@pytest.mark.parametrize("answer", [lambda x: 0.2 * x, lambda x: (np.eye(len(x)), x)])
def test_microvolts_are_refused_and_volts_are_named(answer, attenuate):
    ecg = simulate(0, seconds=3).recording
    with pytest.raises(afsep.InputError, match="return mV, not µV"):
        afsep.extract(ecg, method=lambda signals, fs: answer(1000 * signals), attenuate=attenuate)
    in_volts = afsep.extract(ecg, method=lambda signals, fs: answer(signals / 1000), attenuate=attenuate)
    assert any("not volts" in warning for warning in in_volts.warnings)
