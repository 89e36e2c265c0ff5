"""Runs replicates on a worker for a while, and hands back their rows and where it stopped.

It touches neither files nor Polars, so it needs no shared disk and is safe in a forked child.
"""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishermuller import _core
from fishermuller._util.memory import memory_budget
from fishermuller.model import Model
from fishermuller.parallel.workers import require_stream_version
from fishermuller.population import Population
from fishermuller.simulation.initial import initial_classes
from fishermuller.simulation.timeline import engine_model, stream_key
from fishermuller.sweeps.manifest import Settings
from fishermuller.sweeps.row_kinds import Columns, Rows

# The most rows of the frame that one task makes. This is what keeps memory flat.
MAX_TASK_ROWS = 100_000

# How much more a call of the engine may attempt than the one whose time is known.
_GROWTH = 4
# A large model takes long to set up, and a task that has any time works so many times as long.
_WORK_PER_SETUP = 4


def most_rows(model: Model, settings: Settings) -> int:
    """Return the recorded generations that one task may hold."""
    return max(MAX_TASK_ROWS // settings.kind.width(model), 1)


@dataclass(frozen=True)
class Task:
    model: Model
    settings: Settings
    replicates: range
    # The state of the first replicate, if it is under way.
    saved: dict[str, Any] | None
    seconds: float


@dataclass(frozen=True)
class Outcome:
    rows: Rows
    # The first replicate that is not finished, and its state if it is under way.
    reached: int
    saved: dict[str, Any] | None
    seconds_each: float


def run(task: Task, limits: "_core.Limits") -> Outcome:
    """Work on one thread for about `task.seconds`."""
    settings = task.settings
    require_stream_version(settings.stream_version, "sweep")
    called = time.perf_counter()
    one = Population(task.model, seed=settings.seed, replicate=task.replicates.start)
    if task.saved:  # not by `__setstate__`, which would read a long id all over again
        one._core = _core.Population.restore(
            engine_model(task.model), task.saved["state"], memory_budget()
        )
    began = time.perf_counter()
    deadline = began + (task.seconds and max(task.seconds, _WORK_PER_SETUP * (began - called)))

    # Nothing is known of the cost, so the first replicate goes in steps and can be left unfinished.
    start = one.generation
    rows_made = start // settings.record_every + 1 if start else 0
    first = one.replicate * settings.rows_each + rows_made
    pieces = _step(one, settings, deadline, limits)
    share = (one.generation - start) / settings.generations if settings.generations else 1
    seconds_each = (time.perf_counter() - began) / share
    if one.generation < settings.generations:
        return Outcome(Rows.joined(first, pieces), one.replicate, one.__getstate__(), seconds_each)

    # The others go whole, as many as there is time for.
    key = stream_key(task.model, settings.seed)
    starts = [(engine_model(task.model), initial_classes(task.model, None), key)]
    room = most_rows(task.model, settings) // settings.rows_each
    stop = min(task.replicates.stop, one.replicate + room)
    reached = one.replicate + 1
    batch = 1
    while True:
        now = time.perf_counter()
        batch = min(batch * _GROWTH, stop - reached, int((deadline - now) / seconds_each))
        if batch < 1:
            return Outcome(Rows.joined(first, pieces), reached, None, seconds_each)
        indices = np.arange(reached, reached + batch, dtype=np.int64)
        times = settings.generations, settings.record_every
        pieces.append(settings.kind.simulate(task.model, starts, indices, *times, limits))
        reached += batch
        seconds_each = (time.perf_counter() - now) / batch


def _step(
    one: Population, settings: Settings, deadline: float, limits: "_core.Limits"
) -> list[Columns]:
    """Advance by at least one generation, to the end or until time or rows run out."""
    every = settings.record_every
    pieces = []
    step = 1
    last = min(settings.generations, one.generation + most_rows(one.model, settings) * every)
    while True:
        began = time.perf_counter()
        end = min(one.generation + step, last)
        rows = Rows(0, settings.kind.resume(one.model, [(one._core, end, every)], limits))
        if end % every and end < settings.generations:  # a row that only this pause caused
            rows = rows.cut(rows.span[:-1])
        pieces.append(rows.columns)
        now = time.perf_counter()
        if end == last or now >= deadline:
            return pieces
        step = max(1, int(step * min(_GROWTH, (deadline - now) / (now - began))))
