"""Guesses from theory how large a substitution is and how long a population remembers.

It knows only the mutations of a well-mixed population, and runs correct it (see `settling`). It
also lists what no run can show: large steps that have not happened yet, and weak ones that have not
begun to count.

A memory is the time over which a population forgets its state. For one effect it is the shortest
of those in `_selection_time` and 2N, but at least one period. A burn-in is a few memories.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

from fishermuller._util.checks import MAX_COUNT
from fishermuller.estimators.mutation_effects import (
    Hit,
    hits_of,
    log_effective_size,
    log_fixations,
    log_harmonic_size,
    typical,
)
from fishermuller.model import Model, resolve, sizes_of
from fishermuller.model.fitness_trend import is_steady, without_linear_epistasis
from fishermuller.model.long_run import has_periodic_fitness, laws_of, long_run_models
from fishermuller.model.plain import mapped_gains
from fishermuller.theory.travelling_wave import wave_speed

LONGEST = 1e12  # generations; keeps every planned run within the engine's count
# Steps up to this many times the typical one, such as double hits, are as good as typical.
JUMP = 2.5
# The main burn-in has room for a memory up to this many times the main one.
_SLOW = 1.5
# In memories. With batches of half a memory 2% of estimates miss by three errors, and with these
# about 1% or fewer. Where `_has_few_classes`, the swings add to the scatter of short batches.
_BATCH = 1.5
_FEW_CLASSES_BATCH = 0.25

# Sizes, largest first, each with ln of about the most that can happen per generation.
Events: TypeAlias = tuple[tuple[float, float], ...]


class Component(NamedTuple):
    """Describes a share of the speed that has a time scale of its own."""

    memory: int
    burn_in: int
    speed: float = 0.0
    """About the most that it adds or takes away."""


@dataclass(frozen=True)
class Scales:
    step: float
    """The typical change in ln fitness by one substitution; 0 if fitness cannot change."""
    least_step: float
    """The smallest of the beneficial steps if they differ in size, or else 0."""
    memory: int
    """Generations over which the population forgets its state, to a factor of about two."""
    burn_in: int
    """Generations after which the start has faded to well below the noise of one replicate."""
    batch: float
    """The fewest generations in a batch whose scatter does not understate the error."""
    period: int
    """Generations after which the sizes and all schedules repeat."""
    can_stall: bool
    """Whether the long-time speed may be zero although fitness can change."""
    jumps: Events
    """The steps far above the typical one."""
    slow: tuple[Component, ...]
    """The loci and kinds of step that take far longer than `memory` to settle."""
    onset: int = 0
    """The first start of a period after the last change. Every burn-in counts from here."""

    @property
    def slowest(self) -> Component:
        """Return the time scale that serves every locus and every kind of step."""
        return max(self.slow, default=Component(self.memory, self.burn_in))


@lru_cache(maxsize=4096)
def scales_of(model: Model) -> Scales:
    """Return the slowest scales of the plain models that stand in for its long run."""
    resolved = resolve(model)
    every = [_plain_scales(without_linear_epistasis(one)) for one in long_run_models(model)]
    # Where nothing is selected the time is that of drift, which matters only if all are such.
    every = [one for one in every if one.step] or every
    period = min(resolved.period, MAX_COUNT)
    memory = max(period, *(one.memory for one in every))
    return Scales(
        step=max(one.step for one in every),
        least_step=min((one.least_step for one in every if one.least_step), default=0.0),
        memory=memory,
        burn_in=max(period, *(one.burn_in for one in every)),
        batch=max(one.batch for one in every),
        period=period,
        can_stall=any(one.can_stall for one in every)
        or len(laws_of(model)) > 1
        or has_periodic_fitness(model),
        jumps=tuple(sorted((jump for one in every for jump in one.jumps), reverse=True)),
        slow=tuple(
            component
            for one in every
            for component in one.slow
            if component.memory > _SLOW * memory
        ),
        onset=-(-resolved.last_change // period) * period,
    )


def _plain_scales(model: Model) -> Scales:
    hits = hits_of(model)
    gains = [hit for hit in hits if hit.gain > 0]
    losses = [hit for hit in hits if hit.gain < 0]
    kinds = [_as_one(kind) for kind in (gains, losses) if kind]
    log_size = log_harmonic_size(model)
    selection = max((_selection_time(kind, log_size) for kind in kinds), default=math.inf)
    main = _component(model, selection, 0.0)
    step = abs(kinds[0].gain) if kinds else 0.0
    sizes = {hit.gain for hit in gains}
    finite = model.N != "inf"
    parts = _components(model, hits) if finite and is_steady(model) else []
    few_classes = len(sizes) == 1 and not losses and _has_few_classes(kinds[0], log_size)
    return Scales(
        step=step,
        least_step=min(sizes) if len(sizes) > 1 else 0.0,
        memory=main.memory,
        burn_in=main.burn_in,
        batch=main.memory * (_FEW_CLASSES_BATCH if few_classes else _BATCH),
        period=max(len(sizes_of(model)), 1),
        can_stall=bool(losses) or not is_steady(model),
        jumps=_jumps(model, hits, step) if step and finite else (),
        slow=tuple(parts),
    )


def _has_few_classes(hit: Hit, log_size: float) -> bool:
    """Tell whether few classes hold the population, so that its speed swings as each takes over."""
    return math.log(hit.rate) > -log_size and hit.rate <= 1e-3 * hit.gain


def _as_one(hits: Sequence[Hit]) -> Hit:
    """Pool hits of one sign into one, as if all were typical."""
    return Hit(math.copysign(typical(hits), hits[0].gain), math.fsum(hit.rate for hit in hits))


def _component(model: Model, selection_time: float, speed: float) -> Component:
    log_size = log_harmonic_size(model)
    drift = 2 * math.exp(min(log_size, 100))
    memory = max(min(drift, selection_time, LONGEST), 4)
    # A wave overshoots at first and rings. Measured: for 2 memories at N=1e12, 5 at N=1e2000.
    rings = 2 if model.N == "inf" else 2.5 + math.log(min(max(log_size, 3), 1e4)) / 2
    period = len(sizes_of(model))
    return Component(max(math.ceil(memory), period), max(math.ceil(rings * memory), period), speed)


def _components(model: Model, hits: Sequence[Hit]) -> Iterator[Component]:
    """Yield a component for the hits of each locus, sign and octave of size."""
    loci: dict[tuple[int, int], dict[Any, list[Hit]]] = defaultdict(lambda: defaultdict(list))
    harmful: dict[int, float] = defaultdict(float)
    for hit in hits:
        harmful[_octave(hit)] += hit.rate * (hit.gain < 0)
        own = Hit(hit.gain, max(hit.rate / hit.alike, math.ulp(0)))
        loci[hit.locus, hit.alike][hit.gain > 0, _octave(hit)].append(own)
    for (_, alike), octaves in loci.items():
        for one in _linked_components(model, list(map(_as_one, octaves.values())), harmful):
            yield one._replace(speed=alike * one.speed)


def _octave(hit: Hit) -> int:
    return math.frexp(hit.gain)[1]


def _linked_components(
    model: Model, kinds: Sequence[Hit], harmful: dict[int, float]
) -> Iterator[Component]:
    """Yield the components of one locus. `harmful` has the whole genome's rate in each octave."""
    log_size = log_harmonic_size(model)
    speeds = {kind: _lone_speed(model, kind) for kind in kinds if kind.gain > 0}
    losses = [kind for kind in kinds if kind.gain < 0]
    fastest = max(speeds.values(), default=0)
    renewal = math.inf
    for kind, speed in speeds.items():
        # The gains that fall well behind the fastest only hitchhike with those.
        if 0 < speed >= fastest / 2:
            time = _selection_time(kind, log_size)
            yield _component(model, time, speed)
            if math.fsum(loss.rate for loss in losses) < kind.gain:  # or the load holds sweeps back
                renewal = min(renewal, time + kind.gain / speed)
    for kind in losses:
        # A rare harmful hit is in balance within a few 1 / s, however many loci share its rate.
        shared = Hit(kind.gain, max(kind.rate, min(harmful[_octave(kind)], -kind.gain)))
        time = min(_selection_time(shared, log_size), renewal)
        yield _component(model, time, -kind.gain * kind.rate)


