"""Where tasks run: threads of this process, any executor, or a Dask cluster."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from fishermuller._inputs.arguments import parse_threads
from fishermuller._inputs.checks import show
from fishermuller._system.memory import memory_budget
from fishermuller.sweeps import tasks


@dataclass(frozen=True)
class Workers:
    submit: Callable[[tasks.Task], Future[tasks.Outcome]]
    # How many tasks to keep going. Each takes one thread.
    slots: Callable[[], int]
    # Bytes for all tasks together, if they share this process.
    memory: int | None = None


@contextmanager
def open_workers(executor: Any, threads: int | None) -> Iterator[Workers]:
    count = parse_threads(threads)
    if executor is None:
        with _own_threads(count) as workers:
            yield workers
    # Whoever has a client has imported Dask, and nobody else should pay for that.
    elif "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client):
        yield _cluster(executor, None if threads is None else count)
    elif isinstance(executor, Executor):
        if threads is None:
            count = getattr(executor, "_max_workers", None) or count
        yield Workers(lambda task: executor.submit(tasks.run, task), lambda: count)
    else:
        raise TypeError(
            "executor must be a Dask Client, a concurrent.futures.Executor or None, "
            f"got {show(executor)}"
        )


@contextmanager
def _own_threads(count: int) -> Iterator[Workers]:
    ended = threading.Event()

    def watch(_generations: float) -> None:
        if ended.is_set():
            raise CancelledError

    memory = memory_budget()
    with ThreadPoolExecutor(count, "fishermuller") as pool:
        try:
            yield Workers(lambda task: pool.submit(tasks.run, task, watch), lambda: count, memory)
        finally:
            ended.set()


def _cluster(client: Any, limit: int | None) -> Workers:
    if client.asynchronous:
        raise ValueError("executor must be a blocking Dask Client, got one with asynchronous=True")
    executor = client.get_executor(pure=False)

    @lru_cache(maxsize=1)
    def slots(_second: int) -> int:
        # Workers come and go. A few waiting tasks hide the round trip, and make an adaptive
        # cluster grow.
        threads: int = sum(client.nthreads().values())
        return threads + threads // 8 + 1

    return Workers(
        lambda task: executor.submit(tasks.run, task),
        lambda: limit or slots(int(time.monotonic())),
    )
