"""Filling a folder with public records, and with the index.csv that describes them."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from multiprocessing.pool import ThreadPool
from pathlib import Path

import pandas as pd

from afsep.errors import InputError
from afsep.io.atomic import atomic_file, sweep
from afsep.io.guard import set_aside
from afsep.io.text.tables import read_table, write_table
from afsep.public.databases import PublicRecord, public_records
from afsep.public.digests import fault
from afsep.public.mirror import AbsentError, Mirror

INDEX, COLUMNS = "index.csv", ["path", "database", "rhythm", "patient", "tags"]  # and `side`, which older ones lack
CONNECTIONS = 4
MOST_FAILURES = 12  # in a row, after which a database is given up
TRIES = 2  # at a record that arrives whole, but is not the published one


def open_folder(folder: Path) -> None:
    """Start a download there, or check that the folder holds one. Files of other origin must not be replaced."""
    if not folder.exists() or not any(folder.iterdir()):
        write_table(pd.DataFrame(columns=COLUMNS), folder / INDEX)
    try:
        read_table(folder / INDEX, required=COLUMNS)
    except InputError as error:
        cause = str(error).partition(";")[0]
        raise InputError(f"{folder} is neither empty nor an earlier download ({cause}); choose another") from None


def download(
    records: Sequence[PublicRecord],
    mirror: Mirror,
    folder: Path,
    tell: Callable[[str], None],
    advance: Callable[[], None] = lambda: None,
) -> bool:
    """Fetch those of these records that the folder lacks, or holds in another form. Return whether all are there.

    The index lists a record before its files come, so that an interruption leaves none without its rhythm and patient.
    """
    _add_to_index(records, folder / INDEX)
    for parent in filter(Path.is_dir, {(folder / record.path).parent for record in records}):
        sweep(parent)
    complete, failures = True, 0
    with ThreadPool(CONNECTIONS) as threads:  # its threads write nothing to the folder, and no exit waits for them
        for files in threads.imap(partial(_wanted, mirror, folder), records):
            advance()
            if isinstance(files, InputError):
                complete, failures = False, failures + 1
                tell(str(files))
            else:
                _store(files, tell)
                failures = 0
            if failures == MOST_FAILURES:
                tell(f"{records[0].database}: {MOST_FAILURES} records in a row failed, so the rest were not tried")
                break
    return complete


def _wanted(mirror: Mirror, folder: Path, record: PublicRecord) -> dict[Path, bytes] | InputError:
    """The checked files of a record, by where they belong; none if it is there. Or why it could not be had."""
    stem = folder / record.path
    if not fault(record, stem):
        return {}
    try:
        try:
            files = _checked(mirror, record, record.remote_path)
        except AbsentError:
            if (path := mirror.find(record.origin, stem.name)) in (None, record.remote_path):
                raise
            files = _checked(mirror, record, str(path))
    except InputError as error:
        return error
    return {stem.with_suffix(suffix): content for suffix, content in files.items()}


def _checked(mirror: Mirror, record: PublicRecord, path: str) -> dict[str, bytes]:
    """By their suffixes. The header comes last, since that makes them a record to other commands."""
    for _ in range(TRIES):
        files = {suffix: mirror.fetch(path + suffix) for suffix in (*record.origin.suffixes, ".hea")}
        with tempfile.TemporaryDirectory() as scratch:
            stem = Path(scratch, Path(record.path).name)
            for suffix, content in files.items():
                stem.with_suffix(suffix).write_bytes(content)
            if not (why := fault(record, stem)):
                return files
    raise InputError(f"{mirror.place}/{path} was not taken: {why}")


def _store(files: dict[Path, bytes], tell: Callable[[str], None]) -> None:
    """A file with other content may hold a user's corrections."""
    for target, content in files.items():
        if not (target.is_file() and target.read_bytes() == content):
            with atomic_file(target) as draft:
                draft.write_bytes(content)
                if target.exists():
                    kept = set_aside(target, "{stem}{suffix}.kept{n}")  # under which it is no record of its own
                    tell(f"{target} was edited or damaged, and is fetched again; yours is kept as {kept.name}")


def _add_to_index(records: Sequence[PublicRecord], index: Path) -> None:
    """What the index holds stays as it is, since a user may have corrected it."""
    old = read_table(index, required=COLUMNS)
    listed = set(old["path"])
    rows = [asdict(record) | {"database": record.database} for record in records if record.path not in listed]
    if rows or "side" not in old:
        table = pd.concat([old, pd.DataFrame(rows, columns=COLUMNS)], ignore_index=True)
        sides = table["path"].map({path: record.side for path, record in public_records().items()})
        table["side"] = table["side"].fillna(sides) if "side" in table else sides
        write_table(table.sort_values("path"), index)
