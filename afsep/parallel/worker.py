"""A process that runs one call at a time, so that a hang or a crash costs that call alone.

It is a plain subprocess, because Dask's workers are daemons and may not use `multiprocessing`. Pickles pass only
through the pipes between a process and its own child.
"""

import atexit
import gc
import hashlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from typing import IO, Any

from afsep.errors import InputError
from afsep.plugins import forget_edited

IDLE_SECONDS = 20.0  # a worker stays warm for so long; then a user's cluster has its memory back
START_SECONDS = 120.0  # starting Python and importing do not count against a call's time limit
HEARTBEAT_SECONDS = 0.5
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_idle: dict["Worker", threading.Timer] = {}
_parent: IO[bytes] | None = None
_unpickled = lru_cache(maxsize=1)(pickle.loads)
_sending = threading.Lock()  # the heartbeat shares the child's pipe


@dataclass(frozen=True)
class Failure:
    """Why a call gave no result. `refused` marks an `InputError`: the fault lies in the input."""

    message: str
    refused: bool = False

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        """Any exception, in one line."""
        text = " ".join(str(error).split())
        if isinstance(error, InputError):
            return cls(text, refused=True)
        if isinstance(error, OSError) and error.strerror:
            return cls(f"{error.strerror}: {error.filename}" if error.filename else error.strerror)
        if isinstance(error, MemoryError):
            return cls("out of memory; use fewer --jobs")
        return cls(f"unexpected {type(error).__name__}: {text[:300]}")


@dataclass(frozen=True)
class Function:
    """A pickled function, with whatever data is bound to it. A worker that has it is not sent it again."""

    pickled: bytes
    sha256: str

    @classmethod
    def of(cls, function: Callable[[Any], Any]) -> "Function":
        pickled = pickle.dumps(function)
        return cls(pickled, hashlib.sha256(pickled).hexdigest())


def report_progress(share: float) -> None:
    """From inside a call: say what share of it is done, which also starts its time limit again."""
    _tell("progress", share)


def warm_up(modules: Sequence[str], count: int = 1) -> None:
    """Have so many workers import these modules, while the caller gets ready."""
    for _ in range(count - len(_idle)):
        Worker(*modules).give_back()


@atexit.register
def _retire_all() -> None:
    for worker in list(_idle):
        worker.retire()


class Worker:
    """The parent's end of the process."""

    def __init__(self, *modules: str) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", "from afsep.parallel.worker import serve; serve()", *modules],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,  # Ctrl-C is for the parent to handle
        )
        self._holds = ""  # the SHA-256 of its function
        self._messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    @classmethod
    def take(cls) -> "Worker":
        """A warm worker if one is idle, or a new one."""
        with suppress(KeyError):
            while True:
                worker, timer = _idle.popitem()
                timer.cancel()
                if worker._process.poll() is None:
                    return worker
        return cls()

    def give_back(self) -> None:
        if self._process.poll() is not None:
            return
        timer = _idle[self] = threading.Timer(IDLE_SECONDS, self.retire)
        timer.daemon = True
        timer.start()

    def retire(self) -> None:
        """End it, unless it has been taken meanwhile."""
        if _idle.pop(self, None):
            self._end()

    def call(
        self, function: Function, request: bytes, time_limit: float, progress: Callable[[float], None] | None = None
    ) -> bytes:
        """The pickled result or `Failure` of a pickled (folder, item)."""
        assert self._process.stdin
        with suppress(OSError, ValueError):  # it has died, and the listener will say how
            _send(self._process.stdin, (None if function.sha256 == self._holds else function.pickled, request))
        self._holds = function.sha256
        patience = max(time_limit, START_SECONDS)
        while True:
            try:
                kind, content = self._messages.get(timeout=min(patience, threading.TIMEOUT_MAX))
            except queue.Empty:
                self.kill()
                return pickle.dumps(Failure(f"stopped after {patience:g} s without progress"))
            if kind == "result":
                return content
            if kind == "ended":
                cause = signal.strsignal(-content) if content < 0 else f"exit status {content}"
                return pickle.dumps(Failure(f"the process working on it died ({cause}); memory may have run out"))
            if kind == "progress" and progress:
                progress(content)
            patience = time_limit

    def kill(self) -> None:
        """Stop a call, with every process that it has started, even one that has left the worker's group."""
        import psutil

        started: list[psutil.Process] = []
        with suppress(psutil.Error):
            started = psutil.Process(self._process.pid).children(recursive=True) if self._process.poll() is None else []
        self._end()
        for process in started:
            with suppress(psutil.Error):
                process.kill()

    def _end(self) -> None:
        if self._process.poll() is None:
            _end_group(self._process.pid)
        self._process.kill()
        self._process.wait()

    def _listen(self) -> None:
        assert self._process.stdout
        with suppress(EOFError, OSError, pickle.UnpicklingError), self._process:
            while True:
                if (message := pickle.load(self._process.stdout))[0] != "heartbeat":
                    self._messages.put(message)
        _end_group(self._process.pid)
        self._messages.put(("ended", self._process.wait()))


def _end_group(worker: int) -> None:
    """A worker leads a group of processes, which holds whatever a user's code has started in it."""
    if os.name == "posix":
        with suppress(OSError):
            os.killpg(worker, signal.SIGKILL)


def serve() -> None:
    """The child's end.

    Nothing reads the pipe during an import or a call: on Windows, loading SciPy hangs while another thread waits on
    standard input (numpy issue 24290). A heartbeat that cannot be written tells that the parent is gone.
    """
    global _parent
    inbox, _parent = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a library prints must reach neither the pipe nor a command's output
    threading.Thread(target=_beat, daemon=True).start()
    gc.disable()  # what imports make lives as long as the process, so searching it for garbage is time lost
    with suppress(Exception):  # the first call will meet it again, and report it
        for module in sys.argv[1:]:
            import_module(module)
    gc.freeze()
    gc.enable()
    held = b""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            function, request = pickle.load(inbox)
            held = function or held
            _tell("result", _answer(held, request))
    _leave()


def _leave() -> None:
    """The parent is gone, perhaps killed: leave no orphan at work."""
    _end_group(os.getpid())
    os._exit(0)


def _beat() -> None:
    try:
        while True:
            time.sleep(HEARTBEAT_SECONDS)
            _tell("heartbeat", None)
    finally:
        _leave()


def _tell(kind: str, content: object) -> None:
    if _parent is not None:
        with _sending:
            _send(_parent, (kind, content))


def _answer(pickled: bytes, request: bytes) -> bytes:
    try:
        folder, item = pickle.loads(request)
        with suppress(OSError):  # another machine may not have it
            os.chdir(folder)
        if forget_edited():
            _unpickled.cache_clear()
        function = _unpickled(pickled)  # only now, since it may name a user's module in that folder
        _tell("started", None)
        return pickle.dumps(function(item))
    except Exception as error:
        if os.environ.get("AFSEP_DEBUG") and not isinstance(error, InputError):
            traceback.print_exc()
        return pickle.dumps(Failure.of(error))


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe)
    pipe.flush()
