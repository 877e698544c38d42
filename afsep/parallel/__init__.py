"""One function over many items: one at a time, several at once, or on a Dask cluster."""

import os
import pickle
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, contextmanager, nullcontext
from functools import partial
from typing import Generic, TypeVar

from afsep.parallel.cluster import Cluster, connect
from afsep.parallel.worker import Failure, Function, Worker, report_progress, warm_up

__all__ = ["TIME_LIMIT", "Failure", "open_pool", "parallel_map", "report_progress", "warm_up"]

TIME_LIMIT = 600.0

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
    `progress` is called with those reports, except from a cluster. A cluster may repeat a call whose worker was lost.
    Data that is bound to `function` goes to each process once.
    """
    if todo := list(items):
        with open_pool(function, jobs=jobs, scheduler=scheduler, time_limit=time_limit) as pool:
            yield from pool.map(todo, progress)


class Pool(Generic[Item, Result]):
    """The workers of `parallel_map`, for items that come in batches."""

    def __init__(self, function: Function, cluster: Cluster | None, jobs: int, time_limit: float) -> None:
        self._function, self._cluster, self._jobs, self._time_limit = function, cluster, jobs, time_limit

    @property
    def width(self) -> int:
        """How many calls can run at once."""
        return self._cluster.threads() if self._cluster else self._jobs

    def map(
        self, items: list[Item], progress: Callable[[Item, float], None] | None = None
    ) -> Generator[tuple[Item, Result | Failure], None, None]:
        folder = os.getcwd()

        def request(at: int) -> bytes:
            return pickle.dumps((folder, items[at]))

        def report(at: int, share: float) -> None:
            if progress:
                progress(items[at], share)

        if self._cluster:
            answers = self._cluster.map(list(map(request, range(len(items)))), self._time_limit)
        else:
            answers = _here(self._function, request, len(items), self._jobs, self._time_limit, report)
        with closing(answers):
            for at, answer in answers:
                yield items[at], pickle.loads(answer)


@contextmanager
def open_pool(
    function: Callable[[Item], Result], *, jobs: int = 1, scheduler: str | None = None, time_limit: float = TIME_LIMIT
) -> Iterator[Pool[Item, Result]]:
    pickled = Function.of(function)
    with nullcontext() if scheduler is None else connect(scheduler, pickled) as cluster:
        yield Pool(pickled, cluster, jobs, time_limit)


def _here(
    function: Function,
    request: Callable[[int], bytes],
    count: int,
    jobs: int,
    time_limit: float,
    report: Callable[[int, float], None],
) -> Generator[tuple[int, bytes], None, None]:
    busy: set[Worker] = set()
    stopped = False

    def work(at: int) -> tuple[int, bytes]:
        busy.add(worker := Worker.take())
        try:
            return at, b"" if stopped else worker.call(function, request(at), time_limit, partial(report, at))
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
