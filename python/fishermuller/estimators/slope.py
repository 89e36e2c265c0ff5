"""Measures the rise of ln mean fitness per generation, and its error."""

import math

from fishermuller.estimators import allowances
from fishermuller.estimators.batch_means import (
    MIN_BATCHES,
    Estimate,
    rate,
)
from fishermuller.estimators.time_scales import scales_of
from fishermuller.estimators.trajectories import Paths
from fishermuller.model import features


def slope(paths: Paths, batches: int = MIN_BATCHES) -> Estimate:
    """The rise of ln mean fitness per generation, with the allowances in its error."""
    value, se = seen_slope(paths, batches)
    if se is None:
        return Estimate(value, None)
    se = math.hypot(se, unseen_speed(paths))
    cycle = abs(value) * allowances.part_cycle(paths)
    return Estimate(value, allowances.widened(se, unsettled_speed(paths), cycle))


def seen_slope(paths: Paths, batches: int = MIN_BATCHES) -> Estimate:
    rise, time = paths.change("log_mean_fitness"), paths.change("generation")
    estimate = rate(rise, time, paths.at_start("run"), batches)
    scales = scales_of(paths.model)
    if paths.model.N == "inf" or not (scales.step or features(paths.model)):
        return Estimate(estimate.value, 0.0)
    if estimate.se is None:
        return estimate
    # Replicates in which nothing has fixed agree perfectly, yet one might just have. So do those
    # in which the strong steps come at their speed limit and a weak one has yet to fix.
    one_more = scales.step if scales.can_stall or rise.sum() < scales.step else scales.least_step
    return Estimate(
        estimate.value, max(estimate.se, one_more * _diminished(paths) / float(time.sum()))
    )


def unseen_speed(paths: Paths) -> float:
    """The speed that large steps could add, which no scatter shows until some have happened."""
    time = float(paths.change("generation").sum())
    return allowances.unseen(scales_of(paths.model).jumps, time) * _diminished(paths)


def unsettled_speed(paths: Paths) -> float:
    return math.fsum(allowances.unsettled_parts(paths).values())


def _diminished(paths: Paths) -> float:
    """The share of their first effect that steps have left, under diminishing returns."""
    g = paths.model.epistasis
    if not isinstance(g, float) or features(paths.model):
        return 1.0
    return math.exp(-max(g * float(paths.at_start("log_mean_fitness").mean()), 0))
