"""Filling a folder with public records, and with the index.csv that describes them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path

import pandas as pd

from afsep.errors import InputError
from afsep.io.atomic import atomic_file, prepare, sweep
from afsep.io.text.tables import read_table, write_table
from afsep.public.databases import PublicRecord
from afsep.public.mirror import CHECKSUMS, Mirror, RemoteFile

INDEX, COLUMNS = "index.csv", ["path", "database", "rhythm", "patient", "tags"]
CONNECTIONS = 4
MOST_FAILURES = 12  # in a row, after which a database is given up


def open_folder(folder: Path) -> None:
    """Start a download there, or check that the folder holds one. Files of other origin must not be replaced."""
    prepare(folder)
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        write_table(pd.DataFrame(columns=COLUMNS), folder / INDEX)
    with suppress(InputError):
        if list(read_table(folder / INDEX))[: len(COLUMNS)] == COLUMNS:
            return
    raise InputError(f"{folder} is neither empty nor an earlier download with its {INDEX}; choose another folder")


def download(
    records: Sequence[PublicRecord], mirror: Mirror, folder: Path, advance: Callable[[], None] = lambda: None
) -> Iterator[str]:
    """Fetch what the folder lacks of these records of one origin, and yield the cause of each failure.

    The index lists a record before its files come, so that an interruption leaves none without its rhythm and patient.
    """
    files, failures = mirror.files(records[0].origin), 0
    _add_to_index(records, folder / INDEX)
    for parent in filter(Path.is_dir, {(folder / record.path).parent for record in records}):
        sweep(parent)
    threads = ThreadPoolExecutor(CONNECTIONS)
    try:
        for cause in threads.map(partial(_complete, mirror, files, folder), records):
            advance()
            failures = failures + 1 if cause else 0
            if cause:
                yield cause
            if failures == MOST_FAILURES:
                raise InputError(f"{MOST_FAILURES} records in a row failed, so the rest were not tried")
    finally:
        threads.shutdown(cancel_futures=True)


def _complete(mirror: Mirror, files: Mapping[str, RemoteFile], folder: Path, record: PublicRecord) -> str:
    """Why the record could not be had, or "". Its header comes last, since that makes it a record to other commands."""
    database = record.origin
    for suffix in (*database.suffixes, ".hea"):
        target = folder / (record.path + suffix)
        if (file := files.get(target.name)) is None:
            return f"{target.name} is not in {database.project}/{CHECKSUMS}"
        if target.is_file() and file.matches(target.read_bytes()):
            continue
        try:
            content = mirror.fetch(file)
        except InputError as error:
            return str(error)
        with atomic_file(target) as draft:
            draft.write_bytes(content)
    return ""


def _add_to_index(records: Sequence[PublicRecord], index: Path) -> None:
    """Rows that are there stay as they are, since a user may have corrected them."""
    table = read_table(index, required=COLUMNS)
    listed = set(table["path"])
    if rows := [asdict(record) | {"database": record.database} for record in records if record.path not in listed]:
        write_table(pd.concat([table, pd.DataFrame(rows, columns=COLUMNS)]).sort_values("path"), index)
