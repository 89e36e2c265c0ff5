"""Simulated copies of an experiment, run on threads, an executor or a cluster."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from fishermuller import _core
from fishermuller._arrays import Floats, Integers
from fishermuller._display.brief import brief
from fishermuller.ancestry.counting import fitness_and_changes
from fishermuller.fitting.observations import Observations
from fishermuller.fitting.prior import Prior
from fishermuller.model import Model
from fishermuller.population import Population, work_done
from fishermuller.sweeps.workers import Workers

# Class updates of one task, about a fifth of a second.
_TASK_WORK = 1e8


@dataclass(frozen=True)
class _Cohort:
    """The populations that end together, and where their points are in the engine's output."""

    replicates: range
    recorded: list[int]
    samples: dict[int, int]
    fitness_points: Integers
    fitness_sources: Integers
    # An entry for each clone.
    count_points: Integers
    count_sources: Integers


@dataclass(frozen=True)
class _Task:
    models: list[Model]
    first: int  # the number of the first experiment, which picks its replicates
    populations: int
    seed: int
    cohorts: list[_Cohort]
    repeats: Integers  # at each point; 1 for fitness, which the repeats share
    stream_version: int


class Simulator:
    def __init__(
        self,
        data: Observations,
        prior: Prior,
        seed: int,
        workers: Workers,
        report: Callable[[float], None] | None,
    ) -> None:
        self._cohorts = _cohorts(data)
        populations = self._cohorts[-1].replicates.stop
        sketched = min(max(2, populations // 4), populations)
        self._sketch = [_cohort(data, np.arange(populations) % sketched, start=0)]
        self._populations = populations
        # The cost of a sketch against that of an experiment.
        self.sketch_share = sketched / populations
        self._repeats = np.append(np.ones(len(data.fitness), np.int64), data.mutations.repeats)
        self._prior = prior
        self._seed = seed
        self._workers = workers
        self._report = report
        self._begun = 0
        self._done = 0
        self._work_each = _TASK_WORK

    def __call__(self, places: Floats, sketch: bool = False) -> tuple[Floats, Floats]:
        """An experiment at each place: the true values at the data's points, and the work.

        In a sketch, a few replicates stand in for all the populations.
        """
        models = [self._prior.model_at(place) for place in places]
        share = len(models) / (4 * max(self._workers.slots(), 1))
        size = max(1, int(min(_TASK_WORK / self._work_each, share)))
        cohorts = self._sketch if sketch else self._cohorts
        shared = (self._populations, self._seed, cohorts, self._repeats, _core.STREAM_VERSION)
        tasks = [
            _Task(models[start : start + size], self._begun + start, *shared)
            for start in range(0, len(models), size)
        ]
        self._begun += len(models)
        results = self._workers.map(
            _run, tasks, name=lambda task: brief(task.models[0]), on_done=self._count, seconds=0.2
        )
        truths, work = map(np.concatenate, zip(*results, strict=True))
        self._work_each = max(work.mean(), 1)
        return truths, work

    def _count(self, task: _Task, _result: object) -> None:
        self._done += len(task.models)
        if self._report:
            self._report(self._done)


def _run(task: _Task, limits: "_core.Limits") -> tuple[Floats, Floats]:
    if task.stream_version != _core.STREAM_VERSION:
        raise ValueError(
            f"a worker has fishermuller {_core.VERSION} with stream version "
            f"{_core.STREAM_VERSION}, and the fit needs {task.stream_version}: install the same "
            "release everywhere"
        )
    threads, memory, watch = limits
    truths = np.zeros((len(task.models), len(task.repeats)))
    work = np.zeros(len(task.models))
    for row, model in enumerate(task.models):
        if watch:
            watch(0.0)
        offset = (task.first + row) * task.populations
        for cohort in task.cohorts:
            if model.N == "inf":
                path, updates = _deterministic(model, cohort.recorded, limits)
                work[row] += updates
                truths[row, cohort.fitness_points] = path[cohort.fitness_sources % len(path)]
                continue
            run = fitness_and_changes(
                [model],
                replicates=range(offset + cohort.replicates.start, offset + cohort.replicates.stop),
                seed=task.seed,
                recorded=cohort.recorded,
                samples=cohort.samples,
                threads=threads,
                report=watch,
                memory=memory,
            )
            fitness = run.log_mean_fitness.ravel()
            truths[row, cohort.fitness_points] = fitness[cohort.fitness_sources]
            np.add.at(truths[row], cohort.count_points, run.changes.ravel()[cohort.count_sources])
            work[row] += run.work[0]
        # Fitness is measured against the ancestor, which a table need not put at zero.
        if model.landscape is not None or isinstance(model.epistasis, Mapping):
            ancestor = Population(model, seed=0).log_mean_fitness
            for cohort in task.cohorts:
                truths[row, cohort.fitness_points] -= ancestor
    return truths / task.repeats, work


def _deterministic(model: Model, times: list[int], limits: "_core.Limits") -> tuple[Floats, int]:
    """An infinite population has no clones to sample, and all its replicates are one."""
    population = Population(model, seed=0)
    path = []
    for time in times:
        population._core.advance(time - population.generation, limits)
        path.append(population.log_mean_fitness)
    return np.array(path), work_done(population)


def _cohorts(data: Observations) -> list[_Cohort]:
    fitness, counts = data.fitness, data.mutations
    population = np.append(fitness.population, counts.population)
    last = np.zeros(population.max() + 1, np.int64)
    np.maximum.at(last, population, np.append(fitness.generation, counts.generation))
    cohorts: list[_Cohort] = []
    for end in np.unique(last):
        member = last == end
        start = cohorts[-1].replicates.stop if cohorts else 0
        cohorts.append(_cohort(data, np.where(member, member.cumsum() - 1, -1), start))
    return cohorts


def _cohort(data: Observations, replicate: Integers, start: int) -> _Cohort:
    """`replicate` is each population's, counted from `start`, or -1 for one that is left out."""
    fitness, counts = data.fitness, data.mutations
    measured = np.flatnonzero(replicate[fitness.population] >= 0)
    recorded, time = np.unique(fitness.generation[measured], return_inverse=True)
    fitness_sources = replicate[fitness.population[measured]] * len(recorded) + time

    counted = np.flatnonzero(replicate[counts.population] >= 0)
    sampled, time = np.unique(counts.generation[counted], return_inverse=True)
    repeats = counts.repeats[counted]
    clones = np.zeros(len(sampled), np.int64)
    np.maximum.at(clones, time, repeats)
    first = replicate[counts.population[counted]] * clones.sum() + (clones.cumsum() - clones)[time]
    within = np.arange(repeats.sum()) - np.repeat(repeats.cumsum() - repeats, repeats)

    return _Cohort(
        replicates=range(start, start + int(replicate.max()) + 1),
        recorded=recorded.tolist(),
        samples=dict(zip(sampled.tolist(), clones.tolist(), strict=True)),
        fitness_points=measured,
        fitness_sources=fitness_sources,
        count_points=len(fitness) + np.repeat(counted, repeats),
        count_sources=np.repeat(first, repeats) + within,
    )
