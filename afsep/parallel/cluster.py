"""Calls on a Dask cluster, whose scheduler and workers must have this very afsep."""

import hashlib
import pickle
import queue
import threading
import time
import warnings
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from afsep.errors import InputError
from afsep.parallel.worker import Failure, Function, Worker
from afsep.version import __version__

CONNECT_SECONDS = 10.0
_PACKAGES = ("afsep", "afsep.classify", "afsep.models", "afsep.training")  # in a source tree they lie side by side
_ADVICE = "install this machine's afsep there, and restart it"


@dataclass
class Cluster:
    client: Any
    function: Any  # the future of a `Function`
    deserted: bool = False  # whether the last `map` gave up waiting for a worker

    def threads(self) -> int:
        return max(sum(self.client.nthreads().values()), 1)

    def map(self, requests: list[bytes], time_limit: float) -> Generator[tuple[int, bytes], None, None]:
        """The number of each request, with its pickled result or `Failure`."""
        if self.deserted and not self._has_workers():
            raise InputError("the cluster still has no worker; start one, and run the command again")
        futures = self.client.map(
            _call, requests, function=self.function, wanted=installation(), time_limit=time_limit, pure=False
        )
        waiting = {future.key: at for at, future in enumerate(futures)}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        answers: queue.SimpleQueue[tuple[Any, bytes]] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(finished.put)
        threading.Thread(target=_collect, args=(finished, answers), daemon=True).start()
        staffed = time.monotonic()
        try:
            while waiting and time.monotonic() - staffed < time_limit:
                try:
                    key, answer = answers.get(timeout=1.0)
                    yield waiting.pop(key), answer
                except queue.Empty:
                    if not self._has_workers():
                        continue
                staffed = time.monotonic()
        finally:
            finished.put(None)
            for at in waiting.values():
                futures[at].release()
        self.deserted = bool(waiting)
        for at in waiting.values():
            yield at, pickle.dumps(Failure(f"the cluster had no worker for {time_limit:g} s"))

    def _has_workers(self) -> bool:
        try:
            return self.client.status == "running" and bool(self.client.nthreads())
        except OSError:
            return False


def _collect(finished: queue.SimpleQueue[Any], answers: queue.SimpleQueue[tuple[Any, bytes]]) -> None:
    """Fetch results, in a thread of its own: one that is lost with the last worker is waited for without end."""
    for future in iter(finished.get, None):
        try:
            answer = future.result()
        except Exception as error:
            answer = pickle.dumps(Failure(f"the cluster lost it ({_cause(error)})"))
        answers.put((future.key, answer))
        future.release()


@contextmanager
def connect(address: str, function: Function) -> Iterator[Cluster]:
    """Check the cluster, and send it the function once."""
    from distributed import Client

    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r}; give its address as tcp://HOST:PORT") from error
    with client:
        try:
            client.run_on_scheduler(installation)  # it unpickles the tasks, though it runs none
        except Exception as error:
            raise InputError(f"the Dask scheduler needs afsep too ({_cause(error)}); {_ADVICE}") from error
        for worker, found in client.run(installation, on_error="return").items():
            if difference := _difference(found, installation()):
                raise InputError(f"the Dask worker {worker} {difference}; {_ADVICE}")
        with warnings.catch_warnings():
            # Dask suggests `scatter`, but scattered data dies with its worker, and a task's is sent again.
            warnings.filterwarnings("ignore", "Sending large graph")
            sent = client.submit(Function, function.pickled, function.sha256, key=f"function-{function.sha256}")
        yield Cluster(client, sent)


@cache
def installation() -> dict[str, str]:
    """What decides results on this machine: the version, and the SHA-256 of the code and of the shipped models."""
    files: dict[tuple[str, ...], Path] = {}
    for package in _PACKAGES:
        folder = Path(getattr(find_spec(package), "origin", "")).parent
        files |= {(*package.split("."), *file.relative_to(folder).parts): file for file in folder.rglob("*.*")}
    code, models = hashlib.sha256(), hashlib.sha256()
    for _, file in sorted(files.items()):
        if file.suffix == ".py":
            code.update(file.read_bytes().replace(b"\r\n", b"\n"))
        elif file.suffix == ".safetensors":
            models.update(file.read_bytes())
    return {"version": __version__, "code": code.hexdigest(), "models": models.hexdigest()}


def _difference(found: dict[str, str] | BaseException, wanted: dict[str, str]) -> str:
    if isinstance(found, BaseException):
        return f"has no afsep, or an older one ({_cause(found)})"
    if found["version"] != wanted["version"]:
        return f"has afsep {found['version']}, not {wanted['version']}"
    if found["code"] != wanted["code"]:
        return f"has another build of afsep {wanted['version']}"
    return "has other shipped models" if found["models"] != wanted["models"] else ""


def _cause(error: BaseException) -> str:
    while error.__cause__:
        error = error.__cause__
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"


def _call(request: bytes, function: Function, wanted: dict[str, str], time_limit: float) -> bytes:
    if difference := _difference(installation(), wanted):  # it joined after `connect`
        return pickle.dumps(Failure(f"its Dask worker {difference}; {_ADVICE}"))
    worker = Worker.take()
    try:
        return worker.call(function, request, time_limit)
    finally:
        worker.give_back()
