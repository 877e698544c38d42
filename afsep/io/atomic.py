"""Files and folders that appear whole or not at all. Work in progress is hidden beside its target."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path to write to, with the same suffix, which replaces `path` if the block ends without an error."""
    target = Path(path)
    draft = _beside(target, "partial" + target.suffix[:16])
    try:
        yield draft
        _flush(draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def atomic_folder(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield an empty folder to fill, which replaces `path`, and all in it, if the block ends without an error."""
    target = Path(path).resolve()
    if target.is_file():
        raise FileExistsError(f"{path} is a file, where a folder is to be written")
    draft, old = _beside(target, "partial"), _beside(target, "old")
    draft.mkdir()
    try:
        yield draft
        for file in filter(Path.is_file, draft.rglob("*")):
            _flush(file)
        if target.exists():
            target.rename(old)  # no system replaces a full folder in one step
        draft.rename(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        for leftover in (draft, old):
            shutil.rmtree(leftover, ignore_errors=True)


def _beside(target: Path, ending: str) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    return target.with_name(f".{target.name[:40]}.{uuid.uuid4().hex[:8]}.{ending}")


def _flush(path: Path) -> None:
    """Put the bytes on the disk before the name, or a power cut could leave an empty file."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())
