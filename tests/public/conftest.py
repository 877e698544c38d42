"""A mirror that is laid out as PhysioNet is, in a folder and on loopback. Its records are simulated."""

import threading
from contextlib import suppress
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from afsep.public import mirror as mirror_module
from afsep.public.databases import public_records
from afsep.public.digests import digests

PATHS = {
    "mitdb/101": "mitdb/1.0.0/101",
    "mitdb/102": "mitdb/1.0.0/102",
    "chapman/JS00105": "ecg-arrhythmia/1.0.0/WFDBRecords/01/011/JS00105",
    "cinc2017/A08002": "challenge-2017/1.0.0/training/A08/A08002",
    "cpsc2018/A1041": "challenge-2021/1.0.3/training/cpsc_2018/g2/A1041",
    "ptbxl_100hz/01205_lr": "ptb-xl/1.0.1/records100/01000/01205_lr",
    "ludb/data/1": "ludb/1.0.1/data/1",
    "afpdb/n01": "afpdb/1.0.0/n01",
}


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """It has no list of any kind. afsep's digests of these records are made those of the simulated ones."""
    for seed, (name, path) in enumerate(PATHS.items()):
        record, stem = public_records()[name], tmp_path / "mirror" / path
        signal, *marks = record.origin.suffixes
        stem.parent.mkdir(parents=True, exist_ok=True)
        stem.with_suffix(".hea").write_text(f"{stem.name} 1 250 500\n{stem.name}{signal} 16 200/mV 16 0 0 0 0 II\n")
        np.random.default_rng(seed).integers(-200, 200, 500).astype("<i2").tofile(stem.with_suffix(signal))
        for suffix in marks:
            stem.with_suffix(suffix).write_text(path + suffix)
        samples, marks = digests(record, stem)
        monkeypatch.setitem(public_records(), name, replace(record, samples=samples, marks=marks))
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
        elif fault in ("stall", "slow header", "slow body"):
            self.server.stalled.set()
            with suppress(OSError):
                self.wfile.write(
                    {"slow header": b"HTTP/1.0 2", "slow body": b"HTTP/1.0 200 OK\r\n\r\n"}.get(fault, b"")
                )
                while not self.server.over.wait(0.05):
                    self.wfile.write(b"0" * (fault != "stall"))
        elif fault != "hang up":
            self.send_response(200)
            self.send_header("Content-Length", "9999" if fault == "cut" else "1000")
            self.end_headers()
            self.wfile.write(bytes(1000))

    def log_message(self, *_):
        pass


@pytest.fixture
def server(mirror, monkeypatch):
    """`faults[name]` lists what goes wrong with a file's next requests: a status, or a word of `Handler`."""
    monkeypatch.setattr(mirror_module, "PAUSES", (0, 0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=mirror)) as running:
        running.asked, running.faults, running.address = [], {}, f"http://127.0.0.1:{running.server_port}/"
        running.stalled, running.over = threading.Event(), threading.Event()
        threading.Thread(target=running.serve_forever, args=(0.01,)).start()
        yield running
        running.over.set()
        running.shutdown()
