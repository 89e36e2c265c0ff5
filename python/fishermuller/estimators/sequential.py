"""Measures a speed on a run that grows, round by round, until its error is small enough.

Once the run has settled, it grows to what its error predicts, and by a margin more.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from fishermuller.estimators.allowances import shared_oscillation, unsettled_components
from fishermuller.estimators.batch_means import FEW_SUBSTITUTIONS, MIN_BATCHES, Estimate
from fishermuller.estimators.execution import MARGIN, Estimation
from fishermuller.estimators.segments import LONGEST_RUN
from fishermuller.estimators.settling import (
    BURN_IN_SHARE,
    GROWTH,
    WAITING_SHARE,
    Replicates,
    Unsettled,
)
from fishermuller.estimators.slope import slope
from fishermuller.estimators.stationarity import STRAINS_DIFFER, why_sure_to_die_out
from fishermuller.estimators.time_scales import Component
from fishermuller.estimators.trajectories import Trajectories
from fishermuller.model import Model
from fishermuller.model.fitness_trend import is_steady, loci_interact

_MOST_REPLICATES = 64
_BATCH = 6  # memories; shorter batches overstate the error by a tenth or more
# The error bar's own noise falls with the number of batches, so these are run if they are cheap.
_GOOD_BATCHES = 32
_CHEAP_WORK = 1e8
_SHARE_UNSETTLED = 0.3  # of the error, above which a slow part is waited for
_FEW_SWITCHES = 10  # on one line of descent, below which some strain may never have prevailed


class Goal(NamedTuple):
    model: Model
    rel_error: float


@dataclass(frozen=True)
class Outcome:
    speed: Estimate | None
    """None where there is none to give."""
    burn_in: int = 0
    generations: int = 0
    replicates: int = 0
    shortfall: str | None = None
    """Why the goal was not met."""
    deaths: str | None = None
    """How many replicates died out, and when."""
    caveat: str | None = None
    """Why the speed is only that of this run."""


def measure_speed(goal: Goal, seed: int, max_work: float) -> Estimation[Outcome]:
    if loci_interact(goal.model):  # it levels off, perhaps too slowly for any run
        max_work *= WAITING_SHARE
    run = Replicates(goal.model, seed, max_work, goal.rel_error)
    run.expect(Component(run.scales.memory, run.scales.burn_in))
    if reason := (yield from run.begin()):
        return Outcome(None, shortfall=reason)
    while True:
        unsettled = yield from run.settle()
        if deaths := run.deaths():
            return Outcome(None, 0, run.length, run.count, deaths=deaths)
        rows = run.trajectories()
        speed = _speed(run, rows)
        if unsettled:
            return _unsettled_outcome(run, rows, speed, unsettled)
        if slow := _slow_component(run, rows, speed):
            run.expect(slow)
            continue
        if run.competition and run.decided and run.competition.differ(run.winners()):
            return _outcome(run, rows, speed)
        time, size, se = _time(run, rows), abs(speed.value), speed.se or 0.0
        needed = math.inf
        if size:
            excess = min(se / size / goal.rel_error, 1e100)
            needed = max(time * excess**2, FEW_SUBSTITUTIONS * run.scales.step / size)
        ample = _GOOD_BATCHES * _BATCH * run.memory
        may_wait = run.work < WAITING_SHARE * max_work
        wanted = min(ample, time * _CHEAP_WORK / (run.work or 1))
        if may_wait and _switching_time(run) > time:
            wanted = max(wanted, 2 * time)
        if needed <= time and wanted <= 1.5 * time:
            return _outcome(run, rows, speed)
        found = f"{speed.value:.4g} +- {se:.2g}"
        may_be_zero = run.scales.can_stall and needed > time and size <= 3 * se
        if may_be_zero and time >= ample and not may_wait:
            return _outcome(run, rows, speed, f"its speed cannot be told from zero: {found}")
        run.share_done = max(run.share_done, min(time / needed, 1))
        planned = min(max(MARGIN * needed, wanted), GROWTH * time)
        if not (yield from run.grow(*_shape(run, planned))):
            limit = "the longest possible run" if run.length >= LONGEST_RUN else "max_work"
            return _outcome(
                run, rows, speed, None if needed <= time else f"{limit} allowed only {found}"
            )


def _time(run: Replicates, rows: Trajectories) -> int:
    """Return the generations that are measured, in all replicates together."""
    return (run.length - rows.burn_in) * run.count


def _speed(run: Replicates, rows: Trajectories) -> Estimate:
    batches = min(max(_time(run, rows) // (_BATCH * run.memory), MIN_BATCHES), _GOOD_BATCHES)
    value, se = slope(rows, MIN_BATCHES if run.competition else batches)
    return Estimate(value, se and math.hypot(se, shared_oscillation(rows)))


def _slow_component(run: Replicates, rows: Trajectories, speed: Estimate) -> Component | None:
    """Return the weak locus or step, if any, that has not settled and matters at this precision."""
    components = unsettled_components(rows)
    error = max(run.rel_error * abs(speed.value), speed.se or 0)
    if sum(components.values()) <= _SHARE_UNSETTLED * error:
        return None
    slow = max(components, key=components.__getitem__)
    return slow if run.onset + slow.burn_in > run.settled_by else None


def _switching_time(run: Replicates) -> float:
    """Return how long it takes to see all the strains that switch back and forth."""
    competition = run.competition
    return (
        _FEW_SWITCHES / competition.rarest_switch
        if competition and not competition.will_decide
        else 0
    )


def _shape(run: Replicates, time: float) -> tuple[int, float]:
    """Return the replicates and their length for so many measured generations.

    More replicates suit more cores, but each pays for a burn-in of its own.
    """
    worthwhile = int(time / max(run.length, 8 * run.settled_by)) // 4 * 4
    count = min(max(worthwhile, run.count), _MOST_REPLICATES)
    if run.competition:  # in new ones the strains would still have to compete
        count = run.count
    each = time / count
    return count, max(each + run.settled_by, each / (1 - BURN_IN_SHARE), run.length)


def _outcome(
    run: Replicates, rows: Trajectories, speed: Estimate, shortfall: str | None = None
) -> Outcome:
    caveat = why_sure_to_die_out(run.model)
    if run.competition and run.decided and not run.competition.have_one_speed:
        caveat = f"{STRAINS_DIFFER}: {run.competition.tally(run.winners())}"
    elif _switching_time(run) > _time(run, rows):
        caveat = "its strains differ, and switch too rarely for this run to have seen each prevail"
    return Outcome(speed, rows.burn_in, run.length, run.count, shortfall, caveat=caveat)


def _unsettled_outcome(
    run: Replicates, rows: Trajectories, speed: Estimate, unsettled: Unsettled
) -> Outcome:
    """Report a run that did not settle. Its speed is null if a longer run would have settled."""
    extent = rows.burn_in, run.length, run.count
    if unsettled.may_last:
        return Outcome(speed, *extent, caveat=unsettled.reason)
    if not is_steady(run.model):
        return Outcome(speed, *extent, f"{unsettled.reason}, where the work ran out")
    so_far = f"{unsettled.reason}, so it is null; up to max_work it was {speed.value:.4g}"
    return Outcome(None, *extent, so_far)
