"""Simulates the replicates of a fit, on threads, an executor or a cluster."""

import hashlib
import itertools
import json
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fishermuller import _core
from fishermuller.ancestry.assays import Assayed, assay, assay_each
from fishermuller.fitting.assay_layout import Layout
from fishermuller.fitting.folder import Folder
from fishermuller.model import Model, brief
from fishermuller.model.extinction import may_die_by_chance
from fishermuller.parallel.lanes import LANES
from fishermuller.parallel.workers import Workers, require_stream_version

# Class updates of one task, about a fifth of a second.
_TASK_WORK = 1e8
# A job's first replicate is part of its name in a fit's folder, and jobs lie so far apart.
_SPACING = 20
# Replicates that die out are replaced by spare ones, if at least about one in so many survives.
RUNS_PER_SURVIVOR = 100
_FIRST_SPARE = 2**40


class ReplicateRequest(NamedTuple):
    """Asks for some replicates of one model, and says what to measure of them."""

    model: Model
    layout: Layout
    replicates: int
    expected_work: float


class _Job(NamedTuple):
    request: ReplicateRequest
    first: int  # of the replicates that are set aside for it

    @property
    def name(self) -> str:
        """Return the job's name in a fit's folder, which is part of that format."""
        model, layout, replicates, _ = self.request
        text = json.dumps([model.id, *layout.assays, self.first, replicates])
        return hashlib.sha256(text.encode()).hexdigest()[:32]


@dataclass(frozen=True)
class _Task:
    jobs: list[_Job]
    seed: int
    stream_version: int


class Simulator:
    """Runs replicates. None is used twice, and none depends on how the work is shared out."""

    def __init__(
        self,
        seed: int,
        workers: Workers,
        folder: Folder | None = None,
        report: Callable[[float], None] | None = None,
    ) -> None:
        self.seed = seed
        self._workers = workers
        self._folder = folder
        self._report = report
        self._set_aside = 0
        self._done = 0.0
        self.replicates = 0
        # The work and the seconds of what was simulated, and not read from the folder.
        self.spent = np.zeros(2)

    def __call__(self, requests: Sequence[ReplicateRequest], experiments: int) -> list[Assayed]:
        """Return the rows of each request's replicates, which count as so many experiments."""
        jobs = []
        for request in requests:
            jobs.append(_Job(request, self._set_aside))
            self._set_aside += request.replicates * _SPACING
            self.replicates += request.replicates
        results = {}
        if self._folder:
            results = {job.first: kept for job in jobs if (kept := self._folder.take(job.name))}
        before = self._done

        def settle(task: _Task, found: list[Assayed]) -> None:
            pairs = list(zip(task.jobs, found, strict=True))
            if self._folder:
                self._folder.keep({job.name: result for job, result in pairs})
            results.update({job.first: result for job, result in pairs})
            self.spent[0] += sum(result.work for result in found)
            if self._report:
                self._report(before + experiments * len(results) // len(jobs))

        began = time.monotonic()
        self._workers.map(
            _run,
            self._tasks([job for job in jobs if job.first not in results]),
            name=lambda task: brief(task.jobs[0].request.model),
            on_done=settle,
            seconds=0.2,
        )
        self.spent[1] += time.monotonic() - began
        self._done += experiments
        return [results[job.first] for job in jobs]

    def _tasks(self, jobs: list[_Job]) -> list[_Task]:
        # Each worker takes several turns, unless that would leave the engine's lanes idle.
        slots = max(self._workers.slots(), 1)
        turns = sum(job.request.replicates for job in jobs) // (2 * LANES * slots)
        most = len(jobs) / (min(max(turns, 1), 4) * slots)
        tasks: list[_Task] = []
        work = 0.0
        for job in jobs:
            work += job.request.expected_work or _TASK_WORK
            if not tasks or work > _TASK_WORK or len(tasks[-1].jobs) >= most:
                tasks.append(_Task([], self.seed, _core.STREAM_VERSION))
                work = job.request.expected_work or _TASK_WORK
            tasks[-1].jobs.append(job)
        return tasks


def _run(task: _Task, limits: "_core.Limits") -> list[Assayed]:
    require_stream_version(task.stream_version, "fit")
    found = []
    for assays, group in itertools.groupby(task.jobs, lambda job: job.request.layout.assays):
        jobs = list(group)
        runs = [
            (job.request.model, range(job.first, job.first + job.request.replicates))
            for job in jobs
        ]
        for job, run in zip(jobs, assay_each(runs, assays, task.seed, limits), strict=True):
            found.append(_survivors(job, run, task.seed, limits))
    return found


def _survivors(job: _Job, run: Assayed, seed: int, limits: "_core.Limits") -> Assayed:
    """Add replicates to a job's run until enough have lived to the last assay, as the data have.

    If survivors are too rare, the rows that are left hold NaN.
    """
    model, layout, count, _ = job.request
    rows, work = layout.rows(run.values), run.work
    spare = start = _FIRST_SPARE + job.first * RUNS_PER_SURVIVOR
    while len(lost := np.flatnonzero(np.isnan(rows).any(axis=1))):
        # Three more than were found, so that bad luck at the start does not end the search.
        allowed = RUNS_PER_SURVIVOR * (count - len(lost) + 3)
        if spare - start >= allowed or not may_die_by_chance(model):
            break
        more = range(spare, spare := spare + max(len(lost), 8))
        run = assay(model, layout.assays, more, seed, limits)
        found = layout.rows(run.values)
        found = found[~np.isnan(found).any(axis=1)][: len(lost)]
        rows[lost[: len(found)]] = found
        work += run.work
    return Assayed(rows, work)
