"""Runs any function over tasks on a pool, whatever becomes of its workers.

Dask fails a task once four workers have died under it, which happens to sound ones too when a batch
of workers reaches its wall time. So a lost task is run again when the cluster has calmed down, and
if it is lost again it runs alone. It is given up only if workers then die under it and no others.
A task that outgrows its share of the memory also runs alone, with all of it.
"""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from fishermuller import _core
from fishermuller._util.progress import notify
from fishermuller.errors import SizeLimitError
from fishermuller.parallel.pools import Function, Pool, open_pool

T = TypeVar("T")
R = TypeVar("R")

# A cluster is calm when no worker has left for this long. A large one may never be.
CALM_SECONDS = 2.0
_MAX_HOLD_SECONDS = 30.0
# A task is given up at this loss: it has run with the others twice, and then alone.
_LOSSES_TO_GIVE_UP = 3
# Where other workers die all the time there is no proof, and this many losses in a row must do.
_MAX_LOSSES = 8


@dataclass(eq=False)
class Call:
    """Holds a task and what runs it. Both must be picklable, and it must be safe to run twice."""

    function: Function
    task: Any
    name: Callable[[], str]
    # The most tasks that will run beside it, itself included.
    at_once: int
    # Of the tasks that wait on a cluster, the highest go first.
    priority: float = 0
    # If a task is given up, so are the others of its group that are held back.
    group: object = field(default_factory=object)
    # Gives a shorter task to run in place of one that was lost.
    shorten: Callable[[Any], Any] | None = None

    # The outcome: one of the two. An error of the task's own is raised by `wait`.
    result: Any = None
    refusal: SizeLimitError | ChildProcessError | None = None

    # How often its worker died, whether it must run alone, and since when it waits to run again.
    losses: int = 0
    alone: bool = False
    held_since: float = 0


