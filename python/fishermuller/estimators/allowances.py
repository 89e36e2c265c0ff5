"""Errors that the scatter of batches cannot show, and what is added to an error bar for each.

Such an addition is called an allowance. It is in the units of the estimate, and adds in squares.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy import special

from fishermuller._util.arrays import Floats
from fishermuller.estimators.time_scales import Part, scales_of
from fishermuller.estimators.trajectories import Paths

# Rare events that the error allows for. At 1.96 errors that covers none seen where four were due.
_UNSEEN_EVENTS = 2
# An allowance below this share of the error would add under 3% to it, less than its own noise.
_NEGLIGIBLE = 0.25
_FALSE_WOBBLE = 0.01


def widened(se: float, *allowances: float) -> float:
    """The error with the allowances that matter."""
    return math.hypot(se, *(one for one in allowances if one > _NEGLIGIBLE * se))


def dominates(allowance: float, value: float, se: float | None) -> bool:
    """Whether an allowance is so much of the error that a better run is called for."""
    return allowance > max(2 * (se or 0), 0.01 * abs(value))


def unseen(events: Iterable[tuple[float, float]], trials: float) -> float:
    """What the few largest events due in so many trials add to a mean.

    `events` holds sizes, largest first, with ln of their rates. An event that is hardly ever due
    counts by its rate, so a far tail adds next to nothing. A frequent one counts like the first
    few, since its rate is only a bound: in a wave it may still be rare.
    """
    total = 0.0
    left = float(_UNSEEN_EVENTS)
    for size, log_rate in events:
        due = min(math.exp(min(log_rate + math.log(trials), 100)), left)
        total = total + size * due
        left = left - due
    return total / trials


def unsettled_parts(paths: Paths) -> dict[Part, float]:
    """The slow parts that the burn-in does not cover, with how far off each may leave the speed."""
    scales = scales_of(paths.model)
    start, span = max(paths.burn_in - scales.onset, 0), paths.generations - paths.burn_in
    found: dict[Part, float] = {}
    for part in scales.slow:
        if start < part.burn_in:
            memories = span / part.memory
            left = math.exp(-start / part.memory) * -math.expm1(-memories) / memories
            found[part] = found.get(part, 0) + part.speed * left  # alike loci err together
    return found


def part_cycle(paths: Paths) -> float:
    """The share of a rate that is in doubt because it was not measured over whole cycles."""
    scales = scales_of(paths.model)
    spans = paths.per_replicate(paths.change("generation"))
    # All that a cycle gains can come within the time of one sweep.
    return part_period(spans, scales.period, max(scales.period * scales.step, 1))


def part_period(counts: Floats, period: int, bunching: float = 1) -> float:
    """The same for any counts, if the rate can be `bunching` times its mean for a while."""
    over = counts % period
    odd = np.minimum(over, period - over)
    return float(np.minimum(bunching * odd, period / 3).sum() / counts.sum())


def shared_wobble(paths: Paths) -> float:
    """The error from oscillations that all replicates share. They must have the same rows.

    At tiny r a large population breathes, and replicates stay in step for a long time.
    """
    heights = paths.rows["log_mean_fitness"].to_numpy().reshape(paths.replicates, -1)
    excess = []
    for lag in range(1, min(4, heights.shape[1] - 1)):
        rises = heights[:, lag:] - heights[:, :-lag]
        unshared = rises.var(axis=0, ddof=1).mean() / paths.replicates
        excess.append(rises.mean(axis=0).var(ddof=1) - unshared)
    return math.sqrt(max(np.mean(excess or [0]), 0)) / (paths.generations - paths.burn_in)


def evident_wobble(paths: Paths) -> float:
    """The same for any rows, where the cells differ more than their replicates do by chance."""
    rise, time = paths.change("log_mean_fitness"), paths.change("generation")
    excess = rise - time * (rise.sum() / time.sum())
    _, cell, counts = np.unique(
        paths.at_start("generation"), return_inverse=True, return_counts=True
    )
    cells = len(counts)
    spare = len(rise) - len(counts)
    if cells < 2 or spare < 2:
        return 0.0
    means = np.bincount(cell, excess) / counts
    between = float(counts @ means**2) / (cells - 1)
    within = float(((excess - means[cell]) ** 2).sum()) / spare
    if between <= within * special.fdtri(cells - 1, spare, 1 - _FALSE_WOBBLE):
        return 0.0
    return math.sqrt((between - within) / counts.mean()) * paths.replicates / float(time.sum())
