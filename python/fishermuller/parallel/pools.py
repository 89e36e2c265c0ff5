"""Submits tasks to threads of this process, to any executor, or to a Dask cluster."""

import asyncio
import math
import secrets
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any, TypeAlias

from fishermuller import _core
from fishermuller._util.arguments import parse_threads
from fishermuller._util.checks import show
from fishermuller._util.memory import dask_worker, memory_budget, stated_budget
from fishermuller._util.progress import notify

# What runs a task, within the engine's limits: one thread, some memory, and a function to call
# now and then, if any, which raises to end the task.
Function: TypeAlias = Callable[[Any, "_core.Limits"], Any]

# An adaptive cluster asks for a thread for every 5 s of submitted work, so with this much for
# each thread it grows two- or threefold at a time.
_BACKLOG_SECONDS = 15
_MAX_BACKLOG = 2000
_NOTICE_SECONDS = 3
_CLOSED = ("closing", "closed")  # a Dask client's status


class Pool:
    """Runs tasks on any executor. `neighbours` of its tasks may share one machine's memory."""

    # How many workers have left so far, as far as can be seen.
    departures = 0

    def __init__(self, executor: Executor, slots: int, neighbours: int = 1) -> None:
        self._executor = executor
        self._slots = slots
        self.neighbours = neighbours
        self._session = secrets.token_hex(8)

    def slots(self) -> int:
        """Return how many tasks can run at once. Each takes one thread."""
        return self._slots

    def capacity(self, seconds: float) -> int:
        """Return how many tasks of this length to keep submitted."""
        return self.slots()

    def look(self) -> None:
        """Take note of the workers that have come and gone."""
        # A standard pool that breaks while a task is being submitted never ends that task.
        if cause := getattr(self._executor, "_broken", None):
            processes = isinstance(self._executor, ProcessPoolExecutor)
            raise (BrokenProcessPool if processes else BrokenExecutor)(cause)

    def submit(self, function: Function, task: Any, at_once: int, priority: float) -> Future[Any]:
        """Start a task. No more than `at_once` tasks will run while this one does."""
        try:
            return self._executor.submit(self._runner(function, at_once), task)
        except RuntimeError as error:
            if type(error) is RuntimeError and "shutdown" in str(error):
                raise BrokenExecutor(f"the executor has been shut down: {error}") from None
            raise

    def _runner(self, function: Function, at_once: int) -> Callable[[Any], Any]:
        return partial(run_task, function, self._session, self.neighbours, at_once)


def run_task(function: Function, session: str, neighbours: int, at_once: int, task: Any) -> Any:
    """Run a task on a worker, with its share of the worker's memory."""
    if worker := dask_worker():
        neighbours = worker.state.nthreads
    memory = stated_budget() or _first_budget(session) // min(neighbours, at_once)
    return function(task, (1, memory, None))


@lru_cache(maxsize=16)
def _first_budget(_session: str) -> int:
    """Return the memory budget as it was at a session's first task.

    A later one would count against a task what the others have taken of their own shares.
    """
    return memory_budget()


class _OwnThreads(Pool):
    def __init__(self, executor: Executor, slots: int) -> None:
        super().__init__(executor, slots, slots)
        self._memory = memory_budget()
        self.ended = threading.Event()

    def submit(self, function: Function, task: Any, at_once: int, priority: float) -> Future[Any]:
        memory = self._memory // min(self.neighbours, at_once)
        return self._executor.submit(function, task, (1, memory, self._watch))

    def _watch(self, _generations: float) -> None:
        if self.ended.is_set():
            raise CancelledError


class _Cluster(Pool):
    def __init__(self, client: Any, limit: int | None) -> None:
        if client.asynchronous:
            raise ValueError(
                "executor must be a blocking Dask Client, got one with asynchronous=True"
            )
        if client.status in _CLOSED:
            raise ValueError("executor is a Dask Client that has been closed. Open a new one.")
        super().__init__(client, 1)
        self._client = client
        self._limit = limit
        self._threads: dict[str, int] = {}
        self._looked = -math.inf
        self._had_workers = time.monotonic()
        self.look()

    def slots(self) -> int:
        return self._limit or max(sum(self._threads.values()), 1)

    def capacity(self, seconds: float) -> int:
        backlog = min(self.slots() * _BACKLOG_SECONDS / max(seconds, 0.1), _MAX_BACKLOG)
        return self._limit or max(2 * self.slots(), math.ceil(backlog))

    def look(self) -> None:
        self._require_open()
        now = time.monotonic()
        if now - self._looked < 0.5:
            return
        self._looked = now
        threads = self._client.nthreads()
        self.departures += len(self._threads.keys() - threads.keys())
        self._threads = threads
        self.neighbours = max(threads.values(), default=self.neighbours)
        if threads:
            self._had_workers = now
        elif now - self._had_workers > _NOTICE_SECONDS:
            self._had_workers = math.inf  # once, until there have been workers again
            address = self._client.scheduler.address
            notify(f"Waiting for workers: the Dask scheduler at {address} has none.")

    def submit(self, function: Function, task: Any, at_once: int, priority: float) -> Future[Any]:
        self._require_open()
        run = self._runner(function, at_once)
        theirs = self._client.submit(run, task, pure=False, priority=priority)
        # Not `get_executor`, whose futures never end if a result is lost on its way and the task
        # then fails.
        gather = self._client.gather(theirs, asynchronous=True)
        ours = asyncio.run_coroutine_threadsafe(gather, self._client.loop.asyncio_loop)
        ours.add_done_callback(lambda done: done.cancelled() and theirs.cancel())
        return ours

    def _require_open(self) -> None:
        if self._client.status in _CLOSED:
            raise BrokenExecutor("the Dask Client was closed while its tasks were running")


@contextmanager
def open_pool(executor: Any, threads: int | None) -> Iterator[Pool]:
    count = parse_threads(threads)
    if executor is None:
        with ThreadPoolExecutor(count, "fishermuller") as own:
            pool = _OwnThreads(own, count)
            try:
                yield pool
            finally:
                pool.ended.set()
    # Whoever has a client has imported Dask, and nobody else should pay for that.
    elif "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client):
        yield _Cluster(executor, None if threads is None else count)
    elif isinstance(executor, Executor):
        size = getattr(executor, "_max_workers", None) or count
        slots = size if threads is None else count
        local = isinstance(executor, ThreadPoolExecutor | ProcessPoolExecutor)
        yield Pool(executor, slots, min(slots, size) if local else 1)
    else:
        raise TypeError(
            "executor must be a Dask Client, a concurrent.futures.Executor or None, "
            f"got {show(executor)}"
        )
