"""Forward runs as tasks: each takes a replicate from where it stood to a later generation."""

from typing import NamedTuple

import numpy as np

from fishermuller import _core
from fishermuller._arrays import Floats, Integers
from fishermuller._engine.description import engine_model, stream_key
from fishermuller._engine.initial import initial_classes
from fishermuller._engine.limits import check_finite_width
from fishermuller._inputs.checks import MAX_COUNT
from fishermuller.analysis.pursuit import Pursuit, Round
from fishermuller.model import Model, resolve
from fishermuller.running import recorded_after

LONGEST_RUN = MAX_COUNT // 2
_SHORT = 128  # generations
_GROWTH = 8


class Leg(NamedTuple):
    model: Model
    seed: int
    replicate: int
    state: str | None
    """Where the last leg ended, if there was one."""
    end: int
    every: int
    onset: int = 0
    """No row is wanted before this."""


class Arrival(NamedTuple):
    generation: Integers
    log_mean_fitness: Floats
    state: str
    work: int
    strains: tuple[int, ...]
    """Those that are present at the end, in a model that has any."""


def run_leg(leg: Leg, limits: "_core.Limits") -> Arrival:
    """The numbers are those of the same replicate of `simulate`."""
    _, memory, _ = limits
    model = engine_model(leg.model)
    if leg.state is None:
        start = initial_classes(leg.model, None), stream_key(leg.model, leg.seed)
        one = _core.Population(model, *start, leg.replicate)
    else:
        one = _core.Population.restore(model, leg.state, memory)
    check_finite_width(leg.model, leg.end - one.generation)
    if one.generation < leg.onset:
        one.advance(leg.onset - one.generation, limits)
    later = recorded_after(one.generation, leg.end, leg.every)
    recorded = later if one.generation else np.append(0, later)
    heights, *_ = _core.resume([(one, leg.end, leg.every)], limits)
    strains = []
    if count := len(resolve(leg.model).strain_names):
        strains = np.unique(one.class_groups(memory) % count).tolist()
    return Arrival(recorded, heights, one.state(memory), one.work, tuple(strains))


def can_afford(model: Model, seed: int, generations: int, work: float) -> Pursuit[bool]:
    """Whether one replicate of this length takes about that much work at most.

    It is found from ever longer runs, and is taken for granted where the length is short.
    """
    state = None
    spent = 0
    end = _SHORT
    while generations > _GROWTH * end and generations <= LONGEST_RUN:
        (arrival,) = yield Round(model, run_leg, [Leg(model, seed, 0, state, end, end)])
        state, spent = arrival.state, spent + arrival.work
        # A run that mostly waits costs far less than its start suggests, so that is not judged.
        if spent > work / _GROWTH**2 and spent * (generations / end) > work:
            return False
        end *= _GROWTH
    return generations <= LONGEST_RUN
