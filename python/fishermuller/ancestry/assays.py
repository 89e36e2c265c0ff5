"""Measures replicates as an experiment does: fitness, and the mutations that sequencing shows."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from fishermuller import _core
from fishermuller._util.arrays import Floats
from fishermuller.ancestry.backward import origin
from fishermuller.model import Model, features, resolve
from fishermuller.parallel.lanes import LANES, suits_lanes

# Bytes of counts that a thread keeps. Within them no generation is run twice.
_ALLOWANCE = 96 * 2**20
# The clones that stand for a whole population where its levels are not its mutations. Tracing is
# costly with sex.
_CLONES_FOR_A_MEAN = {"asexual": 200, "sexual": 30}

# A model, and which of its replicates.
Run: TypeAlias = tuple[Model, range]


class Assays(NamedTuple):
    """Lists when each thing is measured, in rising order of generations."""

    fitness: Sequence[int]
    clones: Mapping[int, int]
    """How many are sequenced in each generation."""
    means: Sequence[int]
    """The mean number of mutations in the whole population."""

    @property
    def widths(self) -> tuple[int, int, int]:
        return len(self.fitness), sum(self.clones.values()), len(self.means)


class Assayed(NamedTuple):
    """Holds what was measured of some replicates, and the work that it took."""

    values: Floats
    """A row for each replicate: ln mean fitness over that of the founders, each clone's mutations,
    and their means. NaN once it has died out."""
    work: float


def require_countable(model: Model, assays: Assays) -> None:
    """Refuse mutations that `assay` could not count."""
    traced = not _levels_are_mutations(model)
    if not (assays.clones or (assays.means and traced)):
        return
    if model.N == "inf":
        raise ValueError('counts of mutations need a finite N, got N="inf"')
    for generation, clones in assays.clones.items():
        if clones > (size := resolve(model).size_at(generation)):
            raise ValueError(
                f"counts of mutations need a finite N of at least the {clones} clones sequenced at "
                f"once, got N={size} in generation {generation}"
            )
    if traced and assays.means and "growth" in features(model):
        raise ValueError(
            "mean_mutations cannot serve a model with growth and with effects or a mutation "
            "mapping. Give the counts of clones, or leave out effects."
        )


def assay(
    model: Model, assays: Assays, replicates: range, seed: int, limits: "_core.Limits"
) -> Assayed:
    """Measure those replicates of `simulate`."""
    return assay_each([(model, replicates)], assays, seed, limits)[0]


def assay_each(
    runs: Sequence[Run], assays: Assays, seed: int, limits: "_core.Limits"
) -> list[Assayed]:
    """Measure several runs together. Lines are traced only where levels do not count mutations."""
    counted = assays.clones or assays.means
    forward = [run for run in runs if not counted or _levels_are_mutations(run[0])]
    found = dict(zip(forward, _forward(forward, assays, seed, limits), strict=True))
    return [found.get(run) or _with_tracing(*run, assays, seed, limits) for run in runs]


def _with_tracing(
    model: Model, replicates: range, assays: Assays, seed: int, limits: "_core.Limits"
) -> Assayed:
    random = np.random.default_rng([int.from_bytes(origin(model, seed)[3]), replicates.start])
    resolved = resolve(model)
    most = _CLONES_FOR_A_MEAN["asexual" if resolved.asexual else "sexual"]
    samples = dict(assays.clones)
    for time in assays.means:
        samples[time] = max(samples.get(time, 0), min(most, resolved.size_at(time)))
    samples = {time: samples[time] for time in sorted(samples) if samples[time]}
    recorded = sorted({0, *assays.fitness})
    fitness, counts, work = fitness_and_changes(model, seed, recorded, samples, replicates, limits)
    fitness = (fitness - fitness[:, :1])[:, len(recorded) - len(assays.fitness) :]
    at = dict(zip(samples, np.split(counts, np.cumsum(list(samples.values())), 1), strict=False))
    rows = []
    for index in range(len(replicates)):
        # The engine gives a generation's samples in no promised order.
        clones = [random.permutation(at[t][index])[:count] for t, count in assays.clones.items()]
        means = [at[t][index].mean() if t in at else np.nan for t in assays.means]
        rows.append(np.concatenate([fitness[index], *clones, means]))
    return Assayed(np.array(rows), work)


def _levels_are_mutations(model: Model) -> bool:
    """Tell whether a clone's levels are its counts of mutations.

    They are with `sites`, since a clone shows nothing of a mutation that reverted.
    """
    if isinstance(model.mutation, str):
        return model.effects is None
    return all(by in (0, 1) for step in model.mutation for by in step)


def _forward(
    runs: Sequence[Run], assays: Assays, seed: int, limits: "_core.Limits"
) -> list[Assayed]:
    if not runs:
        return []
    starts = [(origin(model, seed), replicates) for model, replicates in runs]
    each = [(start, replicate) for start, replicates in starts for replicate in replicates]
    most = 4 * LANES if all(suits_lanes(model) for model, _ in runs) else 1
    parts = [_together(each[at : at + most], assays, limits) for at in range(0, len(each), most)]
    ends = np.cumsum([len(replicates) for _, replicates in runs])[:-1]
    rows, work = (np.split(np.concatenate(own), ends) for own in zip(*parts, strict=True))
    return [Assayed(values, float(own.sum())) for values, own in zip(rows, work, strict=True)]


def _together(
    replicates: list[tuple["_core.Origin", int]], assays: Assays, limits: "_core.Limits"
) -> tuple[Floats, Floats]:
    """Run replicates side by side, and return the values and the work of each."""
    times = sorted({0, *assays.fitness, *assays.clones, *assays.means})
    # A call of the engine costs about as much as 200 rows, and one more for each replicate.
    every = math.gcd(*times) or 1
    if times[-1] // every <= (1 + 200 / len(replicates)) * len(times):
        segments = [(stop, every) for stop in sorted({*assays.clones, times[-1]} - {0})]
        recorded = np.arange(0, times[-1] + 1, every)
    else:
        segments = [(stop, stop) for stop in times[1:]]
        recorded = np.array(times)
    populations = [_core.Population(*start[:3], index) for start, index in replicates]
    streams = [
        (one, np.random.default_rng([int.from_bytes(start[3]), index]))
        for one, (start, index) in zip(populations, replicates, strict=True)
        if assays.clones
    ]

    def sequenced(time: int) -> Floats:
        count = assays.clones[time]
        return np.array([_clones(one, count, random, limits[1]) for one, random in streams])

    clones = [sequenced(0)] if 0 in assays.clones else []
    parts = []
    for stop, step in segments or [(0, 1)]:
        if limits[2]:
            limits[2](0.0)
        columns = _core.resume([(one, stop, step) for one in populations], limits)[:2]
        parts.append(np.reshape(columns, (2, len(populations), -1)))
        if stop and stop in assays.clones:
            clones.append(sequenced(stop))
    fitness, means = np.concatenate(parts, axis=2)
    dead = np.where(fitness > -np.inf, 0, np.nan)
    fitness_at, means_at = (np.searchsorted(recorded, t) for t in (assays.fitness, assays.means))
    gains = dead[:, fitness_at] + fitness[:, fitness_at] - fitness[:, :1]
    values = np.hstack([gains, *clones, (means + dead)[:, means_at]])
    return values, np.array([one.work for one in populations], float)


def _clones(
    population: "_core.Population", count: int, random: np.random.Generator, memory: int
) -> Floats:
    """Return the levels of so many individuals, summed over their loci."""
    if found := _core.level_sums(population):  # the levels of many loci would not fit
        sums, counts = found
        weights = counts
    else:
        levels, counts, log_frequency = population.classes(memory)
        sums = levels.reshape(len(counts) or 1, -1).sum(axis=1).astype(np.float64)
        weights = np.exp(log_frequency)
    total = counts.sum()  # NaN beyond floats
    if total < count:
        return np.full(count, np.nan)
    if total < 2**53:
        chosen = np.searchsorted(counts.cumsum(), random.choice(int(total), count, False), "right")
    else:
        chosen = random.choice(len(counts), count, p=weights / weights.sum())
    return sums[chosen]


def fitness_and_changes(
    model: Model,
    seed: int,
    recorded: Sequence[int],
    samples: Mapping[int, int],
    replicates: range,
    limits: "_core.Limits",
) -> tuple[Floats, Floats, float]:
    """Return each replicate's ln mean fitness and the mutations of its samples, and the work.

    `recorded` lists the generations of the fitness, and `samples` is `{generation: count}`. Both
    must rise, and no count may be 0. The values are NaN once a replicate has died out.
    """
    threads, memory, _ = limits
    allowance = min(_ALLOWANCE, memory // (4 * threads))
    fitness, changes, work = _core.count_changes(
        [origin(model, seed, hits=True)],
        replicates,
        [*samples.items()],
        recorded,
        allowance,
        limits,
    )
    return (
        np.where(np.isfinite(fitness), fitness, np.nan).reshape(len(replicates), len(recorded)),
        np.where(changes < 0, np.nan, changes).reshape(len(replicates), sum(samples.values())),
        float(work.sum()),
    )