class Workers:
    """Runs tasks by `map`, or by `room`, `submit` and `wait` if they depend on results."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._running: dict[Future[Any], Call] = {}
        self._held: list[Call] = []
        self._last_loss = 0.0
        self._departures = 0
        self._departures_before_retry = 0
        self._told: set[str] = set()

    def map(
        self,
        function: Callable[[T, "_core.Limits"], R],
        tasks: Iterable[T],
        *,
        name: Callable[[T], str] = repr,
        on_done: Callable[[T, R], object] | None = None,
        seconds: float = 1.0,
    ) -> list[R]:
        """Return `function(task, limits)` of each task, in order.

        `on_done` is told each as it comes.

        `seconds` is a task's rough length. A task that does not fit into a worker's memory raises
        `SizeLimitError`, and one that keeps killing its workers `ChildProcessError`.
        """
        listed = list(tasks)
        calls = [Call(function, task, partial(name, task), len(listed)) for task in listed]
        waiting = calls[::-1]
        try:
            while waiting or self.busy:
                while waiting and self.room(seconds):
                    self.submit(waiting.pop())
                for call in self.wait():
                    if call.refusal:
                        raise type(call.refusal)(f"{call.name()}: {call.refusal}")
                    if on_done:
                        on_done(call.task, call.result)
        finally:
            self.cancel()
        return [call.result for call in calls]

    def slots(self) -> int:
        """Return how many tasks can run at once just now."""
        return self._pool.slots()

    def capacity(self, seconds: float) -> int:
        """Return how many tasks of this length to keep submitted."""
        return self._pool.capacity(seconds)

    @property
    def busy(self) -> int:
        """Count the calls that were submitted and have not been handed back."""
        return len(self._running) + len(self._held)

    def room(self, seconds: float) -> bool:
        """Tell whether to submit another task of this length."""
        if self.busy >= self.capacity(seconds) or self._one_runs_alone():
            return False
        return not any(call.alone for call in self._held)

    def submit(self, call: Call) -> None:
        at_once = 1 if call.alone else call.at_once
        self._running[self._pool.submit(call.function, call.task, at_once, call.priority)] = call

    def wait(self) -> Iterator[Call]:
        """Yield the calls that end within the next half second."""
        self._release()
        if self._running:
            wait(self._running, timeout=0.5, return_when=FIRST_COMPLETED)
            # `wait` never tells of a future that was cancelled while it stood in a queue.
            done = [future for future in self._running if future.done()]
        else:
            done = []
            time.sleep(0.1)
        for future in done:
            yield from self._settle(self._running.pop(future), future)
        self._pool.look()

    def cancel(self) -> None:
        self._held.clear()
        while self._running:
            self._running.popitem()[0].cancel()

    def _one_runs_alone(self) -> bool:
        return len(self._running) == 1 and next(iter(self._running.values())).alone

    def _release(self) -> None:
        """Submit the held calls whose time has come."""
        now = time.monotonic()
        if self._pool.departures > self._departures:
            self._departures = self._pool.departures
            self._last_loss = now
        if self._one_runs_alone():
            return
        calm = now - self._last_loss >= CALM_SECONDS
        for call in sorted(self._held, key=lambda call: not call.alone):
            due = calm or not call.losses or now - call.held_since > _MAX_HOLD_SECONDS
            if due and not (call.alone and self._running):
                self._held.remove(call)
                self._departures_before_retry = self._departures
                self.submit(call)
            if call.alone:
                break

    def _settle(self, call: Call, future: Future[Any]) -> list[Call]:
        """Return the calls that are over, now that this one has come back."""
        if future.cancelled():
            raise CancelledError(
                f"the executor cancelled a task of {call.name()}, as it does when it is shut down"
            )
        try:
            call.result = future.result()
        except SizeLimitError as error:
            if call.alone or min(call.at_once, self._pool.neighbours) == 1:
                return self._give_up(call, error)
            call.alone = True
            return self._hold(call)
        except _lost_worker() as error:
            return self._lose(call, error.allowed_failures + 1)
        if call.alone and not call.losses and call.name() not in self._told:
            self._told.add(call.name())
            notify(
                f"{call.name()} needs more than one thread's share of the memory, so its tasks run "
                "one at a time. More memory for each thread would be faster."
            )
        return [call]

    def _lose(self, call: Call, deaths: int) -> list[Call]:
        self._last_loss = time.monotonic()
        self._pool.look()
        call.losses += 1
        others_died = self._pool.departures - self._departures_before_retry > deaths
        if call.losses >= (_MAX_LOSSES if others_died else _LOSSES_TO_GIVE_UP):
            error = ChildProcessError(
                f"its task killed {deaths} workers in a row while nothing else ran. The likely "
                "cause is memory: see their logs, and give them more or set FISHERMULLER_MEMORY_GB."
            )
            return self._give_up(call, error)
        call.alone |= call.losses > 1
        if call.shorten:
            call.task = call.shorten(call.task)
        return self._hold(call)

    def _hold(self, call: Call) -> list[Call]:
        call.held_since = time.monotonic()
        self._held.append(call)
        return []

    def _give_up(self, call: Call, refusal: SizeLimitError | ChildProcessError) -> list[Call]:
        over = [call, *(held for held in self._held if held.group == call.group)]
        self._held = [held for held in self._held if held not in over]
        for one in over:
            one.refusal = refusal
        return over


def _lost_worker() -> Any:
    """Return Dask's exception, which may also come from an executor that wraps Dask."""
    return getattr(sys.modules.get("distributed"), "KilledWorker", ())


@contextmanager
def open_workers(executor: Any, threads: int | None) -> Iterator[Workers]:
    """Open workers for the `executor` and `threads` of `sweep`. Leaving the block ends tasks."""
    with open_pool(executor, threads) as pool:
        workers = Workers(pool)
        try:
            yield workers
        finally:
            workers.cancel()


def require_stream_version(needed: int, job: str) -> None:
    """Refuse to run a task of a "sweep" or a "fit" on a worker that has other random numbers."""
    if needed != _core.STREAM_VERSION:
        raise ValueError(
            f"a worker has fishermuller {_core.VERSION} with stream version "
            f"{_core.STREAM_VERSION}, and the {job} needs {needed}: install the same release "
            "everywhere"
        )