def _lone_speed(model: Model, hit: Hit) -> float:
    """Return the speed of a population that had only this beneficial hit."""
    wave = wave_speed(log_effective_size(model, hit.gain), hit.rate, hit.gain)
    limit = math.inf if model.mutation == "poisson" else hit.gain
    return min(max(wave, hit.rate * hit.gain), limit)


def _jumps(model: Model, hits: Sequence[Hit], step: float) -> Events:
    if model.r and not isinstance(model.mutation, str):
        # The gains at several loci arrive together, and so can sweep together.
        hits = [
            Hit(math.fsum(g for g in parts if g > 0) or math.fsum(parts), p)
            for parts, p in mapped_gains(model)
        ]
    jumps = [
        (abs(hit.gain), log_fixations(model, hit.gain, hit.rate))
        for hit in hits
        if abs(hit.gain) > JUMP * step
    ]
    return tuple(sorted(jumps, reverse=True))


def _selection_time(hit: Hit, log_size: float) -> float:
    """Return the shortest of three times in which selection renews the population."""
    s = abs(hit.gain)
    log_s, log_rate = math.log(s), math.log(hit.rate)
    nose_to_bulk = (2 + abs(log_s - log_rate)) / s
    one_sweep = (2 + 2 * max(log_size + log_s, 0)) / s
    # With U >> s the wave is smooth, and its lineages coalesce in (24 ln N / U s^2)^(1/3).
    log_smooth = (math.log(24 * max(log_size, 1)) - log_rate - 2 * log_s) / 3
    return min(nose_to_bulk, one_sweep, math.exp(min(log_smooth, 100)))
