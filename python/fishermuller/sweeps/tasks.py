"""Runs replicates on a worker for a while, and hands back their rows and where it stopped.

It touches neither files nor Polars, so it needs no shared disk and is safe in a forked child.
"""

import math
import time
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fishermuller import _core
from fishermuller._util.memory import memory_budget
from fishermuller.model import Model
from fishermuller.parallel.lanes import LANES, suits_lanes
from fishermuller.parallel.workers import require_stream_version
from fishermuller.population import Population
from fishermuller.simulation.ensembles import rows_before, rows_resumed
from fishermuller.simulation.initial import initial_state
from fishermuller.simulation.timeline import engine_model
from fishermuller.sweeps.manifest import Settings
from fishermuller.sweeps.row_kinds import Columns, Rows

# The most rows of the frame that one task makes. This is what keeps memory flat.
MAX_TASK_ROWS = 100_000
_MAX_TASK_LEVELS = 4_000_000  # in the `lead` of its replicates' last rows

# How much more a call of the engine may attempt than the one whose time is known.
_GROWTH = 4
# A large model takes long to set up, and a task that has any time works so many times as long.
_WORK_PER_SETUP = 4


def most_rows(model: Model, settings: Settings) -> int:
    """Return the recorded generations that one task may hold."""
    return max(MAX_TASK_ROWS // settings.kind.width(model), 1)


def room(model: Model, settings: Settings) -> int:
    """Count the whole replicates whose rows one task may hold."""
    return min(most_rows(model, settings) // settings.rows_each, _MAX_TASK_LEVELS // model.loci)


@dataclass(frozen=True)
class Task:
    model: Model
    settings: Settings
    replicates: range
    # The state of the first replicate, if it is under way.
    saved: dict[str, Any] | None
    seconds: float
    # What a replicate took in an earlier task.
    seconds_each: float = math.inf
    # Other tasks, which run in the lanes beside this one. Each of them all then has one replicate.
    beside: tuple["Task", ...] = ()


@dataclass(frozen=True)
class Outcome:
    rows: Rows
    # The first replicate that is not finished, and its state if it is under way.
    reached: int
    saved: dict[str, Any] | None
    seconds_each: float
    beside: tuple["Outcome", ...] = ()


def run(task: Task, limits: "_core.Limits") -> Outcome:
    """Work on one thread for about `task.seconds`."""
    require_stream_version(task.settings.stream_version, "sweep")
    called = time.perf_counter()
    short = task.seconds_each * LANES / 2 < task.seconds and room(task.model, task.settings)
    if short and not (task.saved or task.beside):
        return _whole(task, None, called + task.seconds, limits)

    # Replicates that may be long go in steps, and can be left unfinished.
    populations = [_first_replicate(one) for one in (task, *task.beside)]
    began = time.perf_counter()
    deadline = began + (task.seconds and max(task.seconds, _WORK_PER_SETUP * (began - called)))
    first, *beside = _in_steps(populations, task.settings, deadline, limits)
    if first.saved or beside:
        return replace(first, beside=tuple(beside))
    return _whole(task, first, deadline, limits)


def _first_replicate(task: Task) -> Population:
    one = Population(task.model, seed=task.settings.seed, replicate=task.replicates.start)
    if task.saved:  # not by `__setstate__`, which would read a long id all over again
        one._core = _core.Population.restore(
            engine_model(task.model), task.saved["state"], memory_budget()
        )
    return one


def _whole(task: Task, first: Outcome | None, deadline: float, limits: "_core.Limits") -> Outcome:
    """Run as many whole replicates as there is time for, after the `first` or else at least one."""
    model, settings, start = task.model, task.settings, task.replicates.start
    starts = [initial_state(model, settings.seed).for_engine()]
    stop = min(task.replicates.stop, start + room(model, settings))
    pieces = [first.rows.columns] if first else []
    reached, seconds_each = start + len(pieces), (first or task).seconds_each
    batch = LANES if suits_lanes(model) else 1
    while True:
        now = time.perf_counter()
        affordable = max(int((deadline - now) / seconds_each), int(not pieces))
        batch = min(batch * _GROWTH, stop - reached, affordable)
        if batch < 1:
            row = first.rows.first if first else start * settings.rows_each
            return Outcome(Rows.joined(row, pieces), reached, None, seconds_each)
        indices = np.arange(reached, reached + batch, dtype=np.int64)
        times = settings.generations, settings.record_every
        pieces.append(settings.kind.simulate(model, starts, indices, *times, limits))
        reached += batch
        seconds_each = (time.perf_counter() - now) / batch


def _in_steps(
    populations: list[Population], settings: Settings, deadline: float, limits: "_core.Limits"
) -> list[Outcome]:
    """Advance each by at least one generation, to the end or until time or rows run out."""
    model, every, length = populations[0].model, settings.record_every, settings.generations
    starts = [one.generation for one in populations]
    most = most_rows(model, settings) * every
    lasts = {place: min(length, start + most) for place, start in enumerate(starts)}
    pieces: list[list[Columns]] = [[] for _ in populations]
    step, began = 1, time.perf_counter()
    now = began
    while lasts:
        legs = [(populations[p], min(populations[p].generation + step, lasts[p])) for p in lasts]
        counts = [rows_resumed(one.generation, end, every) for one, end in legs]
        resumed = [(one._core, end, every) for one, end in legs]
        rows, at = Rows(0, settings.kind.resume(model, resumed, length, limits)), 0
        for place, (_, end), count in zip(list(lasts), legs, counts, strict=True):
            paused = end % every and end < length  # which caused a row
            pieces[place].append(rows.cut(range(at, at + count - bool(paused))).columns)
            at += count
            if end == lasts[place]:
                del lasts[place]
        before, now = now, time.perf_counter()
        if now >= deadline:
            break
        step = max(1, int(step * min(_GROWTH, (deadline - now) / (now - before))))
    # Any one of the models may have taken all of the time.
    done: dict[Model, float] = defaultdict(float)
    for one, start in zip(populations, starts, strict=True):
        done[one.model] += (one.generation - start) / length if length else 1
    return [
        Outcome(
            Rows.joined(one.replicate * settings.rows_each + rows_before(start, every), own),
            one.replicate + (one.generation == length),
            None if one.generation == length else one.__getstate__(),
            (now - began) / done[one.model],
        )
        for one, start, own in zip(populations, starts, pieces, strict=True)
    ]
