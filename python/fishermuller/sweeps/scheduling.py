"""Keeps every worker busy, and stores what comes back.

A task is bounded by time, not by work, and what it leaves returns to the queue. So no estimate of
cost has to be right, and a long replicate gets a checkpoint after each of its tasks.
"""

import heapq
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from fishermuller.model import Model, brief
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
        self._running: dict[Call, Job] = {}
        self._seconds_each: dict[Model, float] = {}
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
            job = self._first_piece(job, seconds, idle)
            call = Call(
                tasks.run,
                Task(job.model, self._settings, job.replicates, job.saved, seconds),
                name=partial(brief, job.model),
                at_once=self._unfinished,
                # As in the queue, so that a long replicate does not wait behind a backlog.
                priority=1 / (1 + job.replicates.start) - self._ranks[job.model],
                group=job.model,
                shorten=lambda task: replace(task, seconds=task.seconds / 4),
            )
            self._workers.submit(call)
            self._running[call] = job

    def _first_piece(self, job: Job, seconds: float, idle: int) -> Job:
        """Return one task's piece of a job, leaving shares for `idle` slots that have no other."""
        count = -(-len(job.replicates) // max(idle, 1))
        count = min(count, tasks.most_rows(job.model, self._settings) // self._settings.rows_each)
        if job.model in self._seconds_each:  # a margin, since leftovers make small parts
            count = min(count, int(0.8 * seconds / self._seconds_each[job.model]))
        count = max(count, 1)
        self._push(Job(job.model, job.replicates[count:]))
        return Job(job.model, job.replicates[:count], job.saved, job.held)

    def _collect(self, call: Call) -> int:
        job = self._running.pop(call)
        if call.refusal:
            self._given_up.setdefault(job.model, call.refusal)
            return 0
        outcome: Outcome = call.result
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
        self._fill()  # so that no worker waits for the disk

        # The part goes first: a checkpoint must never be ahead of the stored rows.
        key = self._settings.key(job.model.id)
        if stored:
            self._folder.add(job.model, self._settings, rows)
        if outcome.saved:
            self._folder.write_checkpoint(key, self._settings, outcome.saved, held)
        else:
            self._folder.drop_checkpoint(key, job.replicates.start)
        return len(outcome.rows)
