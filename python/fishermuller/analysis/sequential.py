"""Runs that grow, round by round, until their speed is known well enough."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from fishermuller._inputs.checks import MAX_COUNT
from fishermuller.analysis.allowances import shared_wobble, unsettled_parts
from fishermuller.analysis.batches import MIN_BATCHES, Estimate, trend
from fishermuller.analysis.legs import Arrival, Leg, run_leg
from fishermuller.analysis.paths import Paths
from fishermuller.analysis.pursuit import MARGIN, Pursuit, Round
from fishermuller.analysis.scales import scales_of
from fishermuller.analysis.speeds import FEW_SUBSTITUTIONS, slope
from fishermuller.model import Model, has_epistasis

_FEWEST_REPLICATES = 4
_MOST_REPLICATES = 64
_CELLS = 32  # to a replicate, and up to twice that
_GROWTH = 8  # the most by which one round multiplies a run
_SHARE_BURNT = 0.1  # at least, so that any bias from the start fades faster than the error bar
_LONGEST = MAX_COUNT // 2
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


def measure_speed(goal: Goal, seed: int, max_work: float) -> Pursuit[Outcome]:
    run = _Run(goal, seed, max_work)
    while True:
        legs = run.legs()
        arrivals = yield Round(goal.model, run_leg, legs, run.share_done)
        if outcome := run.review(legs, arrivals):
            return outcome


class _Run:
    """The replicates of one goal, and the plan for their next round."""

    def __init__(self, goal: Goal, seed: int, max_work: float) -> None:
        self.goal = goal
        self.seed = seed
        self.max_work = max_work
        if has_epistasis(goal.model):  # it levels off, perhaps too slowly for any run
            self.max_work *= _SHARE_FOR_ZERO
        self.scales = scales_of(goal.model)
        self.memory = self.scales.memory
        self.arrivals: dict[int, Arrival] = {}  # the latest of each replicate
        self.rows: list[pl.DataFrame] = []
        self.settled_by = self.scales.burn_in
        self.work = 0
        self.share_done = 0.0
        # The first rounds are short, to learn what a generation costs before spending much.
        self.replicates = _FEWEST_REPLICATES
        self.length = 4 * self.scales.period

    def legs(self) -> list[Leg]:
        legs = []
        for index in range(self.replicates):
            last = self.arrivals.get(index)
            if not last or last.generation[-1] < self.length:
                start = self.goal.model, self.seed, index, last.state if last else None
                legs.append(Leg(*start, self.length, self._cell(self.length)))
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
        if self.length < self._shortest():
            return self._settle()
        paths = self._paths()
        speed = self._speed(paths)
        parts = unsettled_parts(paths)
        error = max(self.goal.rel_error * abs(speed.value), speed.se or 0)
        if sum(parts.values()) > _SHARE_UNSETTLED * error:
            slow = max(parts, key=parts.__getitem__)
            self.settled_by = max(self.settled_by, slow.burn_in)
            self.memory = max(self.memory, slow.memory)
            if self.length < self._shortest():
                return self._settle()
            paths = self._paths()
            speed = self._speed(paths)
        rise, time = paths.change("log_mean_fitness"), paths.change("generation")
        if trend(rise, time, paths.at_start("run")):
            self.settled_by = self.length
            if self._grow(self.replicates, 3 * self.length):
                return None
            self.settled_by = paths.burn_in
            return self._end("its speed was still changing at max_work")
        return self._refine(speed, float(time.sum()))

    def _shortest(self) -> int:
        return self.settled_by + _SHORTEST_RUN * self.memory

    def _settle(self) -> Outcome | None:
        self.share_done = max(self.share_done, self.length / self._shortest() / 2)
        if self._grow(self.replicates, min(self._shortest(), _GROWTH * self.length)):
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
        limit = "the longest possible run" if self.length >= _LONGEST else "max_work"
        return self._end(None if needed <= time else f"{limit} allowed only {found}")

    def _shape(self, time: float) -> tuple[int, float]:
        """Replicates and length for so many measured generations.

        More replicates suit more cores, but each pays for a burn-in of its own.
        """
        worthwhile = int(time / max(self.length, 8 * self.settled_by)) // 4 * 4
        replicates = min(max(worthwhile, self.replicates), _MOST_REPLICATES)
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
        cell = self._cell(min(length, _LONGEST))
        plan = replicates, max(math.ceil(min(length, _LONGEST) / cell) * cell, self.length)
        grown = plan != (self.replicates, self.length)
        self.replicates, self.length = plan
        return grown

    def _cell(self, length: float) -> int:
        """Whole cycles, doubling as the run grows, so that the old rows include the new ones."""
        period = self.scales.period
        return period << max(int(length / period / _CELLS).bit_length() - 1, 0)

    def _paths(self) -> Paths:
        generation = pl.col("generation")
        cell = self._cell(self.length)
        start = min(max(self.settled_by, int(_SHARE_BURNT * self.length)), self.length * 3 // 4)
        rows = pl.concat(self.rows).filter(generation >= start, generation % cell == 0)
        return Paths(self.goal.model, rows.sort("run", "generation"))

    def _speed(self, paths: Paths) -> Estimate:
        time = (paths.generations - paths.burn_in) * paths.replicates
        batches = min(max(time // (_BATCH * self.memory), MIN_BATCHES), _GOOD_BATCHES)
        value, se = slope(paths, batches)
        return Estimate(value, se and math.hypot(se, shared_wobble(paths)))

    def _end(self, shortfall: str | None) -> Outcome:
        paths = self._paths()
        return Outcome(self._speed(paths), paths.burn_in, self.length, self.replicates, shortfall)
