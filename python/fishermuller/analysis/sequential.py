"""Runs that grow, round by round, until their speed is known well enough.

Four replicates run for nine memories past the burn-in. If the early speed differs from the late
one, all that has been run becomes burn-in. The run then grows to what its error predicts, and by a
margin more.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from fishermuller._inputs.checks import show
from fishermuller.analysis.allowances import shared_wobble, unsettled_parts
from fishermuller.analysis.batches import MIN_BATCHES, Estimate, trend
from fishermuller.analysis.caveats import RIVALS, least_height, why_unsteady
from fishermuller.analysis.legs import LONGEST_RUN, Arrival, Leg, can_afford, run_leg
from fishermuller.analysis.paths import Paths
from fishermuller.analysis.pursuit import MARGIN, Pursuit, Round
from fishermuller.analysis.rivals import rivals_of
from fishermuller.analysis.scales import scales_of
from fishermuller.analysis.speeds import FEW_SUBSTITUTIONS, slope
from fishermuller.model import Model, is_plain, resolve
from fishermuller.theory._long_run import loci_interact

_FEWEST_REPLICATES = 4
_MOST_REPLICATES = 64
_CONTESTS = 16  # replicates where strains compete, and each may end with a speed of its own
_CELLS = 32  # to a replicate, and up to twice that
_GROWTH = 8  # the most by which one round multiplies a run
_SHARE_BURNT = 0.1  # at least, so that any bias from the start fades faster than the error bar
_SHORTEST_RUN = 9  # memories of the model, after the burn-in
_BATCH = 6  # memories; shorter batches overstate the error by a tenth or more
# The error bar's own noise falls with the number of batches, so these are run if they are cheap.
_GOOD_BATCHES = 32
_CHEAP_WORK = 1e8
_SHARE_UNSETTLED = 0.3  # of the error, above which a slow part is waited for
_SHARE_FOR_ZERO = 0.01  # of the work limit, after which a speed that looks like zero is left


class Goal(NamedTuple):
    model: Model
    rel_error: float


@dataclass(frozen=True)
class Outcome:
    speed: Estimate | None
    """None where there is none to give."""
    burn_in: int
    generations: int
    replicates: int
    shortfall: str | None
    """Why the goal was not met."""
    deaths: str | None = None
    """How many replicates died out, and when."""
    caveat: str | None = None
    """Why the speed is only that of this run."""


def measure_speed(goal: Goal, seed: int, max_work: float) -> Pursuit[Outcome]:
    run = _Run(goal, seed, max_work)
    first = can_afford(goal.model, seed, run.length, run.max_work / run.replicates)
    if not is_plain(goal.model) and not (yield from first):
        return Outcome(None, 0, 0, 0, out_of_reach(goal.model))
    while True:
        legs = run.legs()
        arrivals = yield Round(goal.model, run_leg, legs, run.share_done)
        if outcome := run.review(legs, arrivals):
            return outcome


def out_of_reach(model: Model) -> str:
    resolved = resolve(model)
    return (
        f"max_work does not reach its long run: its last change is in generation "
        f"{resolved.last_change}, and its period is {show(resolved.period)}"
    )


class _Run:
    """The replicates of one goal, and the plan for their next round."""

    def __init__(self, goal: Goal, seed: int, max_work: float) -> None:
        self.goal = goal
        self.seed = seed
        self.max_work = max_work
        if loci_interact(goal.model):  # it levels off, perhaps too slowly for any run
            self.max_work *= _SHARE_FOR_ZERO
        self.scales = scales_of(goal.model)
        self.memory = self.scales.memory
        self.arrivals: dict[int, Arrival] = {}  # the latest of each replicate
        self.rows: list[pl.DataFrame] = []
        self.onset = self.scales.onset
        self.settled_by = self.onset + self.scales.burn_in
        self.rivals = rivals_of(goal.model)
        self.decided = False
        self.unsteady = why_unsteady(goal.model)
        self.work = 0
        self.share_done = 0.0
        # The first rounds are short, to learn what a generation costs before spending much.
        self.replicates = _CONTESTS if self.rivals else _FEWEST_REPLICATES
        self.length = self.onset + 4 * self.scales.period

    def legs(self) -> list[Leg]:
        legs = []
        for index in range(self.replicates):
            last = self.arrivals.get(index)
            if not last or last.generation[-1] < self.length:
                start = self.goal.model, self.seed, index, last.state if last else None
                legs.append(Leg(*start, self.length, self._cell(self.length), self.onset))
        return legs

    def review(self, legs: list[Leg], arrivals: list[Arrival]) -> Outcome | None:
        """Take in a round. Either end with an outcome or plan the next round."""
        indices = [leg.replicate for leg in legs]
        self.arrivals.update(zip(indices, arrivals, strict=True))
        self.work += sum(one.work for one in arrivals)
        rows = {
            "generation": np.concatenate([one.generation for one in arrivals]),
            "log_mean_fitness": np.concatenate([one.log_mean_fitness for one in arrivals]),
            "run": np.repeat(indices, [len(one.generation) for one in arrivals]),
        }
        self.rows.append(pl.DataFrame(rows))
        if dead := sum(one.log_mean_fitness[-1] == -math.inf for one in arrivals):
            deaths = f"{dead} of {self.replicates} by generation {self.length}"
            return Outcome(None, 0, self.length, self.replicates, None, deaths)
        underway = self._why_underway()
        if self.length < self._shortest():
            return self._settle()
        if underway:
            hopeful = self._is_rising() or self.work < _SHARE_FOR_ZERO * self.max_work
            if hopeful and self._grow(self.replicates, self._times(3)):
                return None
            return self._end(underway)
        paths = self._paths()
        speed = self._speed(paths)
        parts = unsettled_parts(paths)
        error = max(self.goal.rel_error * abs(speed.value), speed.se or 0)
        if sum(parts.values()) > _SHARE_UNSETTLED * error:
            slow = max(parts, key=parts.__getitem__)
            self.settled_by = max(self.settled_by, self.onset + slow.burn_in)
            self.memory = max(self.memory, slow.memory)
            if self.length < self._shortest():
                return self._settle()
            paths = self._paths()
            speed = self._speed(paths)
        rise, time = paths.change("log_mean_fitness"), paths.change("generation")
        if self.rivals and self.decided and self.rivals.differ(self._winners()):
            return self._end(None)  # a longer run would not bring the replicates together
        lasting = not self.unsteady and (self.decided or not self.rivals)
        if lasting and trend(rise, time, paths.at_start("run")):
            self.settled_by = self.length
            if self._grow(self.replicates, self._times(3)):
                return None
            self.settled_by = paths.burn_in
            return self._end("its speed was still changing at max_work")
        return self._refine(speed, float(time.sum()))

    def _why_underway(self) -> str | None:
        """What has to happen before the long run can begin. Once it has, the burn-in follows."""
        rivals = self.rivals
        if rivals and rivals.will_decide and not self.decided:
            if not all(rivals.are_decided(one.strains) for one in self.arrivals.values()):
                return f"its strains were still competing in generation {self.length}"
            self.decided = True
            self.settled_by = max(self.settled_by, self.length + self.scales.burn_in)
        if (height := least_height(self.goal.model)) > -math.inf:
            below = pl.concat(self.rows).filter(pl.col("log_mean_fitness") < height)
            last = int(below["generation"].to_numpy().max(initial=0))
            if last == self.length:
                return f"it has its long-run speed only above a ln mean fitness of {height:.2g}"
            self.settled_by = max(self.settled_by, last + self.scales.burn_in)
        return None

    def _is_rising(self) -> bool:
        """Whether it is on its way to `least_height`."""
        value, se = self._speed(self._paths())
        return (self.decided or not self.rivals) and value > 3 * (se or 0)

    def _winners(self) -> list[int]:
        return [one.strains[0] for one in self.arrivals.values()]

    def _times(self, factor: int) -> int:
        """The length of a run that goes so many times as far beyond the last change."""
        return self.onset + factor * (self.length - self.onset)

    def _shortest(self) -> int:
        return self.settled_by + _SHORTEST_RUN * self.memory

    def _settle(self) -> Outcome | None:
        self.share_done = max(self.share_done, self.length / self._shortest() / 2)
        if self._grow(self.replicates, min(self._shortest(), self._times(_GROWTH))):
            return None
        return self._end("max_work ended the run before it had settled")

    def _refine(self, speed: Estimate, time: float) -> Outcome | None:
        """Go on from a stationary run that measured `speed` over `time` generations in all."""
        size = abs(speed.value)
        se = speed.se or 0.0
        needed = math.inf
        if size:
            excess = min(se / size / self.goal.rel_error, 1e100)
            needed = max(time * excess**2, FEW_SUBSTITUTIONS * self.scales.step / size)
        ample = _GOOD_BATCHES * _BATCH * self.memory
        cheap = min(ample, time * _CHEAP_WORK / (self.work or 1))
        if needed <= time and cheap <= 1.5 * time:
            return self._end(None)
        found = f"{speed.value:.4g} +- {se:.2g}"
        patient = time < ample or self.work < _SHARE_FOR_ZERO * self.max_work
        if self.scales.can_stall and needed > time and size <= 3 * se and not patient:
            return self._end(f"its speed cannot be told from zero: {found}")
        self.share_done = max(self.share_done, min(time / needed, 1))
        if self._grow(*self._shape(min(max(MARGIN * needed, cheap), _GROWTH * time))):
            return None
        limit = "the longest possible run" if self.length >= LONGEST_RUN else "max_work"
        return self._end(None if needed <= time else f"{limit} allowed only {found}")

    def _shape(self, time: float) -> tuple[int, float]:
        """Replicates and length for so many measured generations.

        More replicates suit more cores, but each pays for a burn-in of its own.
        """
        worthwhile = int(time / max(self.length, 8 * self.settled_by)) // 4 * 4
        replicates = min(max(worthwhile, self.replicates), _MOST_REPLICATES)
        if self.rivals:  # new ones would have their contests before them
            replicates = self.replicates
        each = time / replicates
        return replicates, max(each + self.settled_by, each / (1 - _SHARE_BURNT), self.length)

    def _grow(self, replicates: int, length: float) -> bool:
        """Plan that run, or as much of it as the work limit allows. False if that is no more."""
        affordable = self.replicates * self.length * (self.max_work / (self.work or 1))
        if replicates * length > affordable:
            replicates = self.replicates
            length = affordable / replicates
            if length < 1.1 * self.length:
                return False
        cell = self._cell(min(length, LONGEST_RUN))
        plan = replicates, max(math.ceil(min(length, LONGEST_RUN) / cell) * cell, self.length)
        grown = plan != (self.replicates, self.length)
        self.replicates, self.length = plan
        return grown

    def _cell(self, length: float) -> int:
        """Whole cycles, doubling as the run grows, so that the old rows include the new ones."""
        period = self.scales.period
        return period << max(int((length - self.onset) / period / _CELLS).bit_length() - 1, 0)

    def _paths(self) -> Paths:
        generation = pl.col("generation")
        cell = self._cell(self.length)
        latest = self.onset + (self.length - self.onset) * 3 // 4
        start = min(max(self.settled_by, int(_SHARE_BURNT * self.length)), latest)
        rows = pl.concat(self.rows).filter(generation >= start, generation % cell == 0)
        return Paths(self.goal.model, rows.sort("run", "generation"))

    def _speed(self, paths: Paths) -> Estimate:
        time = (paths.generations - paths.burn_in) * paths.replicates
        batches = min(max(time // (_BATCH * self.memory), MIN_BATCHES), _GOOD_BATCHES)
        value, se = slope(paths, MIN_BATCHES if self.rivals else batches)
        return Estimate(value, se and math.hypot(se, shared_wobble(paths)))

    def _end(self, shortfall: str | None) -> Outcome:
        paths = self._paths()
        extent = paths.burn_in, self.length, self.replicates
        return Outcome(self._speed(paths), *extent, shortfall, caveat=self._caveat())

    def _caveat(self) -> str | None:
        if self.unsteady or not self.rivals or self.rivals.have_one_speed:
            return self.unsteady
        if self.decided:
            return f"{RIVALS}: {self.rivals.tally(self._winners())}"
        return RIVALS if self.rivals.will_decide else "its strains differ, and switch both ways"
