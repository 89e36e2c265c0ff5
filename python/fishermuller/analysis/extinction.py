"""The probability that a population lasts, to a stated precision."""

import math
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from fishermuller import _core
from fishermuller._engine.description import engine_model, stream_key
from fishermuller._engine.initial import Initial, initial_starts
from fishermuller._engine.limits import check_finite_width
from fishermuller._inputs import checks as check
from fishermuller._inputs.arguments import parse_seed
from fishermuller.analysis.chances import GROWTH, chance_error, growth_needed, too_few
from fishermuller.analysis.pursuit import (
    MAX_WORK,
    NOT_CONVERGED,
    Pursuit,
    Round,
    Settings,
    in_pieces,
    parse_settings,
    pursue,
)
from fishermuller.analysis.results import result_frame, warn
from fishermuller.model import Model, Models, as_models

_FIRST = 8  # replicates
_SHORT = 4096  # generations, which are run without first learning what they cost
_BLOCK = 2**16  # replicates in one call of the engine
_SETUP_WORK = 1500  # class updates that take as long as beginning a replicate
# Near 1 the error asked for allows too few deaths to tell how rare they are. More replicates are
# run until there are this many, while they are cheap.
_ENOUGH_DEATHS = 100
_CHEAP_WORK = 3e7


def survival(
    models: Models,
    *,
    generations: int | float,
    rel_error: float = 0.05,
    seed: int | None = None,
    initial: Initial = None,
    max_work: float = MAX_WORK,
    executor: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> pl.DataFrame:
    """The probability that a population is not extinct after some generations.

    It counts the replicates of `simulate` that are alive then, and runs as many as it takes.

    Args:
        models: A model or a sequence of models, usually with `growth`.
        generations: When the population is looked at.
        rel_error: Run until the standard error is at most this share of the probability.
        initial: As in `simulate`. With `growth` it may hold fewer than N.
        seed, max_work, executor, threads, progress: As in `estimate_speed`.

    Returns:
        One row per model: its parameters, `probability`, `probability_se`, `replicates`,
        `converged` and `seed`. 1.96 errors span a 95% interval, also if none survived or all did.
        `converged` is False, with a warning that gives the bound, if survival is too rare for
        `max_work`. The probability is null if that would not pay for even a few replicates.

    Example:
        >>> import fishermuller as fm
        >>> lone = fm.Model(N=1000, U=0, s=0, growth=2)
        >>> found = fm.survival(lone, generations=30, initial={(0, 0): 1}, rel_error=0.005, seed=1)
        >>> round(found["probability"].item(), 1)
        0.8
    """
    models = as_models(models)
    generations = check.whole("generations", generations)
    seed = parse_seed(seed)
    settings = parse_settings(rel_error, seed, max_work, executor, threads, progress)
    for model in models:
        check_finite_width(model, generations)
    pursuits = {
        model: _measure(_Fates(model, start, seed, generations, range(_FIRST)), settings)
        for model, start in zip(models, initial_starts(models, initial), strict=True)
    }
    found = pursue(pursuits, settings)
    warn(NOT_CONVERGED, {model: outcome.shortfall for model, outcome in found.items()})
    rows = [
        {
            "probability": outcome.probability,
            "probability_se": outcome.se,
            "replicates": outcome.replicates,
            "converged": not outcome.shortfall,
            "seed": seed,
        }
        for outcome in found.values()
    ]
    return result_frame(models, rows)


class _Outcome(NamedTuple):
    probability: float | None
    se: float | None
    replicates: int
    shortfall: str | None = None


class _Fates(NamedTuple):
    """A task."""

    model: Model
    start: str
    seed: int
    generations: int
    replicates: range


def _count(task: _Fates, limits: "_core.Limits") -> tuple[int, int]:
    """The survivors, and the work as a whole number, whose sum no cut into tasks can change."""
    starts = [(engine_model(task.model), task.start, stream_key(task.model, task.seed))]
    alive = work = 0
    for first in range(task.replicates.start, task.replicates.stop, _BLOCK):
        indices = np.arange(first, min(first + _BLOCK, task.replicates.stop), dtype=np.int64)
        extinct, works = _core.fates(starts, indices, task.generations, limits)
        alive += len(indices) - int(extinct.sum())
        work += int(works.sum()) + _SETUP_WORK * len(indices)
        if watch := limits[2]:  # a short call of the engine never gets round to it
            watch(0)
    return alive, work


def _measure(task: _Fates, settings: Settings) -> Pursuit[_Outcome]:
    if task.model.N == "inf":  # nothing is left to chance
        ((alive, _),) = yield Round(task.model, _count, [task._replace(replicates=range(1))])
        return _Outcome(float(alive), 0.0, 1)
    if not (yield from _can_afford(task, settings.max_work)):
        reason = f"max_work does not pay for {_FIRST} replicates of {task.generations} generations"
        return _Outcome(None, None, 0, reason)
    alive = work = done = 0
    planned = _FIRST
    share_done = 0.0
    while True:
        pieces = in_pieces(range(done, planned), work / done if done else 0)
        tasks = [task._replace(replicates=some) for some in pieces]
        for survivors, spent in (yield Round(task.model, _count, tasks, share_done)):
            alive += survivors
            work += spent
        done = planned
        share = alive / done
        se = chance_error(share, done)
        needed = growth_needed(share, se, settings.rel_error)
        growth = needed
        if needed == 1 and done - alive < _ENOUGH_DEATHS:
            growth = min(2 * _ENOUGH_DEATHS / (done - alive + 1), _CHEAP_WORK / work, GROWTH)
        growth = min(growth, settings.max_work / work, check.MAX_COUNT / done)
        if growth < (1.1 if needed > 1 else 1.5):
            seen = f"{alive or 'none'} of {done} replicates survived"
            return _Outcome(share, se, done, too_few(share, se, seen) if needed > 1 else None)
        share_done = min(max((share * settings.rel_error / se) ** 2, work / settings.max_work), 1)
        planned = math.ceil(done * growth)


def _can_afford(task: _Fates, max_work: float) -> Pursuit[bool]:
    """Whether the first replicates can be run to the end, to judge by ever longer beginnings."""
    length = _SHORT
    while GROWTH * length < task.generations:
        ((alive, work),) = yield Round(task.model, _count, [task._replace(generations=length)])
        if not alive:
            break
        if work > max_work / GROWTH**2 and work * (task.generations / length) > max_work:
            return False
        length *= GROWTH
    return True
