"""Forward runs as tasks: each takes a replicate from where it stood to a later generation."""

from typing import NamedTuple

import numpy as np

from fishermuller import _core
from fishermuller._arrays import Floats, Integers
from fishermuller._engine.description import engine_model, stream_key
from fishermuller._engine.initial import initial_classes
from fishermuller._engine.limits import check_finite_width
from fishermuller.model import Model
from fishermuller.running import recorded_after


class Leg(NamedTuple):
    model: Model
    seed: int
    replicate: int
    state: str | None
    """Where the last leg ended, if there was one."""
    end: int
    every: int


class Arrival(NamedTuple):
    generation: Integers
    log_mean_fitness: Floats
    state: str
    work: int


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
    later = recorded_after(one.generation, leg.end, leg.every)
    recorded = later if one.generation else np.append(0, later)
    heights, *_ = _core.resume([(one, leg.end, leg.every)], limits)
    return Arrival(recorded, heights, one.state(memory), one.work)
