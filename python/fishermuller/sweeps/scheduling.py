"""Keeps every worker busy, and stores what comes back.

A task is bounded by time, not by work, and what it leaves returns to the queue. So no estimate of
cost has to be right, and a long replicate gets a checkpoint after each of its tasks. Replicates of
small models that are long or few share a task, so that they fill the engine's lanes.
"""

import heapq
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from fishermuller.model import Model, brief
from fishermuller.parallel.lanes import LANES, suits_lanes
from fishermuller.parallel.workers import Call, Workers
from fishermuller.sweeps import tasks
from fishermuller.sweeps.folder import Folder
from fishermuller.sweeps.manifest import Settings
from fishermuller.sweeps.row_kinds import Rows
from fishermuller.sweeps.tasks import Outcome, Task

# A task lasts this share of the time so far, within bounds. That is the most that a crash loses
# and that threads idle at the end, and yet a long sweep gets large parts.
TASK_SHARE = 0.05
MIN_TASK_SECONDS = 0.25
MAX_TASK_SECONDS = 60.0

# An unfinished replicate keeps up to this many rows in its checkpoint, to spare tiny parts.
MAX_HELD_ROWS = 4096

# Shorter replicates gain less from sharing a task than it costs to step each of them.
_SHORTEST_SHARED = 2000  # generations
# Each replicate of a shared task may need a checkpoint, so it lasts up to so many times as long.
_SHARED_LONGER = 8


@dataclass(frozen=True)
class Job:
    """Holds replicates that are yet to run. One that is under way is a job of its own."""

    model: Model
    replicates: range
    saved: dict[str, Any] | None = None
    held: Rows | None = None


