"""Runs the trials of `invasion`. Each resident settles afresh and is then invaded many times.

Trials that share a resident are alike, but residents are independent. Their scatter is the error.
"""

import hashlib
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fishermuller import _core
from fishermuller._util.arrays import Floats
from fishermuller.model import Model, resolve
from fishermuller.simulation.initial import initial_classes
from fishermuller.simulation.starts import invasion_start
from fishermuller.simulation.timeline import engine_model

# In class updates: what takes as long as beginning a resident, copying it, and beginning a trial.
_RESIDENT_WORK = 2e4
_COPY_WORK = 4e4
_COPY_WORK_PER_LETTER = 20
TRIAL_WORK = 1500

# What is noted of each resident.
TALLY = np.dtype(
    [
        ("won", float),
        ("won_early", float),  # in the first half of its span
        ("undecided", float),
        ("held", float),  # the sum of the invader's last frequencies in the undecided trials
        ("rise", float),  # of its ln mean fitness over the span; NaN if it died out
        ("resident_work", float),
        ("copy_work", float),
        ("trial_work", float),
    ]
)


class Plan(NamedTuple):
    with_invader: Model
    """With the invader as its second strain."""
    resident: Model
    frequency: Fraction
    key: bytes
    settled_by: int
    span: int
    """Whole periods after that, over which the invasions are spread evenly and at random."""
    moments: int
    """At which a resident is invaded; an even number."""
    trials: int
    """At each moment."""
    horizon: int
    """The longest trial."""


def invaders(frequency: Fraction, size: int) -> int:
    """Return the number of invaders, to the nearest individual."""
    return math.floor(frequency * size + Fraction(1, 2))


def invade(task: tuple[Plan, range | list[int]], limits: "_core.Limits") -> Floats:
    """Invade each resident, and return a row of `TALLY` for it."""
    plan, residents = task
    return np.array([_invade(plan, index, limits) for index in residents], dtype=TALLY)


def _invade(plan: Plan, index: int, limits: "_core.Limits") -> tuple[float, ...]:
    _, memory, watch = limits
    with_invader = engine_model(plan.with_invader)
    start = initial_classes(plan.resident, None)
    resident = _core.Population(engine_model(plan.resident), start, plan.key, index)
    resident.advance(plan.settled_by, limits)
    before = resident.log_mean_fitness()
    trials = np.arange(plan.trials, dtype=np.int64)
    won = [0, 0]
    undecided = 0
    held = copy_work = trial_work = 0.0
    for moment in range(plan.moments):
        key = hashlib.sha256(b"%s:%d:%d" % (plan.key, index, moment)).digest()
        # A draw of its own, since NumPy does not promise to keep its streams.
        within = int.from_bytes(hashlib.sha256(key).digest()) % plan.span
        generation = plan.settled_by + (moment * plan.span + within) // plan.moments
        resident.advance(generation - resident.generation, limits)
        if resident.log_mean_fitness() == -math.inf:
            break
        count = invaders(plan.frequency, resolve(plan.resident).size_at(generation))
        text = invasion_start(resident.branch(None, memory), count, generation)
        ends, _, works = _core.contests([(with_invader, text, key)], trials, plan.horizon, limits)
        left = ends[(ends > 0) & (ends < 1)]
        won[2 * moment >= plan.moments] += int((ends == 1).sum())
        undecided += len(left)
        held += math.fsum(left)
        copy_work += _COPY_WORK + _COPY_WORK_PER_LETTER * len(text)
        trial_work += math.fsum(works) + TRIAL_WORK * plan.trials
        if watch:  # a short call of the engine never gets round to it
            watch(0)
    resident.advance(plan.settled_by + plan.span - resident.generation, limits)
    after = resident.log_mean_fitness()
    rise = after - before if after > -math.inf else math.nan
    resident_work = resident.work + _RESIDENT_WORK
    return sum(won), won[0], undecided, held, rise, resident_work, copy_work, trial_work
