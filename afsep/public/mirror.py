"""A copy of PhysioNet's files/ folder, on a server or a disk. Each project in it lists its files in SHA256SUMS.txt."""

import hashlib
import re
import time
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path, PurePosixPath
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import Request, urlopen

from afsep.errors import InputError
from afsep.public.databases import Database
from afsep.version import __version__

CHECKSUMS = "SHA256SUMS.txt"
PAUSES = (0.0, 0.5, 2.0)  # seconds before each attempt at a file
SILENCE_SECONDS = 60.0  # after which a server is given up
MOST_BYTES = 100 * 2**20  # far more than any listed file or list of checksums


@dataclass(frozen=True)
class RemoteFile:
    path: str  # from the mirror's top
    sha256: str

    def matches(self, content: bytes) -> bool:
        return hashlib.sha256(content).hexdigest() == self.sha256


class Mirror:
    def __init__(self, place: str) -> None:
        self.remote = bool(re.match(r"(?i)https?://", place))
        if not self.remote and not Path(place).is_dir():
            raise InputError(f"the mirror {place} is neither a folder nor an address that starts with http(s)://")
        self.place = place.rstrip("/")
        self._lists: dict[str, list[tuple[str, str]]] = {}

    def files(self, database: Database) -> dict[str, RemoteFile]:
        """The database's files by their bare names, since the list of checksums tells in which folder each lies."""
        if database.project not in self._lists:
            text = self._read(f"{database.project}/{CHECKSUMS}").decode(errors="replace")
            if not (lines := re.findall(r"(?m)^\ufeff?([0-9a-fA-F]{64}) [ *]?(?:\./)?(\S+)\s*$", text)):
                raise InputError(f"{self.place}/{database.project}/{CHECKSUMS} is not a list of checksums")
            self._lists[database.project] = sorted(lines, key=lambda line: -line[1].count("/"))
        return {  # of two files with one name, the one nearer the top comes last and stays
            PurePosixPath(path).name: RemoteFile(f"{database.project}/{path}", digest.lower())
            for digest, path in self._lists[database.project]
            if path.startswith(database.folder) and ".." not in path
        }

    def fetch(self, file: RemoteFile) -> bytes:
        """The file's content, checked against its checksum."""
        return self._read(file.path, file)

    def _read(self, path: str, listed: RemoteFile | None = None) -> bytes:
        for pause in PAUSES if self.remote else PAUSES[:1]:
            time.sleep(pause)
            try:
                content = self._get(path) if self.remote else Path(self.place, path).read_bytes()
            except HTTPError as error:
                cause = f"the server answers {error.code} {error.reason}"
                if error.code < 500 and error.code not in (408, 429):  # asking again would change nothing
                    break
            except (OSError, HTTPException, ValueError) as error:
                cause = str(getattr(error, "strerror", None) or getattr(error, "reason", error))
            else:
                if listed is None or listed.matches(content):
                    return content
                cause = "it does not match its checksum"
        raise InputError(f"cannot get {self.place}/{path}: {cause}")

    def _get(self, path: str) -> bytes:
        request = Request(f"{self.place}/{quote(path)}", headers={"User-Agent": f"afsep/{__version__}"})
        with urlopen(request, timeout=SILENCE_SECONDS) as response:
            content: bytes = response.read(MOST_BYTES)
            if response.length or len(content) == MOST_BYTES:
                raise OSError("the download was cut short")
        return content
