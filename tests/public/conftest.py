"""A mirror that is laid out as PhysioNet is, in a folder and on loopback."""

import hashlib
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from afsep.public import mirror as mirror_module

FILES = {
    "mitdb/1.0.0": [f"{n}.{end}" for n in (101, 102, "mitdbdir/101") for end in ("hea", "dat", "atr")],
    "ecg-arrhythmia/1.0.0": [f"WFDBRecords/01/010/JS0000{n}.{end}" for n in (1, 2, 3) for end in ("hea", "mat")],
    "challenge-2017/1.0.0": [
        f"{part}/A00002.{end}" for part in ("training/A00", "validation") for end in ("hea", "mat")
    ],
}


@pytest.fixture
def mirror(tmp_path):
    """Each file holds its own path."""
    for project, paths in FILES.items():
        top = tmp_path / "mirror" / project
        for path in paths:
            (top / path).parent.mkdir(parents=True, exist_ok=True)
            (top / path).write_text(path)
        lines = [f"{hashlib.sha256(path.encode()).hexdigest()} {path}\n" for path in paths]
        (top / "SHA256SUMS.txt").write_text("".join(lines))
    return tmp_path / "mirror"


class Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        name = self.path.rpartition("/")[2]
        self.server.asked.append(name)
        fault = self.server.faults[name].pop(0) if self.server.faults.get(name) else None
        if fault is None:
            super().do_GET()
        elif isinstance(fault, int):
            self.send_error(fault)
        elif fault != "hang up":
            self.send_response(200)
            self.send_header("Content-Length", "99" if fault == "cut" else "5")
            self.end_headers()
            self.wfile.write(b"wrong")

    def log_message(self, *_):
        pass


@pytest.fixture
def server(mirror, monkeypatch):
    """`faults[name]` lists what goes wrong with a file's next requests: a status, "cut", "damaged" or "hang up"."""
    monkeypatch.setattr(mirror_module, "PAUSES", (0, 0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=mirror)) as running:
        running.asked, running.faults, running.address = [], {}, f"http://127.0.0.1:{running.server_port}/"
        threading.Thread(target=running.serve_forever, args=(0.01,)).start()
        yield running
        running.shutdown()
