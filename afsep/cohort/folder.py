"""A folder of results: which input has which subfolder, and the table and page that list them all.

A hidden ledger remembers this between runs, so that a later input of the same name overwrites nothing.
"""

import os
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from afsep.cohort.job import Job, identify
from afsep.io.atomic import atomic_file, atomic_files
from afsep.io.discovery import main_file
from afsep.io.guard import guarded, set_aside
from afsep.report.cohort import cohort_page
from afsep.results.document import (
    NewerFormatError,
    as_json,
    brief,
    damaged,
    digest,
    heading,
    read_document,
    read_result,
)
from afsep.results.summary import Entry, summary_csv
from afsep.results.tables import MEASURES, measures_csv

SUMMARY, INDEX, LEDGER = "summary.csv", "index.html", ".afsep.json"
VERSION = 1


class Cohort:
    """The entries of an output folder, from this run and earlier ones. `notify` is called with each warning."""

    def __init__(self, folder: Path, notify: Callable[[str], None]) -> None:
        self.folder, self._notify = folder, notify
        self.entries: dict[str, Entry] = {}
        self._written: dict[str, str] = {}
        if not (folder / LEDGER).exists():
            return
        shape: dict[str, type] = {"inputs": dict, "problems": dict, "written": dict}
        ledger = read_document(folder / LEDGER, "cohort", VERSION, shape)
        self._written = ledger["written"]
        for name, path in ledger["inputs"].items():
            problem = ledger["problems"].get(name, ["", ""])
            if name[:1] in "." or Path(name).name != name or not (isinstance(problem, list) and len(problem) == 2):
                raise damaged(folder / LEDGER)
            entry = Entry(name, str(path), str(problem[0]), str(problem[1]), None if problem[0] else self._stored(name))
            # A mistyped path is forgotten, and so is a result that the user has deleted.
            wanted = entry.result or (name in ledger["problems"] and os.path.exists(entry.input))
            if wanted or (folder / name).exists():
                self.entries[name] = entry

    def enrol(self, paths: Sequence[Path]) -> list[Job]:
        """Give each input its subfolder: the one that it had, or one that is free."""
        inputs = list(dict.fromkeys(map(_absolute, paths)))
        names = {entry.input: name for name, entry in self.entries.items()}
        present = os.listdir(self.folder)
        new = [path for path in inputs if path not in names]
        names |= self._moved(new, present)
        taken = set(map(_folded, [SUMMARY, MEASURES, INDEX, *self.entries, *present]))
        for path in new:  # first those who can have their own name, so that "a-2.csv" does not lose it to a second "a"
            if path not in names and _folded(stem := _stem(path)) not in taken:
                names[path] = stem
                taken.add(_folded(stem))
        numbers: dict[str, Iterator[int]] = {}
        for path in new:
            if path not in names:
                stem = _stem(path)
                candidates = (f"{stem}-{n}" for n in numbers.setdefault(stem, count(2)))
                names[path] = next(name for name in candidates if _folded(name) not in taken)
                taken.add(_folded(names[path]))
        self.entries |= {names[path]: self._standing(Entry(names[path], path)) for path in inputs}
        with atomic_file(self.folder / LEDGER) as draft:
            draft.write_bytes(self._ledger(self._written))
        return [Job(Path(path), self.folder.absolute() / names[path]) for path in inputs]

    def enter(self, entry: Entry) -> None:
        """What a run made of one input."""
        self.entries[entry.name] = entry if entry.result else self._standing(entry)

    def save(self) -> None:
        """Write the tables and the index page."""
        entries = list(self.entries.values())
        texts = {SUMMARY: summary_csv(entries), MEASURES: measures_csv(entries), INDEX: cohort_page(entries)}
        with atomic_files(self.folder) as drafts:
            for name, text in texts.items():
                (drafts / name).write_bytes(text.encode(errors="backslashreplace"))  # a file's name need not be UTF-8
            written = self._written | {name: digest([drafts / name]) for name in texts}
            (drafts / LEDGER).write_bytes(self._ledger(written))
            for name in texts:
                self._set_aside(name)
        self._written = written

    def _standing(self, entry: Entry) -> Entry:
        """For an entry without a result, the earlier one of the same input, if that was reviewed or this is refused."""
        known = self.entries.get(entry.name)
        if entry.problem == "refused" or (known and known.reviewed):
            earlier = self._stored(entry.name)
            if earlier and earlier["input"] == identify(Path(entry.input)):
                return Entry(entry.name, entry.input, result=earlier)
        return entry

    def _stored(self, name: str) -> dict | None:
        with suppress(NewerFormatError):  # refused when its turn comes
            return brief(result) if (result := read_result(self.folder / name)) else None
        return None

    def _moved(self, new: list[str], present: list[str]) -> dict[str, str]:
        """The folders of inputs that have moved: of the same file name and content, and claimed by no other file."""
        orphans: dict[str, dict[str, str]] = {}
        for name in sorted(present) if new else []:
            claimed = name.startswith(".") or (name in self.entries and os.path.exists(self.entries[name].input))
            if not claimed and (result := self._stored(name)):
                orphans.setdefault(result["input"].get("file"), {}).setdefault(result["input"].get("sha256"), name)
        found = {
            path: by_content.pop(identify(Path(path))["sha256"], "")
            for path in new
            if (by_content := orphans.get(Path(path).name))
        }
        return {path: name for path, name in found.items() if name}

    def _set_aside(self, name: str) -> None:
        """A file that is not as afsep left it holds someone's work."""
        path = self.folder / name
        if path.is_file() and digest([path]) != self._written.get(name):
            self._notify(f"{path} had other content than afsep left there; it is kept as {set_aside(path).name}")

    def _ledger(self, written: dict[str, str]) -> bytes:
        entries = self.entries.values()
        ledger = heading("cohort", VERSION) | {
            "inputs": {entry.name: entry.input for entry in entries},
            "problems": {entry.name: [entry.problem, entry.cause] for entry in entries if entry.problem},
            "written": written,
        }
        return as_json(ledger).encode()


@contextmanager
def open_cohort(folder: Path, notify: Callable[[str], None]) -> Iterator[Cohort]:
    """The cohort in `folder`, for this run alone: another run waits for its turn."""
    with guarded(folder, notify):
        yield Cohort(folder, notify)


def _absolute(path: Path) -> str:
    with suppress(OSError):
        path = main_file(path)
    return os.path.join(os.path.realpath(path.parent), path.name)


def _stem(path: str) -> str:
    """The file's name without its suffix, as a visible folder's name with room for a number."""
    stem = "".join(letter if letter.isprintable() else "_" for letter in Path(path).stem).strip(". ")
    return stem.encode()[:240].decode(errors="ignore") or "record"


def _folded(name: str) -> str:
    """Results get copied to file systems that ignore case and the form of accents."""
    return unicodedata.normalize("NFC", name).casefold()
