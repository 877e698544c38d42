"""Files and folders that appear whole or not at all, and what a kill leaves of the attempt.

Each target has one hidden work folder beside it. Its writer holds a lock on that folder, so writers of one target take
turns, and a work folder without a lock is a dead writer's. Whoever comes next undoes it.
"""

import errno
import json
import os
import re
import shutil
import tempfile
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from afsep.errors import InputError

_JOURNAL, _OLD = "moving.json", "old"  # in a work folder, while several renames are under way


@contextmanager
def atomic_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path to write to, of the same name, which replaces `path` if the block ends without an error."""
    target = Path(path)
    with _drafts(target.parent, target.name) as drafts:
        yield drafts / target.name


@contextmanager
def atomic_folder(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield an empty folder to fill, which replaces `path`, and all in it, if the block ends without an error."""
    target = Path(path).resolve()
    if target.is_file():
        raise FileExistsError(f"{path} is a file, where a folder is to be written")
    with atomic_file(target) as draft:
        draft.mkdir()
        yield draft


@contextmanager
def atomic_files(folder: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield an empty folder whose files then appear in `folder`, all or none. Files of other names stay as they are."""
    target = Path(folder).resolve()
    if target.is_dir():
        with _drafts(target, "") as drafts:
            yield drafts
    else:
        with atomic_folder(target) as drafts:
            yield drafts
            if target.exists():
                raise FileExistsError(f"something else has made {folder} meanwhile; choose another name")


def prepare(path: str | os.PathLike[str]) -> None:
    """Undo what a killed run left of the file or folder `path`, and refuse now if it cannot be written.

    A command calls this before its work, and before it asks whether `path` is free.
    """
    try:
        target = Path(os.path.realpath(path))
        _clear(work_folder(target.parent, target.name))
        if target.is_dir():
            sweep(target)
        nearest = target if target.is_dir() else next(folder for folder in target.parents if folder.exists())
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as probe:
            probe.write(b"\0")
    except OSError as error:
        raise InputError(f"cannot write {path} ({error.strerror}); choose another place") from None


@contextmanager
def temporary_space() -> Iterator[None]:
    """Around writes to the system's temporary folder, whose lack of room is the fault of neither input nor output."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise InputError(
            f"the temporary folder {tempfile.gettempdir()} has too little room; set TMPDIR to a folder with more"
        ) from None


def sweep(folder: Path) -> None:
    """Undo what killed writers left in `folder`."""
    for entry in folder.iterdir():
        if re.fullmatch(r"\..*\.[0-9a-f]{8}\.partial", entry.name, re.DOTALL):
            _clear(entry)


@contextmanager
def locked(folder: Path, waiting: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Hold `folder`, made if need be, until the block or the process ends. `waiting` is called before any wait."""
    if os.name != "posix":
        folder.mkdir(parents=True, exist_ok=True)
        yield
        return
    while (handle := _lock(folder, waiting)) is None:
        pass
    try:
        yield
    finally:
        os.close(handle)


def _lock(folder: Path, waiting: Callable[[], None]) -> int | None:
    """A handle that holds the lock, or None if the last holder has removed the folder."""
    import fcntl

    folder.mkdir(parents=True, exist_ok=True)
    with suppress(FileNotFoundError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                waiting()
                fcntl.flock(handle, fcntl.LOCK_EX)
            except OSError:
                pass  # some network file systems have no locks
            return os.dup(handle) if os.path.samestat(os.fstat(handle), folder.stat()) else None
        finally:
            os.close(handle)
    return None


def work_folder(folder: Path, name: str) -> Path:
    """The hidden folder of whoever writes `name` in `folder`."""
    return folder / f".{name[:40]}.{zlib.crc32(os.fsencode(name)):08x}.partial"


@contextmanager
def _drafts(folder: Path, name: str) -> Iterator[Path]:
    """Yield a hidden folder, whose entries then move into `folder`."""
    work = work_folder(folder, name)
    drafts = work / uuid.uuid4().hex[:8]  # where there are no locks, two writers must still not mix their bytes
    try:
        with locked(work):
            try:
                _undo(work)
                drafts.mkdir()
                yield drafts
                _publish(drafts, folder)
            finally:
                _undo(work)
                shutil.rmtree(work, ignore_errors=True)
    except OSError as error:
        if error.errno and str(error.filename or work).startswith(str(work)):
            error.filename = str(folder / name)  # the user knows of no draft
        raise


def _publish(drafts: Path, folder: Path) -> None:
    for file in filter(Path.is_file, drafts.rglob("*")):
        _flush(file)
    moves = {draft: folder / draft.name for draft in sorted(drafts.iterdir())}
    if blocked := [target for draft, target in moves.items() if target.is_dir() and not draft.is_dir()]:
        raise InputError(f"{blocked[0]} is a folder, where a file is to be written; move it, or choose another name")
    # No system replaces several files, or a full folder, in one step. A journal lets those steps be undone.
    journal, old = drafts.with_name(_JOURNAL), drafts.with_name(_OLD)
    stepwise = len(moves) > 1 or any(target.is_dir() for target in moves.values())
    if stepwise:
        old.mkdir()
        journal.write_text(json.dumps({f"{drafts.name}/{draft.name}": draft.lstat().st_mtime_ns for draft in moves}))
        _flush(journal)
    for draft, target in moves.items():
        if stepwise and os.path.lexists(target):
            target.rename(old / target.name)
        draft.replace(target)
    journal.unlink(missing_ok=True)


def _undo(work: Path) -> None:
    """Take back the moves that the journal lists, and empty the work folder."""
    try:
        moving = json.loads((work / _JOURNAL).read_bytes())
    except (FileNotFoundError, ValueError):  # nothing moves until the journal is whole
        moving = {}
    for name, written in moving.items():
        draft = work / Path(name).parent.name / Path(name).name
        target, old = work.parent / draft.name, work / _OLD / draft.name
        has_moved = os.path.lexists(target) and not os.path.lexists(draft)
        if has_moved and target.lstat().st_mtime_ns == written:  # not if someone has changed it since
            target.rename(draft)
        if os.path.lexists(old) and not os.path.lexists(target):
            old.rename(target)
    (work / _JOURNAL).unlink(missing_ok=True)
    for entry in work.iterdir():
        shutil.rmtree(entry, ignore_errors=True)


def _clear(work: Path) -> None:
    """Undo and remove a work folder, unless its writer is alive."""

    def leave() -> None:
        raise BlockingIOError

    if work.is_dir():
        with suppress(BlockingIOError), locked(work, leave):
            _undo(work)
            shutil.rmtree(work, ignore_errors=True)


def _flush(path: Path) -> None:
    """Put the bytes on the disk before the name, or a power cut could leave an empty file."""
    with path.open("rb" if os.name == "posix" else "rb+") as file:
        os.fsync(file.fileno())
