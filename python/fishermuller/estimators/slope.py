"""Measures the rise of ln mean fitness per generation, and its error."""

import math

from fishermuller.estimators import allowances
from fishermuller.estimators.batch_means import MIN_BATCHES, Estimate, rate
from fishermuller.estimators.time_scales import scales_of
from fishermuller.estimators.trajectories import Trajectories
from fishermuller.model import features


def slope(trajectories: Trajectories, batches: int = MIN_BATCHES) -> Estimate:
    """Return the rise of ln mean fitness per generation, with the allowances in its error."""
    value, se = seen_slope(trajectories, batches)
    if se is None:
        return Estimate(value, None)
    se = math.hypot(se, unseen_speed(trajectories))
    cycle = abs(value) * allowances.part_cycle(trajectories)
    return Estimate(value, allowances.widened(se, unsettled_speed(trajectories), cycle))


def seen_slope(trajectories: Trajectories, batches: int = MIN_BATCHES) -> Estimate:
    rise, time = trajectories.change("log_mean_fitness"), trajectories.change("generation")
    estimate = rate(rise, time, trajectories.at_start("run"), batches)
    scales = scales_of(trajectories.model)
    if trajectories.model.N == "inf" or not (scales.step or features(trajectories.model)):
        return Estimate(estimate.value, 0.0)
    if estimate.se is None:
        return estimate
    # Replicates in which nothing has fixed agree perfectly, yet one might just have. So do those
    # in which the strong steps come at their speed limit and a weak one has yet to fix.
    one_more = scales.step if scales.can_stall or rise.sum() < scales.step else scales.least_step
    return Estimate(
        estimate.value, max(estimate.se, one_more * _diminished(trajectories) / float(time.sum()))
    )


def unseen_speed(trajectories: Trajectories) -> float:
    """Return the speed that large steps could add, which no scatter shows until some happen."""
    time = float(trajectories.change("generation").sum())
    return allowances.unseen(scales_of(trajectories.model).jumps, time) * _diminished(trajectories)


def unsettled_speed(trajectories: Trajectories) -> float:
    return math.fsum(allowances.unsettled_components(trajectories).values())


def _diminished(trajectories: Trajectories) -> float:
    """Return the share of their first effect that steps have left, under diminishing returns."""
    g = trajectories.model.epistasis
    if not isinstance(g, float) or features(trajectories.model):
        return 1.0
    return math.exp(-max(g * float(trajectories.at_start("log_mean_fitness").mean()), 0))
