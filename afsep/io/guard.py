"""The guard that a command holds on its output, so that two runs never lose each other's work."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from afsep.errors import InputError
from afsep.io.atomic import locked, prepare, sweep, work_folder


@contextmanager
def guarded(path: Path, notify: Callable[[str], None], *, new: bool = False, file: bool = False) -> Iterator[None]:
    """Hold the folder `path`, or the `file`, for this run alone. Another run is told so, and waits for its turn.

    Ask what `path` holds only inside the block. A `new` folder must be empty. A folder made in vain is removed again.
    """
    prepare(path)
    target = Path(os.path.realpath(path))
    held = work_folder(target.parent, f"{target.name}.run") if file else target
    if held.is_file():
        raise InputError(f"{path} exists and is not a folder; choose another name, or remove it")
    made = [folder for folder in (held, *held.parents) if not folder.exists() or (file and folder == held)]
    with locked(held, lambda: notify(f"waiting for another run that writes to {path}")):
        try:
            (check_free if new else prepare)(path)
            yield
        finally:
            with suppress(OSError):
                sweep(held)  # of workers that were killed
                for folder in made:
                    folder.rmdir()


def check_free(folder: str | os.PathLike[str]) -> None:
    """Refuse a folder that holds anything, since that may be someone's work."""
    prepare(path := Path(folder))
    if path.is_file() or (path.is_dir() and any(path.iterdir())):
        raise InputError(f"{folder} exists and is not an empty folder; choose another name, or remove it")


def set_aside(path: Path, name: str = "{stem}-kept{n}{suffix}") -> Path:
    """Give a file that may hold someone's work a free `name` beside its own, and return that."""
    copies = (path.with_name(name.format(stem=path.stem, suffix=path.suffix, n=n)) for n in count(1))
    return path.rename(next(copy for copy in copies if not os.path.lexists(copy)))
