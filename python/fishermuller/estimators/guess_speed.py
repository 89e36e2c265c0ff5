"""Averages the column `guess_speed`, which checks a speed by H. A. Guess's relation."""

import math

import numpy as np

from fishermuller.estimators import allowances
from fishermuller.estimators.batch_means import rate
from fishermuller.estimators.slope import slope, unsettled_speed
from fishermuller.estimators.time_scales import scales_of
from fishermuller.estimators.trajectories import Trajectories
from fishermuller.model import has_epistasis


def mean_guess_speed(trajectories: Trajectories) -> tuple[float | None, float | None]:
    if (
        has_epistasis(trajectories.model)
        or trajectories.deaths
        or trajectories.rows["guess_speed"].has_nulls()
    ):
        return None, None  # the Guess relation holds for one group whose loci always multiply
    time = trajectories.change("generation")
    rows = trajectories.at_start("count")  # in each cell
    scales = scales_of(trajectories.model)
    counts = trajectories.per_replicate(rows)
    if math.gcd(int(np.median(time // rows)), scales.period) > 1 or counts.min() < scales.period:
        return None, None  # the rows see only some phases of the cycle
    means = trajectories.at_start("guess_speed")
    value, se = rate(means * time, time, trajectories.at_start("run"))
    if trajectories.model.N == "inf":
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
    return value, allowances.widened(se, unsettled_speed(trajectories), cycle)


def is_aliased(trajectories: Trajectories) -> bool:
    """Tell whether coarse rows of an infinite population miss its slope by more than they vary."""
    if (
        trajectories.model.N != "inf"
        or (trajectories.change("generation") == trajectories.at_start("count")).all()
    ):
        return False
    value, se = mean_guess_speed(trajectories)
    if value is None:
        return False
    exact = slope(trajectories).value
    allowed = max(2 * (se or 0), 1e-3 * abs(exact), 1e-9 * scales_of(trajectories.model).step)
    return abs(value - exact) > allowed
