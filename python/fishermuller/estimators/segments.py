"""Advances a replicate for an estimator, and observes it on the way."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from fishermuller import _core
from fishermuller._util.arrays import Floats, Integers
from fishermuller._util.checks import MAX_COUNT
from fishermuller.estimators.execution import Estimation, Round
from fishermuller.model import Model, features, resolve, s_per_locus
from fishermuller.model.long_run import (
    demes_differ_in_fitness,
    has_periodic_fitness,
    long_run_models,
)
from fishermuller.simulation.ensembles import recorded_after, rows_resumed
from fishermuller.simulation.initial import InitialState, initial_state
from fishermuller.simulation.limits import check_finite_width
from fishermuller.simulation.starts import Start
from fishermuller.simulation.timeline import engine_model

LONGEST_RUN = MAX_COUNT // 2
_FIRST_PROBE = 2  # generations
_GROWTH = 8
_MOST_DEMES = 64  # that are followed one by one
_MOST_PHASES = 4096  # at which a period is observed
_CLONES_SEEN = 50  # for the genetic variation
_MOST_ROWS = 2**20  # of groups, in one call of the engine

# By name, a row for each recorded generation. Each but `log_mean_fitness` is stationary in a
# population that has settled, and has a column for each thing of its kind.
Observations: TypeAlias = dict[str, Floats]


class Segment(NamedTuple):
    """Describes a task, which runs one stretch of one replicate."""

    model: Model
    seed: int
    replicate: int
    state: str | None
    """Where the last segment ended, if there was one."""
    end: int
    every: int
    onset: int = 0
    """No row is wanted before this."""
    with_variation: bool = False
    """Whether to observe the genetic variation too."""


class Recording(NamedTuple):
    generation: Integers
    observations: Observations
    state: str
    work: int
    strains: tuple[int, ...]
    """Those that are present at the end, in a model that has any."""


def run_segments(segments: list[Segment], limits: "_core.Limits") -> list[Recording]:
    """Run stretches of replicates of `simulate`. They differ only in their replicate and state.

    Where fitness or size depends on the phase, each row is the mean over the period that it ends.
    """
    model, _, _, _, end, every, onset, with_variation = segments[0]
    resolved, memory = resolve(model), limits[1]
    populations = [_restored(segment, memory) for segment in segments]
    advance_together(populations, [onset] * len(populations), limits)
    recorded = [recorded_after(one.generation, end, every) for one in populations]
    span = resolved.period if has_periodic_fitness(model) or "growth" in features(model) else 1
    if span > 1 or with_variation:
        seen = _record_periods(populations, segments[0], max(recorded, key=len), span, limits)
    else:
        seen = _record(populations, model, end, every, limits)
    recordings = []
    for one, generations, own in zip(populations, recorded, seen, strict=True):
        strains = _strains_present(one, model, memory)
        recordings.append(Recording(generations, own, one.state(memory), one.work, strains))
    return recordings


def _strains_present(one: _core.Population, model: Model, memory: int) -> tuple[int, ...]:
    count = len(resolve(model).strain_names)
    if not count or one.log_mean_fitness() == -math.inf:
        return ()
    if _has_long_genome(model):
        groups = np.array(Start.parse(one.branch(None, memory)).class_groups())
    else:
        groups = one.class_groups(memory)
    return tuple(np.unique(groups % count).tolist())


def _has_long_genome(model: Model) -> bool:
    """Tell whether the model has too many loci to list the levels of all its classes."""
    return model.loci > _core.MOST_LOCI_WITH_LEVELS


def _restored(segment: Segment, memory: int) -> _core.Population:
    """Return the segment's replicate as it last stood."""
    if segment.state is None:
        start = initial_state(segment.model, segment.seed)
        one = _core.Population(*start.for_engine(), segment.replicate)
    else:
        one = _core.Population.restore(engine_model(segment.model), segment.state, memory)
    check_finite_width(segment.model, segment.end - one.generation)
    return one


def advance_together(
    populations: Sequence[_core.Population], ends: Sequence[int], limits: "_core.Limits"
) -> None:
    """Run each population to its generation, unless it is there or beyond."""
    pairs = zip(populations, ends, strict=True)
    if legs := [(one, end, end) for one, end in pairs if one.generation < end]:
        _core.resume(legs, limits)


