"""Lengthens replicates until they show that they have forgotten their start.

Theory gives the first length. The run is then cut into blocks, and each of its observations must
forget its value from one block to the next. If one does not, all that has been run becomes burn-in
and the run is tripled. So the wait for migrants, for a strain to win or for regrowth is
measured, and a new feature of `Model` needs no formula here.
"""

import math
from typing import NamedTuple

import numpy as np
import polars as pl

from fishermuller._util.checks import show
from fishermuller.estimators.batch_means import (
    BLOCKS,
    FEW_SUBSTITUTIONS,
    blocks_per_replicate,
    persists,
    trend,
)
from fishermuller.estimators.competition import competition_of
from fishermuller.estimators.execution import Estimation, Round
from fishermuller.estimators.mutation_effects import hits_of
from fishermuller.estimators.segments import (
    LONGEST_RUN,
    Observations,
    Recording,
    Segment,
    can_afford,
    joined,
    run_segments,
)
from fishermuller.estimators.time_scales import Component, scales_of
from fishermuller.estimators.trajectories import Trajectories
from fishermuller.model import Model, resolve
from fishermuller.model.fitness_trend import is_steady
from fishermuller.model.long_run import are_connected, demes_differ_in_fitness, have_one_source
from fishermuller.parallel.lanes import LANES, suits_lanes
from fishermuller.simulation.initial import initial_state

GROWTH = 8  # the most by which one round multiplies a run
BURN_IN_SHARE = 0.1  # at least, so that any bias from the start fades faster than the error bar
WAITING_SHARE = 0.01  # the share of the work limit that is spent on waiting for what may never come

_FEWEST_REPLICATES = 4
_WITH_GROUPS = 8  # replicates where more than the speed is observed
_WITH_COMPETITION = 16  # replicates where strains compete, and each may end with a speed of its own
_CELLS = 32  # to a replicate, and up to twice that
_SHORTEST_RUN = 9  # memories of the model, after the burn-in
_FALSE_ALARM = 1e-3  # of a trend, which only lengthens the run
_HARMLESS = 0.1  # the share of the error asked for, below which a change is not waited for
_STILL = {
    "size": "its size was still changing",
    "strains": "its strains were still changing in frequency",
    "demes": "its demes were still drifting apart",
    "spread": "its demes were still drifting apart",
    "variation": "its genetic variation was still changing",
}


class Unsettled(NamedTuple):
    reason: str
    may_last: bool = False
    """Whether it may never settle, as when strains coexist. Otherwise the work ran out."""


