"""Estimates rates and their standard errors, from the amounts gained over cells of time."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from fishermuller._util.arrays import Floats, Integers

# With fewer independent pieces than this, the error bar is itself uncertain by more than a fifth.
MIN_BATCHES = 12
# Below this many substitutions a count is too skewed for a symmetric error bar.
FEW_SUBSTITUTIONS = 10
Z = float(special.ndtri(0.975))  # standard errors to either end of a 95% interval
_FALSE_ALARM = 1e-5
BLOCKS = 8  # at least, into which a replicate is cut to see whether it forgets its state
_ENOUGH_BLOCKS = 48  # in all
# Neighbouring blocks of two memories each have about this correlation.
_FORGOTTEN = 0.4
_BY_CHANCE = 3.3  # standard errors of that correlation


class Estimate(NamedTuple):
    value: float
    se: float | None
    """None where the data cannot give one."""


def batches_per_replicate(replicates: int, batches: int = MIN_BATCHES) -> int:
    """Return into how many batches to cut each replicate.

    Whole replicates are independent. Only when they are few are they cut into stretches.
    """
    return -(-batches // replicates)


def position(run: Integers) -> Floats:
    """Return how far through its replicate each cell lies, between 0 and 1."""
    counts = np.bincount(run)
    within = np.arange(len(run)) - (np.cumsum(counts) - counts)[run]
    return np.asarray((within + 0.5) / counts[run])


def rate(amount: Floats, time: Floats, run: Integers, batches: int = MIN_BATCHES) -> Estimate:
    """Return the total amount over the total time, with its error from the scatter of batches."""
    pieces = batches_per_replicate(len(np.unique(run)), batches)
    batch = run * pieces + (position(run) * pieces).astype(np.int64)
    value, se = _rate(amount, time, batch)
    return Estimate(value, se and se * student_factor(len(np.unique(batch))))


def student_factor(count: int) -> float:
    """Return the factor on an error from `count` values by which +-1.96 of it covers 95%."""
    return float(special.stdtrit(count - 1, 0.975)) / Z


def _rate(amount: Floats, time: Floats, batch: Integers) -> Estimate:
    total = math.fsum(time)
    value = math.fsum(amount) / total
    _, batch = np.unique(batch, return_inverse=True)
    residual = np.bincount(batch, amount - value * time)
    share = np.bincount(batch, time) / total
    if len(share) < 2:
        return Estimate(value, None)
    # Each residual is measured from a mean that it is part of; for n equal batches this is n/(n-1).
    return Estimate(value, math.hypot(*(residual / np.sqrt(1 - share))) / total)


def trend(
    amount: Floats, time: Floats, run: Integers, false_alarm: float = _FALSE_ALARM
) -> tuple[float, float] | None:
    """Return the early and the late rate, if they differ by more than chance and by more than 0.1%.

    The first cell and the first half are each compared with the last half.
    """
    where = position(run)
    late = where > 0.5
    cells = int(late.sum())
    if cells < 4:
        return None
    after = _rate(amount[late], time[late], np.arange(cells))
    for early in (np.append(True, np.diff(run) != 0), ~late):
        before = _rate(amount[early], time[early], np.arange(early.sum()))
        # A stationary run is as noisy early as late. Where rare events make the two disagree on
        # that, the noisier is right; a lone replicate's early scatter is the trend itself.
        noise = (after.se or 0) * math.sqrt(time[late].sum() / time[early].sum())
        if run[-1] > 0:
            noise = max(noise, before.se or 0)
        chance = -special.stdtrit(cells - 1, false_alarm / 2) * math.hypot(noise, after.se or 0)
        if abs(before.value - after.value) > max(chance, 1e-3 * abs(after.value)):
            return before.value, after.value
    return None


def blocks_per_replicate(replicates: int) -> int:
    return max(BLOCKS, batches_per_replicate(replicates, _ENOUGH_BLOCKS))


def persists(values: Floats, run: Integers, blocks: int, tolerance: float = 1e-9) -> bool:
    """Tell whether a quantity keeps its value from one block of a replicate to the next.

    This is von Neumann's test, with the variance taken over all replicates. So it finds a trend, a
    random walk, and replicates that stay apart. `values` has a row for each cell, and its columns
    are pooled. A scatter below `tolerance` counts as none.
    """
    block = run * blocks + (position(run) * blocks).astype(np.int64)
    names, starts, counts = np.unique(block, return_index=True, return_counts=True)
    means = np.add.reduceat(values.reshape(len(run), -1), starts) / counts[:, None]
    steps = np.diff(means, axis=0)[np.diff(names // blocks) == 0]
    if not len(steps) or (variance := means.var(axis=0, ddof=1).mean()) <= tolerance**2:
        return False
    correlation = 1 - (steps**2).mean() / (2 * variance)
    return bool(correlation > max(_FORGOTTEN, _BY_CHANCE / math.sqrt(len(steps))))


def quotient(top: Estimate, bottom: Estimate) -> tuple[float | None, float | None]:
    """Divide independent estimates. Give None if the denominator cannot be told from zero."""
    if abs(bottom.value) <= 2 * (bottom.se or 0):
        return None, None
    ratio = top.value / bottom.value
    if top.se is None or bottom.se is None:
        return ratio, None
    return ratio, math.hypot(top.se, ratio * bottom.se) / abs(bottom.value)
