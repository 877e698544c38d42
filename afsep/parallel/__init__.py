"""One function over many items: one at a time, several at once, or on a Dask cluster."""

import os
import pickle
import queue
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial
from typing import Any, TypeVar

from afsep.errors import InputError
from afsep.parallel.worker import Failure, Worker, report_progress, warm_up

__all__ = ["TIME_LIMIT", "Failure", "parallel_map", "report_progress", "warm_up"]

TIME_LIMIT = 600.0
CONNECT_SECONDS = 10.0

Item = TypeVar("Item")
Result = TypeVar("Result")


def parallel_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    time_limit: float = TIME_LIMIT,
    progress: Callable[[Item, float], None] | None = None,
) -> Generator[tuple[Item, Result | Failure], None, None]:
    """Yield each item with its result, or its `Failure`, in the order in which they finish.

    Every call runs in another process, with one BLAS thread, so `function` must be importable (or a `partial` of such a
    function). A call that raises, crashes, or goes `time_limit` seconds without `report_progress` fails alone.
    `progress` hears those reports, except from a cluster. A cluster may repeat a call whose worker was lost.
    """
    todo, folder = list(items), os.getcwd()
    if not todo:
        return

    def request(at: int) -> bytes:
        return pickle.dumps((folder, function, todo[at]))

    def hear(at: int, share: float) -> None:
        if progress:
            progress(todo[at], share)

    if scheduler is None:
        answers = _here(request, len(todo), jobs, time_limit, hear)
    else:
        answers = _on_cluster(request, len(todo), scheduler, time_limit)
    try:
        for at, answer in answers:
            yield todo[at], pickle.loads(answer)
    finally:
        answers.close()


def _here(
    request: Callable[[int], bytes], count: int, jobs: int, time_limit: float, hear: Callable[[int, float], None]
) -> Generator[tuple[int, bytes], None, None]:
    busy: set[Worker] = set()
    stopped = False

    def work(at: int) -> tuple[int, bytes]:
        busy.add(worker := Worker.take())
        try:
            return at, b"" if stopped else worker.call(request(at), time_limit, partial(hear, at))
        finally:
            busy.discard(worker)
            worker.give_back()

    threads = ThreadPoolExecutor(jobs)
    try:
        for future in as_completed(threads.submit(work, at) for at in range(count)):
            yield future.result()
    finally:
        stopped = True
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in busy.copy():
            worker.kill()


def _on_cluster(
    request: Callable[[int], bytes], count: int, address: str, time_limit: float
) -> Generator[tuple[int, bytes], None, None]:
    from distributed import Client

    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r}; give its address as tcp://HOST:PORT") from error
    with client:
        futures = client.map(_call_on_cluster, list(map(request, range(count))), time_limit=time_limit, pure=False)
        waiting = {future.key: at for at, future in enumerate(futures)}
        for future in _finishing(client, futures, time_limit):
            try:
                answer = future.result()
            except Exception as error:
                answer = pickle.dumps(Failure(f"the cluster lost it ({type(error).__name__})"))
            future.release()
            yield waiting.pop(future.key), answer
        for at in waiting.values():
            yield at, pickle.dumps(Failure(f"the cluster had no worker for {time_limit:g} s"))


def _finishing(client: Any, futures: list[Any], patience: float) -> Iterator[Any]:
    """The futures as they finish, until the cluster has been without workers for `patience` seconds."""
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(finished.put)
    left, staffed = len(futures), time.monotonic()
    while left and time.monotonic() - staffed < patience:
        try:
            yield finished.get(timeout=1.0)
            left -= 1
        except queue.Empty:
            if not _has_workers(client):
                continue
        staffed = time.monotonic()


def _has_workers(client: Any) -> bool:
    try:
        return client.status == "running" and bool(client.nthreads())
    except OSError:
        return False


def _call_on_cluster(request: bytes, time_limit: float) -> bytes:
    worker = Worker.take()
    try:
        return worker.call(request, time_limit)
    finally:
        worker.give_back()
