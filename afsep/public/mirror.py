"""A copy of PhysioNet's files/ folder, on a server or a disk. Its lists say only where to look for a record."""

import re
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import suppress
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import Request, urlopen

from afsep.errors import InputError
from afsep.public.databases import Database
from afsep.version import __version__

LISTS = ("SHA256SUMS.txt", "SHA256SUMS", "RECORDS")
PAUSES = (0.0, 0.5, 2.0)  # seconds before each attempt at a file
PATIENCE_SECONDS, LEAST_BYTES = 20.0, 20_000  # a transfer that brings less in that time is given up
MOST_UNANSWERED = 12  # attempts in a row, after which the server is given up
MOST_BYTES = 100 * 2**20  # far more than any listed file or list


class AbsentError(InputError):
    """The mirror says that it has no such file."""


class Mirror:
    """Several threads may use it at once."""

    def __init__(self, place: str) -> None:
        self.remote = bool(re.match(r"(?i)https?://", place))
        if not self.remote and not Path(place).is_dir():
            raise InputError(f"the mirror {place} is neither a folder nor an address that starts with http(s)://")
        self.place = place.rstrip("/")
        self._lists: dict[str, list[str]] = {}
        self._listing, self._unanswered = threading.Lock(), 0

    def find(self, database: Database, name: str) -> str | None:
        """A record's path from the mirror's top, without a suffix, by a list in its database's folder or above it."""
        top = f"{database.project}/{database.folder}"
        folders = [top[: slash.end()] for slash in re.finditer("/", top) if slash.end() > len(database.project)]
        listed = (path for folder in reversed(folders) for file in LISTS for path in self._listed(folder, file, top))
        with self._listing:
            return next((path for path in listed if path.endswith(f"/{name}")), None)

    def _listed(self, folder: str, file: str, top: str) -> Iterator[str]:
        """The records under `top` that a list names, the highest first. RECORDS may name folders with their own."""
        if folder + file not in self._lists:
            text = ""
            with suppress(AbsentError):
                text = self.fetch(folder + file).decode("utf-8-sig", "replace")
            names = re.findall(r"(?m)(?:^|[ *])(?:\./)?([\w/-]+)(?:\.hea)?\s*$", text)
            self._lists[folder + file] = sorted(names, key=lambda name: name.count("/"))
        for path in (folder + name for name in self._lists[folder + file]):
            if not path.endswith("/"):
                yield from [path] * path.startswith(top)
            elif (path.startswith(top) or top.startswith(path)) and path.count("/") < 8:
                yield from self._listed(path, file, top)

    def fetch(self, path: str) -> bytes:
        """A file's content, by its path from the mirror's top."""
        for pause in PAUSES if self.remote else PAUSES[:1]:
            if self._unanswered >= MOST_UNANSWERED:
                raise InputError(f"{self.place} does not answer, or too slowly")
            time.sleep(pause)
            try:
                return self._get(path) if self.remote else Path(self.place, path).read_bytes()
            except (OSError, HTTPException, ValueError) as error:
                cause = str(getattr(error, "strerror", None) or getattr(error, "reason", error))
                status = error.code if isinstance(error, HTTPError) else None
                cause = f"the server answers {status} {cause}" if status else cause
                if status in (403, 404, 410) or isinstance(error, FileNotFoundError):
                    raise AbsentError(f"cannot get {self.place}/{path}: {cause}") from None
                if status and status < 500 and status not in (408, 429):  # asking again would change nothing
                    break
        raise InputError(f"cannot get {self.place}/{path}: {cause}")

    def _get(self, path: str) -> bytes:
        """The transfer has a thread of its own, since no timeout of a socket ends an answer that trickles."""
        content, outcome = bytearray(), Future[None]()
        request = Request(f"{self.place}/{quote(path)}", headers={"User-Agent": f"afsep/{__version__}"})
        (transfer := threading.Thread(target=_receive, args=(request, content, outcome), daemon=True)).start()
        before = -LEAST_BYTES
        while transfer.is_alive() and len(content) >= before + LEAST_BYTES:
            before = len(content)
            transfer.join(PATIENCE_SECONDS)
        error = outcome.exception() if outcome.done() else TimeoutError("the server has stalled, or is too slow")
        self._unanswered = self._unanswered + 1 if error and not isinstance(error, HTTPError) else 0
        if error:
            raise error
        return bytes(content)


def _receive(request: Request, content: bytearray, outcome: Future[None]) -> None:
    try:
        with urlopen(request, timeout=2 * PATIENCE_SECONDS) as response:
            while len(content) < MOST_BYTES and (part := response.read1(1 << 16)):
                content += part
            if response.length or len(content) >= MOST_BYTES:
                raise OSError("the download was cut short")
        outcome.set_result(None)
    except Exception as error:
        outcome.set_exception(error)
