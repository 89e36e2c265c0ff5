"""The natural scales of a model: how large a substitution is and how long the wave remembers.

A model has several of each. The typical step sets the main ones, and the rest are listed beside
them: the steps that are far larger, and the parts of the speed that are far slower to settle.

A memory is the time over which a population forgets its state. For one effect it is the shortest
of those in `_selection_time` and 2N, but at least one period. A burn-in is a few memories.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from fishermuller._inputs.checks import MAX_COUNT
from fishermuller.analysis.caveats import SPARE_GROWTH, is_revalued
from fishermuller.analysis.hits import (
    Hit,
    hits_of,
    log_effective_size,
    log_fixations,
    log_harmonic_size,
    mapped_gains,
    typical,
)
from fishermuller.analysis.spreading import Spread, between_origins, spread_of
from fishermuller.model import Model, features, is_plain, resolve, sizes_of
from fishermuller.theory._laws import Law, laws_by_deme, laws_of, open_demes, stand_ins, standing_in
from fishermuller.theory._long_run import is_steady, straightened
from fishermuller.theory._wave import wave_speed

LONGEST = 1e12  # generations; keeps every planned run within the engine's count
# Steps up to this many times the typical one, such as double hits, are as good as typical.
JUMP = 2.5
# The main burn-in has room for a memory up to this many times the main one.
_SLOW = 1.5
# In memories. With batches of half a memory 2% of estimates miss by three errors, and with these
# about 1% or fewer. Where `_is_locked`, the swings add to the scatter of short batches.
_BATCH = 1.5
_LOCKED_BATCH = 0.25
_RINGS = 3  # memories in the burn-in of what settles without ringing
_ROUGHENING = 0.5
_ROUGH_SHARE = 0.5

# Sizes, largest first, each with ln of about the most that can happen per generation.
Events: TypeAlias = tuple[tuple[float, float], ...]


class Part(NamedTuple):
    """A share of the speed with a time scale of its own."""

    memory: int
    burn_in: int
    speed: float
    """About the most that it adds or takes away."""
    share: float = 0.0
    """The same as a share of the speed, where that is how it is known."""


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
    slow: tuple[Part, ...]
    """The loci and kinds of step that take far longer than `memory` to settle."""
    onset: int = 0
    """The first start of a period after the last change. Every burn-in counts from here."""

    @property
    def slowest(self) -> Part:
        """The time scale that serves every locus and every kind of step."""
        return max(self.slow, default=Part(self.memory, self.burn_in, 0.0))


@lru_cache(maxsize=4096)
def scales_of(model: Model) -> Scales:
    return _plain_scales(straightened(model)) if is_plain(model) else _joint_scales(model)


def _joint_scales(model: Model) -> Scales:
    """The slowest of the scales of its stand-ins, and the time to reach all demes and to regrow."""
    resolved = resolve(model)
    by_law = {law: list(map(scales_of, standing_in(model, law))) for law in laws_of(model)}
    # A group in which nothing is selected has no say, unless all are such.
    selected = [own for own in by_law.values() if any(one.step for one in own)]
    every = [one for own in selected or by_law.values() for one in own]

    def step_under(laws: Sequence[Law]) -> float:
        return min(max(one.step for one in by_law[law]) for law in laws)

    spread = spread_of(model, {d: step_under(laws) for d, laws in laws_by_deme(model).items()})
    if origins := [rate for one in stand_ins(model) if (rate := _log_sweeps(one)) > -math.inf]:
        spread = between_origins(spread, min(origins) - math.log(len(open_demes(model))))
    period = min(resolved.period, MAX_COUNT)
    hop = math.ceil(min(spread.hop, LONGEST))
    memory = max(max(one.memory for one in every) + hop, period)
    burn_in = max(max(one.burn_in for one in every) + _RINGS * hop, period)
    if "growth" in features(model):
        burn_in += math.ceil(log_harmonic_size(stand_ins(model)[0]) / SPARE_GROWTH)
    parts = [part for one in every for part in one.slow if part.memory > _SLOW * memory]
    return Scales(
        step=max(one.step for one in every),
        least_step=min((one.least_step for one in every if one.least_step), default=0.0),
        memory=memory,
        burn_in=burn_in,
        batch=memory * _BATCH,
        period=period,
        can_stall=any(one.can_stall for one in every) or is_revalued(model),
        jumps=tuple(sorted({jump for one in every for jump in one.jumps}, reverse=True)),
        slow=(*parts, *_distances(spread, memory)),
        onset=-(-resolved.last_change // period) * period,
    )


def _log_sweeps(model: Model) -> float:
    """Ln of the beneficial mutations that escape drift in a generation."""
    gains = [hit for hit in hits_of(model) if hit.gain > 0]
    return log_fixations(model, *_as_one(gains)[:2]) if gains and model.N != "inf" else -math.inf


def _distances(spread: Spread, memory: int) -> Iterator[Part]:
    """A part for each doubling of the distance over which demes have come to differ.

    Fitness along a chain roughens as a growing surface does (Kardar, Parisi and Zhang, 1986): a
    stretch of n demes settles in a time n^(3/2), and until then the speed is off by a share 1/n.
    """
    for doublings in range(1, math.ceil(math.log2(spread.hops)) + 1):
        hops = min(2**doublings, spread.hops)
        time = math.ceil(min(memory + spread.hop * hops**1.5 * _ROUGHENING, LONGEST))
        if time > _SLOW * memory:
            yield Part(time, _RINGS * time, 0.0, _ROUGH_SHARE / hops)


def _plain_scales(model: Model) -> Scales:
    hits = hits_of(model)
    gains = [hit for hit in hits if hit.gain > 0]
    losses = [hit for hit in hits if hit.gain < 0]
    kinds = [_as_one(kind) for kind in (gains, losses) if kind]
    log_size = log_harmonic_size(model)
    selection = max((_selection_time(kind, log_size) for kind in kinds), default=math.inf)
    main = _part(model, selection, 0.0)
    step = abs(kinds[0].gain) if kinds else 0.0
    sizes = {hit.gain for hit in gains}
    finite = model.N != "inf"
    parts = _parts(model, hits) if finite and is_steady(model) else []
    locked = len(sizes) == 1 and not losses and _is_locked(kinds[0], log_size)
    return Scales(
        step=step,
        least_step=min(sizes) if len(sizes) > 1 else 0.0,
        memory=main.memory,
        burn_in=main.burn_in,
        batch=main.memory * (_LOCKED_BATCH if locked else _BATCH),
        period=max(len(sizes_of(model)), 1),
        can_stall=bool(losses) or not is_steady(model),
        jumps=_jumps(model, hits, step) if step and finite else (),
        slow=tuple(part for part in parts if part.memory > _SLOW * main.memory),
    )


def _is_locked(hit: Hit, log_size: float) -> bool:
    """Whether few classes hold the population, so that its speed swings as each takes over."""
    return math.log(hit.rate) > -log_size and hit.rate <= 1e-3 * hit.gain


def _as_one(hits: Sequence[Hit]) -> Hit:
    """Hits of one sign, as if all were typical."""
    return Hit(math.copysign(typical(hits), hits[0].gain), math.fsum(hit.rate for hit in hits))


def _part(model: Model, selection_time: float, speed: float) -> Part:
    log_size = log_harmonic_size(model)
    drift = 2 * math.exp(min(log_size, 100))
    memory = max(min(drift, selection_time, LONGEST), 4)
    # A wave overshoots at first and rings. Measured: for 2 memories at N=1e12, 5 at N=1e2000.
    rings = 2 if model.N == "inf" else 2.5 + math.log(min(max(log_size, 3), 1e4)) / 2
    period = len(sizes_of(model))
    return Part(max(math.ceil(memory), period), max(math.ceil(rings * memory), period), speed)


def _parts(model: Model, hits: Sequence[Hit]) -> Iterator[Part]:
    """A part for the hits of each locus, sign and octave of size."""
    loci: dict[int, dict[tuple[bool, int], list[Hit]]] = defaultdict(lambda: defaultdict(list))
    for hit in hits:
        loci[hit.locus][hit.gain > 0, math.frexp(hit.gain)[1]].append(hit)
    for octaves in loci.values():
        yield from _linked_parts(model, [_as_one(octave) for octave in octaves.values()])


def _linked_parts(model: Model, kinds: Sequence[Hit]) -> Iterator[Part]:
    log_size = log_harmonic_size(model)
    speeds = {kind: _lone_speed(model, kind) for kind in kinds if kind.gain > 0}
    losses = [kind for kind in kinds if kind.gain < 0]
    fastest = max(speeds.values(), default=0)
    renewal = math.inf
    for kind, speed in speeds.items():
        # The gains that fall well behind the fastest only hitch a ride on those.
        if 0 < speed >= fastest / 2:
            time = _selection_time(kind, log_size)
            yield _part(model, time, speed)
            if math.fsum(loss.rate for loss in losses) < kind.gain:  # or the load holds sweeps back
                renewal = min(renewal, time + kind.gain / speed)
    for kind in losses:
        yield _part(model, min(_selection_time(kind, log_size), renewal), -kind.gain * kind.rate)


def _lone_speed(model: Model, hit: Hit) -> float:
    """The speed of a population that had only this beneficial hit."""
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
    """The shortest of three times in which selection renews the population."""
    s = abs(hit.gain)
    log_s, log_rate = math.log(s), math.log(hit.rate)
    nose_to_bulk = (2 + abs(log_s - log_rate)) / s
    one_sweep = (2 + 2 * max(log_size + log_s, 0)) / s
    # With U >> s the wave is smooth, and its lineages coalesce in (24 ln N / U s^2)^(1/3).
    log_smooth = (math.log(24 * max(log_size, 1)) - log_rate - 2 * log_s) / 3
    return min(nose_to_bulk, one_sweep, math.exp(min(log_smooth, 100)))