class Replicates:
    """Runs replicates of one model, all of one length, and learns their memory."""

    def __init__(
        self,
        model: Model,
        seed: int,
        max_work: float,
        rel_error: float,
        with_variation: bool = False,
    ) -> None:
        self.model = model
        self.seed = seed
        self.max_work = max_work
        self.rel_error = rel_error
        self.with_variation = with_variation
        self.scales = scales_of(model)
        self.competition = competition_of(model)
        self.onset = self.scales.onset
        self.settled_by = self.onset
        self.memory = self.scales.period
        self.count = (
            _WITH_GROUPS if with_variation or resolve(model).groups > 1 else _FEWEST_REPLICATES
        )
        if self.competition:
            self.count = _WITH_COMPETITION
        self.length = 0
        self.work = 0
        self.share_done = 0.0
        self.decided = False
        """Whether the strains have stopped competing in every replicate."""
        self._recordings: list[list[Recording]] = []

    def expect(self, guess: Component) -> None:
        """Raise the run's memory and burn-in to at least those of the guess."""
        self.memory = max(self.memory, guess.memory)
        self.settled_by = max(self.settled_by, self.onset + guess.burn_in)

    def begin(self) -> Estimation[str | None]:
        """Run a short first round, to learn what a generation costs; or say why it cannot."""
        length = self.onset + 4 * self.scales.period
        each = self.max_work / self.count
        start = initial_state(self.model, self.seed)
        if length > LONGEST_RUN or not (yield from can_afford(start, length, each)):
            return out_of_reach(self.model)
        yield from self._run(self.count, length)
        return None

    def settle(self) -> Estimation[Unsettled | None]:
        """Lengthen the run until it has settled or a replicate has died out, or say why not."""
        while not self.deaths():
            undecided = self._why_undecided()
            shortest = self.settled_by + _SHORTEST_RUN * self.memory
            if self.length < shortest:
                self.share_done = max(self.share_done, self.length / shortest / 2)
                if not (yield from self.grow(self.count, min(shortest, self._times(GROWTH)))):
                    return Unsettled("max_work ended the run before it had settled")
                continue
            if not (reason := undecided or self._why_unsettled()):
                break
            length, may_last = self.length, self._may_never_settle()
            may_wait = not may_last or self.work < WAITING_SHARE * self.max_work
            window = length - self._start(length)
            if not may_wait or not (yield from self.grow(self.count, self._times(3))):
                return Unsettled(f"{reason} in generation {length}", may_last)
            if not undecided:
                self.expect(Component(window // BLOCKS, length - self.onset))
        return None

    def grow(self, count: int, length: float) -> Estimation[bool]:
        """Extend the run, as far as the work limit allows. False if that is no further."""
        affordable = self.count * self.length * (self.max_work / (self.work or 1))
        if count * length > affordable:
            count = self.count
            length = affordable / count
            if length < 1.1 * self.length:
                return False
        cell = self._cell(min(length, LONGEST_RUN))
        length = max(math.ceil(min(length, LONGEST_RUN) / cell) * cell, self.length)
        if (count, length) == (self.count, self.length):
            return False
        yield from self._run(count, length)
        return True

    def deaths(self) -> str | None:
        dead = sum(
            own[-1].observations["log_mean_fitness"][-1] == -math.inf for own in self._recordings
        )
        return f"{dead} of {self.count} by generation {self.length}" if dead else None

    def winners(self) -> list[int]:
        return [own[-1].strains[0] for own in self._recordings]

    def trajectories(self) -> Trajectories:
        """Return the rows after the burn-in."""
        return self._measured()[0]

    def _run(self, count: int, length: int) -> Estimation[None]:
        self._recordings += [[] for _ in range(count - len(self._recordings))]
        cell, unrecorded = self._cell(length), self.onset
        if self.with_variation:  # which makes a row costly, so those of the burn-in are left out
            unrecorded = max((self._start(length) - 1) // cell * cell, unrecorded)
        rows = length, cell, unrecorded, self.with_variation
        segments = [
            Segment(self.model, self.seed, index, own[-1].state if own else None, *rows)
            for index, own in enumerate(self._recordings)
            if not own or length > self.length
        ]
        together = LANES if suits_lanes(self.model) else 1
        recordings = yield Round(self.model, run_segments, segments, self.share_done, together)
        for segment, recording in zip(segments, recordings, strict=True):
            self._recordings[segment.replicate].append(recording)
            self.work += recording.work
        self.count, self.length = count, length

    def _times(self, factor: int) -> int:
        """Return the length of a run that goes so many times as far beyond the last change."""
        return self.onset + factor * (self.length - self.onset)

    def _cell(self, length: float) -> int:
        """Return whole periods, doubling as the run grows, so that old rows include the new."""
        period = self.scales.period
        return period << max(int((length - self.onset) / period / _CELLS).bit_length() - 1, 0)

    def _start(self, length: int) -> int:
        """Return where the burn-in of so long a run ends. That never moves back."""
        latest = self.onset + (length - self.onset) * 3 // 4
        return min(max(self.settled_by, int(BURN_IN_SHARE * length)), latest)

    def _measured(self) -> tuple[Trajectories, Observations]:
        parts = [(run, part) for run, own in enumerate(self._recordings) for part in own]
        generation = np.concatenate([part.generation for _, part in parts])
        runs = np.repeat([run for run, _ in parts], [len(part.generation) for _, part in parts])
        start, cell = self._start(self.length), self._cell(self.length)
        kept = (generation >= start) & (generation % cell == 0)
        seen = {name: own[kept] for name, own in joined([p.observations for _, p in parts]).items()}
        log_fitness = seen.pop("log_mean_fitness")
        rows = {"generation": generation[kept], "log_mean_fitness": log_fitness, "run": runs[kept]}
        return Trajectories(self.model, pl.DataFrame(rows)), seen

    def _why_undecided(self) -> str | None:
        """Say whether strains still compete. Once they have stopped, the burn-in follows."""
        if self.competition and self.competition.will_decide and not self.decided:
            if not all(self.competition.are_decided(own[-1].strains) for own in self._recordings):
                return "its strains were still competing"
            self.decided = True
            self.settled_by = max(self.settled_by, self.length + self.scales.burn_in)
        return None

    def _why_unsettled(self) -> str | None:
        if self.competition and self.decided and self.competition.differ(self.winners()):
            return None  # a longer run would not bring the replicates together
        if _adapts(self.model) and not have_one_source(self.model):
            return _STILL["demes"]  # for certain, though a short run may not show it
        trajectories, seen = self._measured()
        rise, time = trajectories.change("log_mean_fitness"), trajectories.change("generation")
        runs, blocks = trajectories.rows["run"].to_numpy(), blocks_per_replicate(self.count)
        harmless = _HARMLESS * self.rel_error * abs(rise.sum()) / time.sum()
        if not self.competition or self.decided:  # the strains that are left differ only in name
            seen.pop("strains", None)
        if (lead := seen.pop("fittest deme", None)) is not None and not self.with_variation:
            # Only its change adds to the speed. A steady change has a scatter of a quarter of it.
            lead = lead.reshape(self.count, -1)
            changes = lead - lead.mean(axis=1, keepdims=True)
            if persists(
                changes.ravel(), runs, blocks, harmless * time.sum() / self.count / 4 + 1e-9
            ):
                return "its fittest deme was still gaining on the rest"
        for name, values in seen.items():
            if persists(values, runs, blocks):
                return _STILL[name]
        rounding = 1e-9 * self.scales.step / time.mean() + 1e-15
        early, late = trend(rise, time, trajectories.at_start("run"), _FALSE_ALARM) or (0, 0)
        if abs(early - late) > rounding or persists(
            rise / time, trajectories.at_start("run"), blocks, harmless + rounding
        ):
            return "its speed was still changing"
        return None

    def _may_never_settle(self) -> bool:
        competing = self.competition and not self.decided
        return bool(
            competing or demes_differ_in_fitness(self.model) or not are_connected(self.model)
        )


def _adapts(model: Model) -> bool:
    """Tell whether beneficial mutations keep coming, with effects that stay the same."""
    return is_steady(model) and any(hit.gain > 0 for hit in hits_of(model))


def out_of_reach(model: Model) -> str:
    resolved = resolve(model)
    return (
        f"max_work does not reach its long run: its last change is in generation "
        f"{resolved.last_change}, and its period is {show(resolved.period)}"
    )


class Settling(NamedTuple):
    burn_in: int
    """Generations after the last change."""
    memory: int
    unsettled: Unsettled | None = None


def time_to_settle(
    model: Model, guess: Component, seed: int, max_work: float, with_variation: bool = False
) -> Estimation[Settling]:
    """Measure a model's burn-in and memory on a few replicates. They are at least the guess."""
    run = Replicates(model, seed, max_work, 0.01, with_variation)
    run.expect(guess)
    if reason := (yield from run.begin()):
        return Settling(guess.burn_in, guess.memory, Unsettled(reason))
    while not (unsettled := (yield from run.settle())):
        if run.deaths():
            return Settling(guess.burn_in, guess.memory)
        # A run in which nothing has happened yet looks settled too.
        idle = (
            _adapts(model)
            and abs(run.trajectories().change("log_mean_fitness")).sum()
            < FEW_SUBSTITUTIONS * run.scales.step
        )
        if not (
            idle
            and run.work < WAITING_SHARE * max_work
            and (yield from run.grow(run.count, 3 * run.length))
        ):
            return Settling(run.settled_by - run.onset, run.memory)
    return Settling(guess.burn_in, guess.memory, unsettled)
