"""Works out what to add to an error bar for the errors that the scatter of batches cannot show.

Such an addition is called an allowance. It is in the units of the estimate, and adds in squares.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy import special

from fishermuller._util.arrays import Floats
from fishermuller.estimators.time_scales import Component, scales_of
from fishermuller.estimators.trajectories import Trajectories

# Rare events that the error allows for. At 1.96 errors that covers none seen where four were due.
_UNSEEN_EVENTS = 2
# An allowance below this share of the error would add under 3% to it, less than its own noise.
_NEGLIGIBLE = 0.25
_FALSE_OSCILLATION = 0.01


def widened(se: float, *allowances: float) -> float:
    """Add allowances to an error in squares, and leave out those that are negligible."""
    return math.hypot(se, *(one for one in allowances if one > _NEGLIGIBLE * se))


def dominates(allowance: float, value: float, se: float | None) -> bool:
    """Tell whether an allowance is so much of the error that a better run is called for."""
    return allowance > max(2 * (se or 0), 0.01 * abs(value))


def unseen(events: Iterable[tuple[float, float]], trials: float) -> float:
    """Return the error of a mean from large events that were too rare to occur in so many trials.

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


def unsettled_components(trajectories: Trajectories) -> dict[Component, float]:
    """Return the slow components that the burn-in does not cover, with the bias of each."""
    scales = scales_of(trajectories.model)
    start, span = (
        max(trajectories.burn_in - scales.onset, 0),
        trajectories.generations - trajectories.burn_in,
    )
    found: dict[Component, float] = {}
    for component in scales.slow:
        if start < component.burn_in:
            memories = span / component.memory
            left = math.exp(-start / component.memory) * -math.expm1(-memories) / memories
            # Loci that are alike err together.
            found[component] = found.get(component, 0) + component.speed * left
    return found


def part_cycle(trajectories: Trajectories) -> float:
    """Return the relative error of a rate that was not measured over whole cycles."""
    scales = scales_of(trajectories.model)
    spans = trajectories.per_replicate(trajectories.change("generation"))
    # All that a cycle gains can come within the time of one sweep.
    return part_period(spans, scales.period, max(scales.period * scales.step, 1))


def part_period(counts: Floats, period: int, peak_ratio: float = 1) -> float:
    """Return `part_cycle` for any counts, if the rate can reach `peak_ratio` times its mean."""
    over = counts % period
    odd = np.minimum(over, period - over)
    return float(np.minimum(peak_ratio * odd, period / 3).sum() / counts.sum())


def shared_oscillation(trajectories: Trajectories) -> float:
    """Return the error from oscillations that replicates with the same rows all share.

    At tiny r a large population's speed oscillates, and replicates stay in step for a long time.
    """
    log_fitness = (
        trajectories.rows["log_mean_fitness"].to_numpy().reshape(trajectories.replicates, -1)
    )
    excess = []
    for lag in range(1, min(4, log_fitness.shape[1] - 1)):
        rises = log_fitness[:, lag:] - log_fitness[:, :-lag]
        unshared = rises.var(axis=0, ddof=1).mean() / trajectories.replicates
        excess.append(rises.mean(axis=0).var(ddof=1) - unshared)
    return math.sqrt(max(np.mean(excess or [0]), 0)) / (
        trajectories.generations - trajectories.burn_in
    )


def evident_oscillation(trajectories: Trajectories) -> float:
    """Return the error from shared oscillations for any rows.

    It is 0 unless the cells differ more than their replicates do by chance.
    """
    rise, time = trajectories.change("log_mean_fitness"), trajectories.change("generation")
    excess = rise - time * (rise.sum() / time.sum())
    _, cell, counts = np.unique(
        trajectories.at_start("generation"), return_inverse=True, return_counts=True
    )
    cells = len(counts)
    spare = len(rise) - len(counts)
    if cells < 2 or spare < 2:
        return 0.0
    means = np.bincount(cell, excess) / counts
    between = float(counts @ means**2) / (cells - 1)
    within = float(((excess - means[cell]) ** 2).sum()) / spare
    if between <= within * special.fdtri(cells - 1, spare, 1 - _FALSE_OSCILLATION):
        return 0.0
    return (
        math.sqrt((between - within) / counts.mean()) * trajectories.replicates / float(time.sum())
    )
