"""Writers that are killed at each step in turn, and writers that meet."""

import errno
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest

from afsep import InputError
from afsep.io.atomic import atomic_file, atomic_files, atomic_folder, prepare

OLD, NEW = {"a": "old a", "b": "old b", "notes": "mine"}, {"a": "new a", "b": "new b", "c": "new c"}


def fill(folder, texts):
    folder.mkdir(exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text)


def state(folder):
    return {path.name: path.read_text() for path in folder.iterdir()} if folder.exists() else None


def killed_at(step, work):
    """Whether a child process that did `work` died at that change to a folder, rather than finishing first."""
    steps = count()

    def die(event, _):
        if event in ("os.mkdir", "os.rename", "os.remove", "os.rmdir") and next(steps) == step:
            os._exit(9)

    if not (child := os.fork()):
        try:
            sys.addaudithook(die)
            work()
            os._exit(0)
        finally:
            os._exit(1)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, 9)
    return status == 9


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    ("writer", "before", "after"),
    [(atomic_folder, OLD, NEW), (atomic_files, OLD, OLD | NEW), (atomic_files, {}, NEW), (atomic_files, None, NEW)],
)
def test_after_a_kill_at_any_step_all_is_old_or_all_is_new(tmp_path, writer, before, after):
    def write():
        with writer(out) as drafts:
            fill(drafts, NEW)

    seen = []
    for step in count():
        (out := tmp_path / str(step) / "out").parent.mkdir()
        if before is not None:
            fill(out, before)
        if not killed_at(step, write):
            break
        killed_at(step % 4, lambda: prepare(out))
        prepare(out)
        seen.append(state(out))
        assert set(os.listdir(out.parent)) <= {"out"}
    assert seen == [before] * seen.count(before) + [after] * seen.count(after)
    assert (seen[0], seen[-1], state(out)) == (before, after, after)


def test_writers_of_one_file_take_turns(tmp_path):
    file, start = tmp_path / "log", threading.Barrier(4)
    file.write_text("")

    def add(letter):
        start.wait()
        for _ in range(10):
            with atomic_file(file) as draft:
                draft.write_text(file.read_text() + letter)

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(add, "abcd"))
    assert sorted(file.read_text()) == sorted("abcd" * 10)
    assert os.listdir(tmp_path) == ["log"]


def test_a_living_writers_draft_is_left_alone(tmp_path):
    with atomic_file(tmp_path / "a") as draft:
        draft.write_text("new")
        prepare(tmp_path)
    assert state(tmp_path) == {"a": "new"}


def test_a_folder_is_never_replaced_by_a_file_or_by_surprise(tmp_path):
    fill(tmp_path / "a", OLD)
    with pytest.raises(InputError, match="is a folder"), atomic_files(tmp_path) as drafts:
        fill(drafts, NEW)
    with pytest.raises(FileExistsError), atomic_files(tmp_path / "b"):
        fill(tmp_path / "b", OLD)
    assert {path.name: state(path) for path in tmp_path.iterdir()} == {"a": OLD, "b": OLD}


def test_a_full_disk_is_blamed_on_the_target(tmp_path):
    with pytest.raises(OSError, match="No space") as caught, atomic_folder(tmp_path / "r") as d, atomic_file(d / "a"):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert caught.value.filename == str(tmp_path / "r")


def test_a_place_that_cannot_be_written_is_refused_and_nothing_is_made(tmp_path):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match="cannot write"):
        prepare(tmp_path / "file" / "deep" / "out")
    prepare(tmp_path / "deep" / "out")
    assert state(tmp_path) == {"file": "mine"}
