"""Estimates the probability that a population lasts, to a stated precision."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from fishermuller import _core
from fishermuller._util import checks as check
from fishermuller.errors import TransientWarning
from fishermuller.estimators.execution import MAX_WORK, Estimation, Round, Settings, list_length
from fishermuller.estimators.jobs import Estimator, FolderPath, Job
from fishermuller.estimators.proportions import GROWTH, growth_needed, proportion_error, too_few
from fishermuller.estimators.reports import NOT_CONVERGED, Report, Topic
from fishermuller.estimators.segments import can_afford
from fishermuller.model import Models, as_models, resolve
from fishermuller.model.extinction import may_die_out
from fishermuller.simulation.initial import Initial, InitialState, initial_states
from fishermuller.simulation.limits import check_finite_width

_FIRST = 8  # replicates
_BLOCK = 2**16  # replicates in one call of the engine
_SETUP_WORK = 1500  # class updates that take as long as beginning a replicate
# Near 1 the error asked for allows too few deaths to tell how rare they are. More replicates are
# run until there are this many, while they are cheap.
_ENOUGH_DEATHS = 100
_CHEAP_WORK = 3e7
_FOLLOWED = range(4, 33)  # survivors that run on, to show whether they last
_STILL_DYING = Topic(
    TransientWarning,
    "The survivors are still dying out, so the probability will go on falling:",
    "For the chance to be rescued, raise generations.",
)


def survival(
    models: Models,
    *,
    generations: int | float,
    rel_error: float = 0.05,
    seed: int | None = None,
    initial: Initial = None,
    max_work: float = MAX_WORK,
    path: FolderPath = None,
    executor: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> pl.DataFrame:
    """Estimate the probability that a population is not extinct after some generations.

    It counts the replicates of `simulate` that are alive then, and runs as many as it takes.

    Args:
        models: A model or a sequence of models, usually with `growth`.
        generations: When the population is looked at.
        rel_error: Run until the standard error is at most this share of the probability.
        initial: As in `simulate`. With `growth` it may hold fewer than N.
        seed, max_work, path, executor, threads, progress: As in `estimate_speed`.

    Returns:
        One row per model: its parameters, `probability`, `probability_se`, `replicates`,
        `converged` and `seed`. 1.96 errors span a 95% interval, also if none survived or all did.
        `converged` is False, with a warning that gives the bound, if survival is too rare for
        `max_work`. The probability is null if that would not pay for even a few replicates.
        Some survivors are followed for as long again, and it warns if they are still dying out.

    Example:
        >>> import fishermuller as fm
        >>> lone = fm.Model(N=1000, U=0, s=0, growth=2)
        >>> found = fm.survival(lone, generations=30, initial={(0, 0): 1}, rel_error=0.005, seed=1)
        >>> round(found["probability"].item(), 1)
        0.8
    """
    models = as_models(models)
    generations = check.whole("generations", generations)
    for model in models:
        check_finite_width(model, generations)
    call = Estimator(
        "survival",
        rel_error,
        seed,
        max_work,
        executor,
        threads,
        progress,
        path,
        generations=generations,
    )
    starts = dict(zip(models, initial_states(models, initial, call.settings.seed), strict=True))
    jobs = [
        Job(model, [model], lambda report: report, "" if initial is None else _origin(start))
        for model, start in starts.items()
    ]
    return call.run(
        jobs, lambda model, settings: _measure(_Task(starts[model], generations), settings)
    )


def _origin(start: InitialState) -> str:
    """Return a text that identifies the start, for the name of its rows in a folder."""
    return f"{start.classes}\n{start.past.branchings}\n{sorted(start.past.elapsed.items())}"


class _Task(NamedTuple):
    """Describes a run, to see which of its replicates survive."""

    start: InitialState
    generations: int


def _count(
    task: _Task, replicates: range, limits: "_core.Limits"
) -> list[tuple[int, list[int], int]]:
    """Return how many survive, the first of them, and the work as a whole number."""
    starts = [task.start.for_engine()]
    alive = work = 0
    survivors: list[int] = []
    for first in range(replicates.start, replicates.stop, _BLOCK):
        indices = np.arange(first, min(first + _BLOCK, replicates.stop), dtype=np.int64)
        extinct, works = _core.fates(starts, indices, task.generations, limits)
        alive += len(indices) - int(extinct.sum())
        survivors += indices[~extinct][: _FOLLOWED[-1] - len(survivors)].tolist()
        work += int(works.sum()) + _SETUP_WORK * len(indices)
        if watch := limits[2]:  # a short call of the engine never gets round to it
            watch(0)
    return [(alive, survivors, work)]


def _declines(task: _Task, more: int, survivors: list[int], limits: "_core.Limits") -> list[bool]:
    """Tell whether each survivor loses half of its individuals in so many more generations."""
    start, generations = task
    times = generations + more, generations
    rows = _core.simulate_groups([start.for_engine()], np.array(survivors), *times, limits)
    sizes = rows["count"].reshape(len(survivors), -1, resolve(start.model).groups).sum(axis=2)
    return list(map(bool, sizes[:, -1] < sizes[:, 1] / 2))


def _why_dying(task: _Task, survivors: list[int], rel_error: float) -> Estimation[str | None]:
    """Follow some survivors for as long again, to the same phase."""
    resolved = resolve(task.start.model)
    more = -(-task.generations // resolved.period) * resolved.period
    comparable = resolved.last_change <= task.generations and 0 < more <= 2 * task.generations
    if not (survivors and comparable and may_die_out(task.start.model)):
        return None
    follow = partial(_declines, task, more)
    declined = sum((yield Round(task.start.model, follow, survivors, together=len(survivors))))
    if declined < min(2, len(survivors)) or declined <= rel_error * len(survivors):
        return None
    return (
        f"{declined} of {len(survivors)} that were followed had died out or halved by generation "
        f"{task.generations + more}"
    )


def _measure(task: _Task, settings: Settings) -> Estimation[Report]:
    run = partial(Round, task.start.model, partial(_count, task))
    if task.start.model.N == "inf":  # nothing is left to chance
        ((alive, *_),) = yield run(range(1), together=1)
        return _report(float(alive), 0.0, 1)
    each = settings.max_work / _FIRST
    if not (yield from can_afford(task.start, task.generations, each)):
        reason = f"max_work does not pay for {_FIRST} replicates of {task.generations} generations"
        return _report(None, None, 0, reason)
    alive = work = done = 0
    survivors: list[int] = []
    planned = _FIRST
    share_done = 0.0
    while True:
        length = list_length(planned - done, work / done if done else 0)
        for count, first, spent in (yield run(range(done, planned), share_done, length)):
            alive += count
            survivors += first[: _FOLLOWED[-1] - len(survivors)]
            work += spent
        done = planned
        share = alive / done
        se = proportion_error(share, done)
        needed = growth_needed(share, se, settings.rel_error)
        growth = needed
        if needed == 1 and done - alive < _ENOUGH_DEATHS:
            growth = min(2 * _ENOUGH_DEATHS / (done - alive + 1), _CHEAP_WORK / work, GROWTH)
        growth = min(growth, settings.max_work / work, check.MAX_COUNT / done)
        if growth < (1.1 if needed > 1 else 1.5):
            break
        share_done = min(max((share * settings.rel_error / se) ** 2, work / settings.max_work), 1)
        planned = math.ceil(done * growth)
    seen = f"{alive or 'none'} of {done} replicates survived"
    followed = survivors[: max(done // 16, _FOLLOWED[0])]  # a small part of the cost
    dying = yield from _why_dying(task, followed, settings.rel_error)
    return _report(share, se, done, too_few(share, se, seen) if needed > 1 else None, dying)


def _report(
    probability: float | None,
    se: float | None,
    replicates: int,
    shortfall: str | None = None,
    dying: str | None = None,
) -> Report:
    row = {
        "probability": probability,
        "probability_se": se,
        "replicates": replicates,
        "converged": not shortfall,
    }
    return Report([row], {NOT_CONVERGED: shortfall, _STILL_DYING: dying})
