"""Runs the estimators' tasks, on threads or on any executor.

An estimation is a generator. It yields a `Round` of tasks, is sent their results in order, and in
the end returns what it found. Its decisions rest on those results and on the engine's count of
work, and never on a clock, on the workers or on the other estimates of the call. So a seed gives
one answer on any machine.
"""

import itertools
import math
from collections import deque
from collections.abc import Callable, Generator, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias, TypeVar

from fishermuller._util import checks as check
from fishermuller._util.progress import progress_bar
from fishermuller.model import Model, brief
from fishermuller.parallel.pools import Function
from fishermuller.parallel.workers import Call, open_workers

Key = TypeVar("Key")
Found = TypeVar("Found")

MAX_WORK = 1e11
# Planning for less than the target makes the next look the last. Many looks, each a chance to stop
# on an error bar that happens to be low, would spoil its coverage.
MARGIN = 1.2

_FEWEST_ACTIVE = 16  # estimates at a time; a limit keeps memory flat
# Class updates. The least dwarf what a cluster takes to hand a task over; the most take seconds.
_LEAST_WORK, _MOST_WORK = 2e7, 1e9
_FULL_LANES = 256  # replicates, which keep the engine's lanes busy even if their lengths differ
_MOST_LISTS = 4096  # to a round


class Round(NamedTuple):
    model: Model
    """Names the tasks in a message."""
    function: Function
    tasks: Sequence[Any]
    share_done: float = 0.0
    together: int | None = None
    """If given, the function takes a slice of at most so many tasks, and returns a list. Those
    lists are joined. Nothing that is made of them may depend on how the tasks were sliced."""


class Shared(NamedTuple):
    """Asks for the result of an estimation, which runs once for all who give the same key."""

    key: Hashable
    estimation: "Estimation[Any]"


Estimation: TypeAlias = Generator[Round | Shared, list[Any], Found]


@dataclass(frozen=True)
class Settings:
    """Holds the arguments that every estimator takes, checked."""

    rel_error: float
    seed: int
    max_work: float
    executor: Any
    threads: int | None
    progress: bool | None


def list_length(count: int, work_each: float) -> int:
    """Return how many of `count` replicates one worker should be given at a time."""
    work_each = max(work_each, 1)
    length = min(max(_LEAST_WORK / work_each, _FULL_LANES), _MOST_WORK / work_each)
    return math.ceil(max(length, count / _MOST_LISTS))


@dataclass(eq=False)
class _Active:
    key: Any
    estimation: Estimation[Any]
    is_shared: bool = False
    results: Any = None
    """What it is sent next."""
    calls: list[Call] = field(default_factory=list)
    in_lists: bool = False
    due: int = 0
    share_done: float = 0.0


def _sliced(tasks: Sequence[Any], lists: int, longest: int) -> list[Sequence[Any]]:
    """Cut the tasks evenly into a multiple of `lists` slices, as few as `longest` allows."""
    count = min(lists * math.ceil(len(tasks) / (lists * longest)), len(tasks))
    ends = (len(tasks) * piece // count for piece in range(count + 1))
    return [tasks[first:last] for first, last in itertools.pairwise(ends)]


def run_estimations(
    estimations: Mapping[Key, Estimation[Found]],
    settings: Settings,
    finished: Callable[[Key, Found], None],
) -> None:
    """Run all estimations side by side, and pass on each result as it comes."""
    waiting = deque(_Active(*pair) for pair in estimations.items())
    active: list[_Active] = []
    unsent: deque[Call] = deque()
    # By the key of a shared estimation: who is waiting for it, and its result.
    askers: dict[Hashable, list[_Active]] = {}
    shared: dict[Hashable, Any] = {}
    done = 0

    def go_on(one: _Active) -> None:
        nonlocal done
        try:
            planned = one.estimation.send(one.results)
        except StopIteration as end:
            active.remove(one)
            if one.is_shared:
                shared[one.key] = end.value
                answer(one.key)
            else:
                finished(one.key, end.value)
                done += 1
            return
        if isinstance(planned, Round):
            send(one, planned)
            return
        active.remove(one)
        if planned.key not in askers:
            waiting.appendleft(_Active(*planned, is_shared=True))
        askers.setdefault(planned.key, []).append(one)
        if planned.key in shared:
            answer(planned.key)

    def answer(key: Hashable) -> None:
        while askers[key]:
            waiting.appendleft(askers[key].pop())
            waiting[0].results = [shared[key]]

    def send(one: _Active, planned: Round) -> None:
        tasks = planned.tasks
        one.in_lists = planned.together is not None
        if planned.together is not None:
            # The fewest lists that keep all workers busy.
            lists = math.ceil(workers.slots() * min(2 / len(active), 1))
            tasks = _sliced(tasks, lists, planned.together)
        at_once = len(tasks) if len(estimations) == 1 else check.MAX_COUNT
        one.calls = [
            Call(planned.function, task, lambda: brief(planned.model), at_once, group=one)
            for task in tasks
        ]
        one.due = len(one.calls)
        one.share_done = max(one.share_done, 0 if one.is_shared else planned.share_done)
        unsent.extend(one.calls)

    with (
        open_workers(settings.executor, settings.threads) as workers,
        progress_bar(settings.progress, len(estimations), unit="model") as report,
    ):
        while waiting or active:
            while waiting and len(active) < max(_FEWEST_ACTIVE, workers.slots()):
                active.append(waiting.popleft())
                go_on(active[-1])
            while unsent and workers.room(seconds=0.1):
                workers.submit(unsent.popleft())
            for call in workers.wait() if active else ():
                if isinstance(call.refusal, ChildProcessError):
                    raise ChildProcessError(f"{call.name()}: {call.refusal}")
                if call.refusal:
                    raise call.refusal
                owner: Any = call.group
                owner.due -= 1
                if not owner.due:
                    owner.results = [call.result for call in owner.calls]
                    if owner.in_lists:
                        owner.results = list(itertools.chain.from_iterable(owner.results))
                    go_on(owner)
            if report:
                report(done + sum(one.share_done for one in active))
