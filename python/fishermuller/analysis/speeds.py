"""The speed of adaptation in a frame of runs."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from fishermuller.analysis.batches import MIN_BATCHES, Estimate, batches_per_replicate, rate, trend
from fishermuller.analysis.paths import Paths, Runs, read_paths
from fishermuller.analysis.results import result_frame, warn
from fishermuller.analysis.scales import scales_of
from fishermuller.model import Model

# Below this many substitutions a count is too skewed for a symmetric error bar.
FEW_SUBSTITUTIONS = 10
TOO_SHORT = "Too short a run to give the stationary value; run for longer or raise burn_in:"
_ALIASED = "The rows miss part of an oscillation, so guess_speed is off; use record_every=1:"
# Rare events that the error allows for. At 1.96 errors that covers none seen where four were due.
_UNSEEN_EVENTS = 2


def speed(runs: Runs, *, burn_in: int | float | None = None) -> pl.DataFrame:
    """The rise of ln mean fitness per generation, from `burn_in` to the end.

    Args:
        runs: A DataFrame or LazyFrame from `simulate`, `sweep` or `load`, with any mix of models.
        burn_in: Generations to discard; the first recorded generation from there on is used. By
            default a fifth of the run, up to half for a model that is slow to settle, and half
            for N="inf".

    Returns:
        One row per model: its parameters, `speed`, `speed_se`, `guess_speed` (the mean of that
        column), `guess_speed_se`, and the `burn_in`, `generations` and `replicates` behind them.
        Under N="inf", `speed_se` is 0. Warns if a run is too short to be stationary, or to show
        its rare large steps.
    """
    every = read_paths(runs, ["log_mean_fitness", "guess_speed"], burn_in, speed_cells)
    unsettled = {paths.model: why_unsettled(paths) for paths in every}
    warn(TOO_SHORT, unsettled)
    rows, aliased = [], {}
    for paths in every:
        row = dict(zip(["speed", "speed_se"], slope(paths), strict=True))
        row |= zip(["guess_speed", "guess_speed_se"], _guess(paths), strict=True)
        if not unsettled[paths.model] and _is_aliased(paths):
            aliased[paths.model] = f"it is {row['guess_speed']:.5g}, the speed {row['speed']:.5g}"
            row["guess_speed_se"] = None
        rows.append(row | extent(paths))
    warn(_ALIASED, aliased)
    return result_frame([paths.model for paths in every], rows)


def speed_cells(_model: Model, replicates: int, _span: int) -> int:
    """Equal batches, and enough cells to see a trend."""
    return batches_per_replicate(replicates) * (4 if replicates > 2 else 2)


def extent(paths: Paths) -> dict[str, Any]:
    return {name: getattr(paths, name) for name in ("burn_in", "generations", "replicates")}


def slope(paths: Paths, batches: int = MIN_BATCHES) -> Estimate:
    value, se = _seen_slope(paths, batches)
    return Estimate(value, None if se is None else math.hypot(se, _unseen_speed(paths)))


def _unseen_speed(paths: Paths) -> float:
    """The speed that large steps could add, which no scatter shows until some have happened."""
    return _unseen(scales_of(paths.model).jumps, float(paths.change("generation").sum()))


def _unseen(events: Iterable[tuple[float, float]], trials: float) -> float:
    """What the few largest events due in so many trials add to a mean.

    `events` holds sizes, largest first, with ln of their rates. An event that is hardly ever due
    counts by its rate, so a far tail adds next to nothing. A frequent one counts like the first
    few, since its rate is only a bound: in a wave it may still be rare.
    """
    total, left = 0.0, float(_UNSEEN_EVENTS)
    for size, log_rate in events:
        due = min(math.exp(min(log_rate + math.log(trials), 100)), left)
        total, left = total + size * due, left - due
    return total / trials


def _seen_slope(paths: Paths, batches: int = MIN_BATCHES) -> Estimate:
    rise, time = paths.change("log_mean_fitness"), paths.change("generation")
    estimate = rate(rise, time, paths.at_start("run"), batches)
    scales = scales_of(paths.model)
    if paths.model.N == "inf" or not scales.step:
        return Estimate(estimate.value, 0.0)
    if estimate.se is not None and (scales.can_stall or rise.sum() < scales.step):
        # Replicates in which nothing has fixed agree perfectly, yet one might just have.
        return Estimate(estimate.value, max(estimate.se, scales.step / float(time.sum())))
    return estimate


def _guess(paths: Paths) -> tuple[float | None, float | None]:
    time, rows, scales = paths.change("generation"), paths.at_start("count"), scales_of(paths.model)
    if math.gcd(int(np.median(time // rows)), scales.period) > 1:
        return None, None  # the rows see only some phases of the cycle
    means = paths.at_start("guess_speed")
    value, se = rate(means * time, time, paths.at_start("run"))
    if paths.model.N == "inf":
        # Rows can keep step with an oscillation, so more of them need not average it out.
        swing = 0.0 if (time == rows).all() else float(means.std())
        return value, swing if swing > 1e-9 * max(abs(value), scales.step) else 0.0
    # Rows that all miss the rare sweeps agree perfectly, yet one might have met a sweep half-way.
    one_sweep = scales.step * math.tanh(scales.step / 4) / rows.sum()
    # A sweep of size g shows in the rows of some 1 / tanh(g/4) generations, at g tanh(g/4) each.
    paces = ((g, math.tanh(g / 4), log_rate) for g, log_rate in scales.jumps)
    met = ((g * pace, log_rate - math.log(pace)) for g, pace, log_rate in paces if pace)
    missed = _unseen(met, float(rows.sum()))
    return value, None if se is None else math.hypot(max(se, one_sweep), missed)


def _is_aliased(paths: Paths) -> bool:
    """Whether coarse rows of an infinite population miss its slope by more than they vary."""
    if paths.model.N != "inf" or (paths.change("generation") == paths.at_start("count")).all():
        return False
    (value, se), exact = _guess(paths), slope(paths).value
    allowed = max(2 * (se or 0), 1e-3 * abs(exact), 1e-9 * scales_of(paths.model).step)
    return value is not None and abs(value - exact) > allowed


def why_unsettled(paths: Paths) -> str | None:
    """What speaks against taking the slope for the long-time speed, if anything does."""
    scales = scales_of(paths.model)
    if not scales.step:
        return None
    rise, time = paths.change("log_mean_fitness"), paths.change("generation")
    run = paths.at_start("run")
    early = paths.burn_in < scales.burn_in // 2
    # Between rare sweeps the start is a typical state, and its small lag is lost in the noise.
    lag = abs(rise.sum()) / time.sum() * scales.memory * paths.replicates
    seen = _seen_slope(paths)
    noise = (seen.se or 0) * time.sum()
    if early and (paths.generations < 20 * scales.burn_in or lag > noise / 2):
        return f"it takes about {scales.burn_in} generations to settle, burn_in is {paths.burn_in}"
    if paths.model.N == "inf":
        first = run == 0
        halves = zip(np.array_split(rise[first], 2), np.array_split(time[first], 2), strict=True)
        rates = [part.sum() / span.sum() for part, span in halves if len(part)]
        steady = math.isclose(rates[0], rates[-1], rel_tol=0.01, abs_tol=1e-12 * scales.step)
        changed = None if steady else (rates[0], rates[-1])
    elif not scales.can_stall and rise.sum() < FEW_SUBSTITUTIONS * scales.step:
        return f"only about {rise.sum() / scales.step:.0f} substitutions were seen"
    elif (unseen := _unseen_speed(paths)) > max(2 * (seen.se or 0), 0.01 * abs(seen.value)):
        return f"large steps too rare to have been seen may change the speed by {unseen:.2g}"
    else:
        changed = trend(rise, time, run)
    return changed and "the speed goes from {:.3g} early to {:.3g} late".format(*changed)
