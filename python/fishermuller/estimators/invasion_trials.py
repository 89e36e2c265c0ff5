"""Runs the trials of `invasion`. Each resident settles afresh and is then invaded many times.

Trials that share a resident are alike, but residents are independent. Their scatter is the error.
"""

import hashlib
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from fishermuller import _core
from fishermuller.estimators.proportions import GROWTH
from fishermuller.estimators.segments import advance_together
from fishermuller.model import Model, resolve
from fishermuller.parallel.lanes import suits_lanes
from fishermuller.simulation.initial import initial_state
from fishermuller.simulation.starts import invasion_start
from fishermuller.simulation.timeline import engine_model

# In class updates: what takes as long as beginning a resident, copying it, and beginning a trial.
_RESIDENT_WORK = 2e4
_COPY_WORK = 4e4
_COPY_WORK_PER_LETTER = 20
TRIAL_WORK = 1500

_MOST_TOGETHER = 256  # small residents
# One call of the engine is given copies until their trials and letters are this many.
_CALL_SIZE = 2**20

# What is noted of each resident.
TALLY = np.dtype(
    [
        ("won", float),
        ("won_early", float),  # in the first half of its span
        ("undecided", float),
        ("decided_late", float),  # in the part of the horizon that it gained last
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


class _Copy(NamedTuple):
    """Holds a resident as it was at one moment, with the invader in it."""

    row: int
    is_early: bool
    classes: str
    key: bytes


def invaders(frequency: Fraction, size: int) -> int:
    """Return the number of invaders, to the nearest individual."""
    return math.floor(frequency * size + Fraction(1, 2))


def invade(plan: Plan, indices: Sequence[int], limits: "_core.Limits") -> list[Any]:
    """Invade each resident, and return a row of `TALLY` for it."""
    most = _MOST_TOGETHER if suits_lanes(plan.resident) else 1
    firsts = range(0, len(indices), most)
    return [row for at in firsts for row in _invade(plan, indices[at : at + most], limits)]


def _invade(plan: Plan, indices: Sequence[int], limits: "_core.Limits") -> Any:
    start = initial_state(plan.resident, 0)._replace(key=plan.key).for_engine()
    residents = [_core.Population(*start, index) for index in indices]
    tally = np.zeros(len(residents), TALLY)
    advance_together(residents, [plan.settled_by] * len(residents), limits)
    before = [one.log_mean_fitness() for one in residents]
    copies, size = [], 0
    for copy in _copies(plan, indices, residents, limits):
        copies.append(copy)
        size += plan.trials + len(copy.classes)
        if size >= _CALL_SIZE:
            _contest(plan, copies, tally, limits)
            copies, size = [], 0
    if copies:
        _contest(plan, copies, tally, limits)
    advance_together(residents, [plan.settled_by + plan.span] * len(residents), limits)
    after = [one.log_mean_fitness() for one in residents]
    tally["rise"] = [
        b - a if b > -math.inf else math.nan for a, b in zip(before, after, strict=True)
    ]
    tally["resident_work"] = [one.work + _RESIDENT_WORK for one in residents]
    return tally.tolist()


def _copies(
    plan: Plan, indices: Sequence[int], residents: list[_core.Population], limits: "_core.Limits"
) -> Iterator[_Copy]:
    """Run the residents through their moments, and copy those that are alive at each."""
    _, memory, watch = limits
    size_at, counts = resolve(plan.resident).size_at, dict[int, int]()
    for moment in range(plan.moments):
        keys = [hashlib.sha256(b"%s:%d:%d" % (plan.key, i, moment)).digest() for i in indices]
        # A draw of its own, since NumPy does not promise to keep its streams.
        draws = [int.from_bytes(hashlib.sha256(key).digest()) % plan.span for key in keys]
        times = [plan.settled_by + (moment * plan.span + d) // plan.moments for d in draws]
        advance_together(residents, times, limits)
        for row, (one, time, key) in enumerate(zip(residents, times, keys, strict=True)):
            if one.log_mean_fitness() > -math.inf:
                if (size := size_at(time)) not in counts:
                    counts[size] = invaders(plan.frequency, size)
                classes = invasion_start(one.branch(None, memory), counts[size], time)
                yield _Copy(row, 2 * moment < plan.moments, classes, key)
        if watch:  # a short call of the engine never gets round to it
            watch(0)


def _contest(plan: Plan, copies: list[_Copy], tally: Any, limits: "_core.Limits") -> None:
    """Run the trials of all copies, and add them to their residents' rows."""
    model = engine_model(plan.with_invader)
    starts = [(model, copy.classes, copy.key) for copy in copies]
    trials = np.arange(plan.trials, dtype=np.int64)
    ends, lasted, works = _core.contests(starts, trials, plan.horizon, limits)
    ends, works = ends.reshape(len(copies), -1), works.reshape(len(copies), -1)
    won, undecided = (ends == 1).sum(axis=1), (ends > 0) & (ends < 1)
    columns = {
        "won": won,
        "won_early": won * [copy.is_early for copy in copies],
        "undecided": undecided.sum(axis=1),
        "decided_late": (~undecided & (GROWTH * lasted.reshape(ends.shape) > plan.horizon)).sum(1),
        "held": list(map(math.fsum, (ends * undecided).tolist())) if undecided.any() else 0,
        "copy_work": [_COPY_WORK + _COPY_WORK_PER_LETTER * len(copy.classes) for copy in copies],
        "trial_work": works.sum(axis=1) + TRIAL_WORK * plan.trials,
    }
    rows = [copy.row for copy in copies]
    for name, values in columns.items():
        np.add.at(tally[name], rows, values)
