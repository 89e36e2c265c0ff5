"""The speed and the imbalance of a long run, by plain batch means and none of `fm`'s analyses."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import fishermuller as fm
from fishermuller._util.normal_range import mean_squared_range
from fishermuller.model import resolve, s_per_locus, sizes_of

WORK = 2e8  # class updates for one long run
REPLICATES = 4
_ROWS, _BURNT, _BATCHES = 600, 120, 12  # of each replicate
_PILOT_SHARE = 0.1  # of a replicate


class Value(NamedTuple):
    value: float
    se: float


class LongRun(NamedTuple):
    generations: int
    speed: Value
    mni: Value | None


def affordable_length(model: fm.Model) -> int | None:
    """The generations that `WORK` buys each replicate; None if too few to forget the start."""
    pilot = fm.Population(model, seed=0)
    while pilot._core.work < _PILOT_SHARE * WORK / REPLICATES and pilot.generation < 1e9:
        pilot.advance(pilot.generation // 4 + 4, progress=False)
    length = pilot.generation / _PILOT_SHARE
    period = len(sizes_of(model))
    if length < max(30 * _slowest_time(model), _ROWS * period / 10):
        return None
    return int(length)


def long_run(model: fm.Model, length: int, seed: int) -> LongRun:
    period = len(sizes_of(model))
    rows = min(_ROWS, length // period // 60 * 60)
    every = length // rows // period * period
    runs = fm.simulate(
        model,
        generations=rows * every,
        record_every=every,
        replicates=REPLICATES,
        seed=seed,
        threads=1,
        progress=False,
    )
    burnt = rows * _BURNT // _ROWS
    heights = runs["log_mean_fitness"].to_numpy().reshape(REPLICATES, -1)[:, burnt:]
    stride = (rows - burnt) // _BATCHES
    speed = batch_mean(np.diff(heights[:, ::stride]) / (stride * every))
    leads = runs["lead"].list.to_array(model.loci).to_numpy().reshape(REPLICATES, rows + 1, -1)
    stride = math.ceil(3 * _slowest_time(model) / every)
    return LongRun(rows * every, speed, _imbalance(leads[:, burnt::stride], stride * every))


def speed_over_periods(model: fm.Model, looks: range, replicates: int, seed: int) -> Value:
    """Return the rise of ln mean fitness, averaged over a period, between these generations."""
    period = resolve(model).period
    heights = np.zeros((replicates, len(looks)))
    for replicate, row in enumerate(heights):
        one = fm.Population(model, seed=seed, replicate=replicate)
        for look, generation in enumerate(looks):
            one.advance(generation - one.generation, progress=False)
            for _ in range(period):
                one.advance()
                row[look] += one.log_mean_fitness / period
    return batch_mean(np.diff(heights) / looks.step)


def _slowest_time(model: fm.Model) -> float:
    """A rough time for the weakest step to sweep, or for drift to do it."""
    weakest = min(map(abs, s_per_locus(model)))
    return min(10 / weakest, 4 * max(sizes_of(model)))


def _imbalance(leads: NDArray[np.int64], cell: int) -> Value | None:
    """The growth of the squared range from one cell to two, which is free of the leads' offset."""
    _, rows, loci = leads.shape
    if loci == 1 or rows < 4 * _BATCHES:
        return None
    one, two = (np.var(leads[:, lag:] - leads[:, :-lag], axis=2, ddof=1) for lag in (1, 2))
    growth = (two - (one[:, 1:] + one[:, :-1]) / 2) * mean_squared_range(loci) / cell
    parts = np.array_split(growth, _BATCHES, axis=1)
    return batch_mean(np.array([part.mean(axis=1) for part in parts]))


def batch_mean(batches: NDArray[np.float64]) -> Value:
    return Value(float(batches.mean()), float(batches.std(ddof=1)) / math.sqrt(batches.size))