class Scheduler:
    """Runs jobs, those of the first model first."""

    def __init__(
        self, jobs: list[Job], folder: Folder, settings: Settings, workers: Workers
    ) -> None:
        self._folder = folder
        self._settings = settings
        self._workers = workers
        self._ranks = {m: i for i, m in enumerate(dict.fromkeys(job.model for job in jobs))}
        self._queue: list[tuple[int, bool, int, Job]] = []
        self._running: dict[Call, list[Job]] = {}
        self._seconds_each: dict[Model, float] = {}
        self._may_share = {m for m in self._ranks if suits_lanes(m)}
        if settings.generations < _SHORTEST_SHARED:
            self._may_share.clear()
        self._given_up: dict[Model, Exception] = {}
        self._unfinished = sum(len(job.replicates) for job in jobs)
        self._began = time.monotonic()
        for job in jobs:
            self._push(job)

    def run(self, report: Callable[[float], None] | None) -> dict[Model, Exception]:
        """Run all jobs, and return the models that were given up. `report` hears the rows made."""
        made = 0
        self._fill()
        while self._running:
            for call in self._workers.wait():
                made += self._collect(call)
            self._fill()
            if report:
                report(made)
        return self._given_up

    def _push(self, job: Job) -> None:
        if job.replicates:
            order = (self._ranks[job.model], job.saved is None, job.replicates.start)
            heapq.heappush(self._queue, (*order, job))

    def _fill(self) -> None:
        elapsed = time.monotonic() - self._began
        seconds = min(max(TASK_SHARE * elapsed, MIN_TASK_SECONDS), MAX_TASK_SECONDS)
        while self._queue and self._workers.room(seconds):
            job = heapq.heappop(self._queue)[-1]
            if job.model in self._given_up:
                continue
            idle = self._workers.slots() - len(self._running) - len(self._queue)
            count = self._first_count(job, seconds, idle)
            if job.model in self._may_share and count < LANES / 2:
                jobs = self._sharing(job, seconds)
            else:
                jobs = [self._split(job, count)]
            self._submit(jobs, min(seconds * min(len(jobs), _SHARED_LONGER), MAX_TASK_SECONDS))

    def _first_count(self, job: Job, seconds: float, idle: int) -> int:
        """Count one task's replicates, leaving shares for `idle` slots that have no other job."""
        count = min(-(-len(job.replicates) // max(idle, 1)), tasks.room(job.model, self._settings))
        if job.model in self._seconds_each:  # a margin, since leftovers make small parts
            count = min(count, int(0.8 * seconds / self._seconds_each[job.model]))
        return max(count, 1)

    def _split(self, job: Job, count: int) -> Job:
        """Return a job's first replicates, and put the rest back."""
        self._push(Job(job.model, job.replicates[count:]))
        return Job(job.model, job.replicates[:count], job.saved, job.held)

    def _sharing(self, job: Job, seconds: float) -> list[Job]:
        """Return the job's first replicate, and the next ones whose rows have the same shape."""
        width, model = self._settings.kind.width, job.model
        share = math.ceil(self._unfinished / self._workers.capacity(seconds))
        jobs = [self._split(job, 1)]
        while self._queue and len(jobs) < min(share, LANES, tasks.room(model, self._settings)):
            other = self._queue[0][-1].model
            alike = (other.loci, width(other)) == (model.loci, width(model))
            if not alike or other not in self._may_share:
                break
            jobs.append(self._split(heapq.heappop(self._queue)[-1], 1))
        return jobs

    def _submit(self, jobs: list[Job], seconds: float) -> None:
        first, *others = (
            Task(job.model, self._settings, job.replicates, job.saved, seconds) for job in jobs
        )
        seconds_each = self._seconds_each.get(first.model, math.inf)
        call = Call(
            tasks.run,
            replace(first, seconds_each=seconds_each, beside=tuple(others)),
            name=partial(brief, first.model),
            at_once=self._unfinished,
            # As in the queue, so that a long replicate does not wait behind a backlog.
            priority=1 / (1 + first.replicates.start) - self._ranks[first.model],
            group=object() if others else first.model,
            shorten=lambda task: replace(task, seconds=task.seconds / 4),
        )
        self._workers.submit(call)
        self._running[call] = jobs

    def _collect(self, call: Call) -> int:
        jobs = self._running.pop(call)
        if call.refusal:
            for job in jobs:
                self._may_share.discard(job.model)
                if len(jobs) > 1:  # only apart will they show whose fault it is
                    self._push(job)
                else:
                    self._given_up.setdefault(job.model, call.refusal)
            return 0
        outcomes: list[Outcome] = [call.result, *call.result.beside]
        kept = list(map(self._requeue, jobs, outcomes))
        self._fill()  # so that no worker waits for the disk

        # The parts go first: a checkpoint must never be ahead of the stored rows.
        finished = [(job.model, rows) for job, (rows, _) in zip(jobs, kept, strict=True) if rows]
        for model, rows in _merged(finished):
            self._folder.add(model, self._settings, rows)
        for job, outcome, (_, held) in zip(jobs, outcomes, kept, strict=True):
            key = self._settings.key(job.model.id)
            if outcome.saved:
                self._folder.write_checkpoint(key, self._settings, outcome.saved, held)
            else:
                self._folder.drop_checkpoint(key, job.replicates.start)
        return sum(len(outcome.rows) for outcome in outcomes)

    def _requeue(self, job: Job, outcome: Outcome) -> tuple[Rows, Rows]:
        """Put back what is left of a job. Return its rows for a part, and those to be held."""
        self._seconds_each[job.model] = outcome.seconds_each
        self._unfinished -= outcome.reached - job.replicates.start
        rows = outcome.rows
        left = range(outcome.reached, job.replicates.stop)
        if job.held:
            rows = Rows.joined(job.held.first, [job.held.columns, rows.columns])
        few = len(rows) * self._settings.kind.width(job.model) <= MAX_HELD_ROWS
        stored = 0 if outcome.saved and few else len(rows)
        held = rows.cut(rows.span[stored:])
        if outcome.saved:
            self._push(Job(job.model, left[:1], outcome.saved, held))
            left = left[1:]
        self._push(Job(job.model, left))
        return rows.cut(rows.span[:stored]), held


def _merged(pieces: list[tuple[Model, Rows]]) -> list[tuple[Model, Rows]]:
    """Join rows to those of the same model that they follow, to spare tiny parts."""
    runs: list[tuple[Model, list[Rows]]] = []
    for model, rows in pieces:
        if not runs or (runs[-1][0], runs[-1][1][-1].span.stop) != (model, rows.first):
            runs.append((model, []))
        runs[-1][1].append(rows)
    return [(model, Rows.joined(run[0].first, [r.columns for r in run])) for model, run in runs]
