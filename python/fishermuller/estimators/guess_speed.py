"""Averages the column `guess_speed`, which checks a speed by H. A. Guess's relation."""

import math

import numpy as np

from fishermuller.estimators import allowances
from fishermuller.estimators.batch_means import (
    rate,
)
from fishermuller.estimators.slope import slope, unsettled_speed
from fishermuller.estimators.time_scales import scales_of
from fishermuller.estimators.trajectories import Paths
from fishermuller.model import has_epistasis


def mean_guess_speed(paths: Paths) -> tuple[float | None, float | None]:
    if has_epistasis(paths.model) or paths.deaths or paths.rows["guess_speed"].has_nulls():
        return None, None  # the Guess relation holds for one group whose loci always multiply
    time = paths.change("generation")
    rows = paths.at_start("count")  # in each cell
    scales = scales_of(paths.model)
    counts = paths.per_replicate(rows)
    if math.gcd(int(np.median(time // rows)), scales.period) > 1 or counts.min() < scales.period:
        return None, None  # the rows see only some phases of the cycle
    means = paths.at_start("guess_speed")
    value, se = rate(means * time, time, paths.at_start("run"))
    if paths.model.N == "inf":
        # Rows can keep step with an oscillation, so more of them need not average it out.
        swing = 0.0 if (time == rows).all() else float(means.std())
        return value, swing if swing > 1e-9 * max(abs(value), scales.step) else 0.0
    if se is None:
        return value, None
    # Rows that all miss the rare sweeps agree perfectly, yet one might have met a sweep half-way.
    one_sweep = scales.step * math.tanh(scales.step / 4) / rows.sum()
    # A sweep of size g shows in the rows of some 1 / tanh(g/4) generations, at g tanh(g/4) each.
    paces = ((g, math.tanh(g / 4), log_rate) for g, log_rate in scales.jumps)
    met = ((g * pace, log_rate - math.log(pace)) for g, pace, log_rate in paces if pace)
    se = math.hypot(max(se, one_sweep), allowances.unseen(met, float(rows.sum())))
    cycle = abs(value) * allowances.part_period(counts, scales.period)
    return value, allowances.widened(se, unsettled_speed(paths), cycle)


def is_aliased(paths: Paths) -> bool:
    """Whether coarse rows of an infinite population miss its slope by more than they vary."""
    if paths.model.N != "inf" or (paths.change("generation") == paths.at_start("count")).all():
        return False
    value, se = mean_guess_speed(paths)
    if value is None:
        return False
    exact = slope(paths).value
    allowed = max(2 * (se or 0), 1e-3 * abs(exact), 1e-9 * scales_of(paths.model).step)
    return abs(value - exact) > allowed
