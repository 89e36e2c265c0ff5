"""Runs the estimators' tasks, on threads or on any executor.

An estimation is a generator. It yields a `Round` of tasks, is sent their results in order, and in
the end returns what it found. Its decisions rest on those results and on the engine's count of
work, and never on a clock, on the workers or on the other estimates of the call. So a seed gives
one answer on any machine.
"""

import itertools
import math
from collections import deque
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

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
_TASK_WORK = 2e7  # class updates, which dwarf what a cluster takes to hand a task over
_TASKS = range(4, 4097)  # to a round


class Round(NamedTuple):
    model: Model
    """Names the tasks in a message."""
    function: Function
    tasks: Sequence[Any]
    share_done: float = 0.0
    together: int | None = None
    """If given, the function takes a list of at most so many tasks, and returns their results.
    No result may depend on the others in its list."""


Estimation: TypeAlias = Generator[Round, list[Any], Found]


@dataclass(frozen=True)
class Settings:
    """Holds the arguments that every estimator takes, checked."""

    rel_error: float
    seed: int
    max_work: float
    executor: Any
    threads: int | None
    progress: bool | None


def in_pieces(replicates: range, work_each: float) -> list[range]:
    """Cut the replicates into tasks of a worthwhile size."""
    count = len(replicates)
    pieces = math.ceil(count * work_each / _TASK_WORK)
    pieces = min(max(pieces, _TASKS[0]), _TASKS[-1], count)
    ends = (count * piece // pieces for piece in range(pieces + 1))
    return [replicates[first:last] for first, last in itertools.pairwise(ends)]


@dataclass(eq=False)
class _Active(Generic[Key, Found]):
    key: Key
    estimation: Estimation[Found]
    calls: list[Call] = field(default_factory=list)
    in_lists: bool = False
    due: int = 0
    share_done: float = 0.0


def run_estimations(
    estimations: Mapping[Key, Estimation[Found]],
    settings: Settings,
    finished: Callable[[Key, Found], None],
) -> None:
    """Run all estimations side by side, and pass on each result as it comes."""
    waiting = deque(estimations.items())
    active: list[_Active[Key, Found]] = []
    unsent: deque[Call] = deque()

    def go_on(one: _Active[Key, Found]) -> None:
        try:
            results = [call.result for call in one.calls]
            if one.in_lists:
                results = list(itertools.chain.from_iterable(results))
            planned = one.estimation.send(results) if results else next(one.estimation)
        except StopIteration as end:
            finished(one.key, end.value)
            active.remove(one)
            return
        tasks = planned.tasks
        one.in_lists = planned.together is not None
        if planned.together is not None:
            # The longest lists that keep all workers busy.
            lists = math.ceil(workers.slots() * min(2 / len(active), 1))
            size = min(math.ceil(len(tasks) / lists), planned.together)
            tasks = [tasks[first : first + size] for first in range(0, len(tasks), size)]
        at_once = len(tasks) if len(estimations) == 1 else check.MAX_COUNT
        one.calls = [
            Call(planned.function, task, lambda: brief(planned.model), at_once, group=one)
            for task in tasks
        ]
        one.due = len(one.calls)
        one.share_done = max(one.share_done, planned.share_done)
        unsent.extend(one.calls)

    with (
        open_workers(settings.executor, settings.threads) as workers,
        progress_bar(settings.progress, len(estimations), unit="model") as report,
    ):
        while waiting or active:
            while waiting and len(active) < max(_FEWEST_ACTIVE, workers.slots()):
                active.append(_Active(*waiting.popleft()))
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
                    go_on(owner)
            if report:
                report(len(estimations) - len(waiting) - sum(1 - one.share_done for one in active))
