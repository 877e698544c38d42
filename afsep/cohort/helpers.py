"""Spreading the pieces of a long record over the jobs, or a cluster's threads, that no other record needs.

The record's own process reads it, hands out batches of pieces, works on them too, and joins the results in order.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from afsep.errors import InputError
from afsep.io import record_files
from afsep.parallel import TIME_LIMIT, Failure, open_pool, report_progress, warm_up

SECONDS_A_HELPER = 120.0  # of a record; less is analysed before another process has started
BYTES_A_HELPER = 1_000_000  # about as much, in a file that has not been opened yet
BATCH = 3  # pieces in one call: enough to hide its cost, and few enough for all processes to end together
AHEAD = 12  # batches in memory beyond two a helper: work for this process while the others start
PATIENCE_SECONDS = 5.0  # then a late batch is done here too: this process may hold the last thread of its cluster

Item = TypeVar("Item")
Output = TypeVar("Output")


@dataclass(frozen=True)
class Helpers:
    """The processes that work on a record beside its own."""

    count: int = 0
    scheduler: str | None = None
    time_limit: float = TIME_LIMIT

    def worth(self, seconds: float) -> "Helpers":
        """No more of them than a record of that length keeps busy."""
        return replace(self, count=min(self.count, int(seconds / SECONDS_A_HELPER)))

    def start(self) -> None:
        """Have them import the pipeline. Those of a cluster start when they are first called."""
        if self.scheduler is None:
            warm_up(["afsep.pipeline.loop"], self.count)

    def map(self, function: Callable[[Item], Output], items: Iterable[Item]) -> Iterator[Output]:
        """The built-in `map`, errors included: this process does whatever the helpers have not begun, or fail at."""
        each = partial(_each, function)
        with ExitStack() as stack:
            pool = None
            if self.count:
                with suppress(InputError):  # a worker may not reach its scheduler by the user's address for it
                    pool = stack.enter_context(open_pool(each, scheduler=self.scheduler, time_limit=self.time_limit))
            if pool is None:
                yield from map(function, items)
                return

            def elsewhere(batch: list[Item]) -> list[Output] | Failure:
                ((_, outputs),) = pool.map([batch])
                return outputs

            threads = ThreadPoolExecutor(self.count)
            stack.callback(threads.shutdown, wait=False, cancel_futures=True)
            todo, window = iter(items), deque[_Task]()
            while True:
                while len(window) < AHEAD + 2 * self.count and (batch := list(islice(todo, BATCH))):
                    window.append(_Task(batch, threads.submit(elsewhere, batch)))
                if not window:
                    return
                if not window[0].future.done() and (free := next((t for t in window if t.future.cancel()), None)):
                    free.future = Future()
                    free.future.set_result(each(free.batch))
                    continue
                first = window.popleft()
                came = wait([first.future], PATIENCE_SECONDS).done and not first.future.exception()
                outputs = first.future.result() if came else None
                yield from outputs if isinstance(outputs, list) else each(first.batch)


def share_out(width: int, records: int) -> list[int]:
    """How many helpers each record gets, if `width` processes can run at once."""
    return [max((width + at) // records - 1, 0) for at in range(records)]


def likely_helpers(records: Sequence[Path], jobs: int) -> Helpers:
    """Those of a lone record, guessed from its size so that they can start together with its own process."""
    if len(records) == 1 and jobs > 1:
        with suppress(OSError):  # the reader will say what is wrong
            size = sum(file.stat().st_size for file in record_files(records[0]))
            return Helpers(min(jobs - 1, size // BYTES_A_HELPER))
    return Helpers()


@dataclass
class _Task:
    batch: list[Any]
    future: Future[Any]


def _each(function: Callable[[Item], Output], batch: list[Item]) -> list[Output]:
    outputs = []
    for item in batch:
        outputs.append(function(item))
        report_progress(0.0)  # as with one job, the time limit is a piece's
    return outputs
