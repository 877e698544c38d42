"""The guard on a command's output."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from afsep.errors import InputError
from afsep.io.atomic import atomic_files
from afsep.io.guard import guarded


@pytest.mark.parametrize("first_writes", [True, False])
def test_a_second_run_waits_and_takes_a_new_folder_only_if_the_first_left_it_empty(tmp_path, first_writes):
    out, waiting = tmp_path / "out", threading.Event()

    def second():
        with guarded(out, lambda _: waiting.set(), new=True), atomic_files(out) as drafts:
            (drafts / "rows").write_text("second")

    with ThreadPoolExecutor(1) as threads, guarded(out, print, new=True):
        run = threads.submit(second)
        assert waiting.wait(30)
        if first_writes:
            (out / "rows").write_text("first")
    assert ("is not an empty folder" in str(run.exception())) == first_writes
    assert (out / "rows").read_text() == ("first" if first_writes else "second")


def test_runs_that_write_one_file_take_turns_and_leave_only_that_file(tmp_path):
    out, waiting = tmp_path / "model", threading.Event()

    def second():
        with guarded(out, lambda _: waiting.set(), file=True):
            return out.read_text()

    with ThreadPoolExecutor(1) as threads, guarded(out, print, file=True):
        run = threads.submit(second)
        assert waiting.wait(30)
        out.write_text("first")
    assert run.result() == "first"
    assert list(tmp_path.iterdir()) == [out]


def test_a_run_that_writes_nothing_leaves_things_as_they_were(tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "file").write_text("mine")
    for name in ("mine", "new/deeper"):
        with pytest.raises(KeyError), guarded(tmp_path / name, print, new=True):
            raise KeyError
    with pytest.raises(InputError, match="file exists and is not a folder"), guarded(tmp_path / "file", print):
        pass
    assert sorted(path.name for path in tmp_path.iterdir()) == ["file", "mine"]