def _record_periods(
    populations: list[_core.Population],
    segment: Segment,
    ends: Integers,
    span: int,
    limits: "_core.Limits",
) -> list[Observations]:
    """Advance through `ends`, with a row for the mean over the `span` generations up to each."""
    model, rows = segment.model, [list[Observations]() for _ in populations]
    weights = _locus_weights(model) if segment.with_variation else None
    for end in ends.tolist():
        places = [place for place, one in enumerate(populations) if one.generation < end]
        behind, every = [populations[place] for place in places], end
        if span > 1:
            advance_together(behind, [end - span] * len(behind), limits)
            every = -(-span // _MOST_PHASES)
        for place, seen in zip(places, _record(behind, model, end, every, limits), strict=True):
            if span > 1:
                seen = {name: own.mean(axis=0, keepdims=True) for name, own in seen.items()}
            if weights is not None:
                seen["variation"] = np.array(
                    [[_variation(populations[place], model, weights, limits[1])]]
                )
            rows[place].append(seen)
    return list(map(joined, rows))


def joined(parts: list[Observations]) -> Observations:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _record(
    populations: list[_core.Population], model: Model, end: int, every: int, limits: "_core.Limits"
) -> list[Observations]:
    """Advance to `end`, with a row at each multiple of `every` after the present generation."""
    if resolve(model).groups > 1 or "growth" in features(model):
        return _record_groups(populations, model, end, every, limits)
    places = _new_rows(populations, end, every)
    heights = _core.resume([(one, end, every) for one in populations], limits)[0]
    return [{"log_mean_fitness": heights[rows]} for rows in places]


def _new_rows(populations: list[_core.Population], end: int, every: int) -> list[slice]:
    """Return where each population's rows will lie among those of the engine."""
    places, stop = [], 0
    for one in populations:
        start = stop + int(not one.generation)  # the engine also records generation 0
        stop += rows_resumed(one.generation, end, every)
        places.append(slice(start, stop))
    return places


def _record_groups(
    populations: list[_core.Population], model: Model, end: int, every: int, limits: "_core.Limits"
) -> list[Observations]:
    groups, parts = resolve(model).groups, [list[Observations]() for _ in populations]
    while (first := min(one.generation for one in populations)) < end:
        stop = min((first // every + 1 + _MOST_ROWS // (groups * len(populations))) * every, end)
        places = [place for place, one in enumerate(populations) if one.generation < stop]
        behind = [populations[place] for place in places]
        new_rows = _new_rows(behind, stop, every)
        columns = _core.resume_groups([(one, stop, every) for one in behind], limits)
        for place, rows in zip(places, new_rows, strict=True):
            own = {name: values.reshape(-1, groups)[rows] for name, values in columns.items()}
            parts[place].append(_of_groups(model, own))
    return list(map(joined, parts))


def _of_groups(model: Model, columns: dict[str, Floats]) -> Observations:
    """Reduce the rows of `simulate_groups` to what shows whether the groups have settled."""
    resolved = resolve(model)
    shape = -1, len(resolved.demes), len(resolved.strains)
    count, log_share, fitness, mutations = (
        np.where(np.isnan(columns[name]), 0, columns[name]).reshape(shape)
        for name in ("count", "log_frequency", "log_mean_fitness", "mean_mutations")
    )
    add = np.logaddexp.reduce
    with np.errstate(invalid="ignore"):  # empty demes give NaN
        log_deme = add(log_share, axis=2)
        weights = add(log_share + fitness, axis=2)
        overall = add(weights, axis=1)
        by_deme = weights - log_deme
        # In the long run the population adapts as fast as its fittest deme, however small that is.
        lead = np.fmax.reduce(by_deme, axis=1) - overall
        progress = by_deme
        if demes_differ_in_fitness(model):
            progress = (np.exp(log_share - log_deme[:, :, None]) * mutations).sum(axis=2)
        occupied = np.isfinite(progress)
        mean = np.where(occupied, progress, 0).sum(axis=1) / occupied.sum(axis=1)
        apart = np.where(occupied, progress - mean[:, None], 0)
    rarest = -math.log(resolved.largest_size or 1) - 1
    return {
        "log_mean_fitness": overall,
        "size": np.log1p(np.nan_to_num(count.sum(axis=(1, 2))))[:, None],
        "strains": add(log_share, axis=1).clip(rarest),
        "fittest deme": np.nan_to_num(lead)[:, None],
        "demes": apart[:, :: -(-apart.shape[1] // _MOST_DEMES)],
        "spread": apart.std(axis=1, keepdims=True),
    }


def _locus_weights(model: Model) -> Floats:
    """Return the square of each locus's `s` over the strongest `s`."""
    gains = np.abs([s_per_locus(own) or (1.0,) * model.loci for own in long_run_models(model)])
    return np.asarray((gains.max(axis=0) / (gains.max() or 1)) ** 2)


def _variation(one: _core.Population, model: Model, weights: Floats, memory: int) -> float:
    """Return the variance in ln fitness that free recombination would give, in typical steps."""
    if one.log_mean_fitness() == -math.inf:
        return 0.0
    if _has_long_genome(model):
        sample = Start.parse(one.branch(None, memory)).thinned(_CLONES_SEEN)
        neutral = engine_model(Model(N=1, U=0, s=0, loci=model.loci))
        one = _core.Population(neutral, replace(sample, groups=None).text(), bytes(32), 0)
    levels, _, log_frequency = one.classes(memory)
    shares = np.exp(log_frequency)
    apart = levels.reshape(-1, len(weights)) - levels[: len(weights)]
    return float(shares @ (apart - shares @ apart) ** 2 @ weights)


def can_afford(start: InitialState, generations: int, work: float) -> Estimation[bool]:
    """Tell whether one replicate of that length fits in `work`, from the work of shorter ones."""
    end = _FIRST_PROBE
    while _GROWTH * end < generations:
        ((spent, extinct),) = yield Round(start.model, _probe, [(start, end)])
        if extinct:
            break
        # A run that mostly waits costs far less than its start suggests, so that is not judged.
        if spent > work / _GROWTH**2 and spent * (generations / end) > work:
            return False
        end *= _GROWTH
    return True


def _probe(task: tuple[InitialState, int], limits: "_core.Limits") -> tuple[float, bool]:
    start, end = task
    extinct, work = _core.fates([start.for_engine()], np.zeros(1, np.int64), end, limits)
    return float(work[0]), bool(extinct[0])
