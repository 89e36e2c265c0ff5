"""The speed of adaptation in a frame of runs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from fishermuller import theory
from fishermuller.errors import NullResultWarning, TransientWarning
from fishermuller.estimators import allowances, stationarity
from fishermuller.estimators.batch_means import (
    FEW_SUBSTITUTIONS,
    MIN_BATCHES,
    Estimate,
    batches_per_replicate,
    rate,
    trend,
)
from fishermuller.estimators.mixing import mixing_times, why_unmixed
from fishermuller.estimators.mutation_effects import hits_of
from fishermuller.estimators.reports import Report, Topic, result_frame
from fishermuller.estimators.time_scales import scales_of
from fishermuller.estimators.trajectories import Paths, read_paths
from fishermuller.io.input_frames import Runs, has_columns
from fishermuller.model import Model, features, has_epistasis, resolve
from fishermuller.model.controls import infinite_equivalent
from fishermuller.model.fitness_trend import is_steady
from fishermuller.model.long_run import has_seasons, is_revalued, mean_gain

TOO_SHORT = Topic(
    TransientWarning,
    "Too short a run to give the stationary value; run for longer or raise burn_in:",
)
_ALIASED = Topic(
    NullResultWarning,
    "guess_speed is null where the rows miss part of an oscillation; use record_every=1:",
)
_PHASES = Topic(
    NullResultWarning,
    "The speed is null where fitness changes with the phase, and the rows do not give its mean:",
)


class Measured(NamedTuple):
    paths: Paths
    speed: Estimate | None
    reasons: dict[Topic, str | None]


def speed(runs: Runs, *, burn_in: int | float | None = None) -> pl.DataFrame:
    """The rise of ln mean fitness per generation, from `burn_in` to the end.

    Args:
        runs: A Polars or pandas frame from `simulate`, `sweep` or `load`, with any mix of models,
            seeds and lengths, in any order. A LazyFrame is streamed. No replicate may occur twice.
        burn_in: Generations to discard; the first recorded generation from there on is used. By
            default a fifth of the run, up to half for a model that is slow to settle, and half
            for N="inf". That is after a schedule's last change, and under a `Cycle` or a periodic
            schedule the stretch is cut to whole periods if the rows allow. Where `s` changes
            periodically, the speed is that of ln mean fitness averaged over a period.

    Returns:
        One row per model: its parameters, `speed`, `speed_se`, `guess_speed`, `guess_speed_se`,
        and the `burn_in`, `generations` and `replicates` behind them. `speed_se` is 0 under
        N="inf", and null for one replicate of two rows. Warns if a run is too short to have
        settled, or to show its rare large mutations, and if the model has no steady speed. The
        speed is null, with a warning, if a replicate died out.

        `guess_speed` is the mean of that column of `runs`, which H. A. Guess's relation gives from
        the spread of fitness in single generations. It checks the speed and adds no precision. It
        is null where the relation does not hold, as under epistasis. Under a `Cycle` it needs rows
        at every phase, so a `record_every` that shares no factor with the cycle's length.

    Example:
        >>> import fishermuller as fm
        >>> model = fm.Model(N=1e6, U=1e-4, s=0.05)
        >>> runs = fm.simulate(model, generations=5000, replicates=16, seed=1)
        >>> round(fm.speed(runs)["speed"].item(), 4)
        0.0012
    """
    reports = []
    for paths, found, reasons in measure_runs(runs, ["log_mean_fitness", "guess_speed"], burn_in):
        guess = _guess(paths)
        if not reasons.get(TOO_SHORT) and _is_aliased(paths):
            reasons[_ALIASED] = f"their mean is {guess[0]:.5g}, the speed {slope(paths).value:.5g}"
            guess = None, None
        names = "speed", "speed_se", "guess_speed", "guess_speed_se"
        row = dict(zip(names, (*(found or (None, None)), *guess), strict=True))
        reports.append((paths.model, Report([row | extent(paths)], reasons)))
    return result_frame(reports)


def measure_runs(runs: Runs, columns: Sequence[str], burn_in: Any) -> list[Measured]:
    """Return each model's speed in a user's runs, with what speaks against it."""
    every = read_paths(runs, columns, burn_in, _cells, aligned=batches_per_replicate)
    averaged = _averaged_over_seasons(runs, every, burn_in)
    times = mixing_times(runs, every, burn_in)
    found = []
    for paths in every:
        model = paths.model
        if paths.deaths:
            found.append(Measured(paths, None, {stationarity.DIED_OUT: paths.why_dead()}))
        elif model not in averaged and (reason := _why_phases_mix(paths)):
            found.append(Measured(paths, None, {_PHASES: reason}))
        else:
            found.append(_measure(averaged.get(model, paths), times))
    return found


def _measure(paths: Paths, mixing: dict[Model, int | None]) -> Measured:
    model = paths.model
    found = slope(paths)
    # In a model without a steady speed the cells differ by its trend, which is no error.
    if found.se and is_steady(model):
        found = Estimate(
            found.value, allowances.widened(found.se, allowances.evident_wobble(paths))
        )
    reasons = {
        TOO_SHORT: _why_unsettled(paths),
        stationarity.NO_SINGLE_RATE: stationarity.why_beyond_rows(model),
    }
    if scales_of(model).step and not any(reasons.values()):
        reasons[TOO_SHORT] = why_unmixed(paths, mixing, scales_of(model).onset)
    if stationarity.is_transient(model, found):
        reasons[stationarity.unsteady_topic(model)] = stationarity.stretch(
            "speed", paths.burn_in, paths.generations
        )
    return Measured(paths, found, reasons)


def _averaged_over_seasons(runs: Runs, every: Sequence[Paths], burn_in: Any) -> dict[Model, Paths]:
    """Where `s` changes periodically, value the mutations by its mean in place of the rows' own."""
    gains = {
        paths.model: gain
        for paths in every
        if has_seasons(paths.model) and (gain := mean_gain(paths.model)) is not None
    }
    column = "mean_mutations"
    if not gains or not has_columns(runs, [column]):
        return {}
    found = {}
    for paths in read_paths(
        runs, [column], burn_in, _cells, aligned=batches_per_replicate, only=gains
    ):
        heights = gains[paths.model] * pl.col(column)
        rows = paths.rows.with_columns(log_mean_fitness=heights, guess_speed=None)
        found[paths.model] = replace(paths, rows=rows)
    return found


def _why_phases_mix(paths: Paths) -> str | None:
    period = scales_of(paths.model).period
    if has_seasons(paths.model):
        return "its ln fitness rises at another slope in each phase; use fm.estimate_speed"
    if is_revalued(paths.model) and (paths.change("generation") % period).any():
        return f"its costs have phases; use a record_every that divides {period}"
    return None


def _cells(_model: Model, replicates: int, _span: int) -> int:
    """Equal batches, and enough cells to see a trend."""
    return batches_per_replicate(replicates) * (4 if replicates > 2 else 2)


def extent(paths: Paths) -> dict[str, Any]:
    return {name: getattr(paths, name) for name in ("burn_in", "generations", "replicates")}


def slope(paths: Paths, batches: int = MIN_BATCHES) -> Estimate:
    """The rise of ln mean fitness per generation, with the allowances in its error."""
    value, se = _seen_slope(paths, batches)
    if se is None:
        return Estimate(value, None)
    se = math.hypot(se, _unseen_speed(paths))
    cycle = abs(value) * allowances.part_cycle(paths)
    return Estimate(value, allowances.widened(se, _unsettled_speed(paths), cycle))


def _unseen_speed(paths: Paths) -> float:
    """The speed that large steps could add, which no scatter shows until some have happened."""
    time = float(paths.change("generation").sum())
    return allowances.unseen(scales_of(paths.model).jumps, time) * _diminished(paths)


def _diminished(paths: Paths) -> float:
    """The share of their first effect that steps have left, under diminishing returns."""
    g = paths.model.epistasis
    if not isinstance(g, float) or features(paths.model):
        return 1.0
    return math.exp(-max(g * float(paths.at_start("log_mean_fitness").mean()), 0))


def _unsettled_speed(paths: Paths) -> float:
    return math.fsum(allowances.unsettled_parts(paths).values())


def _seen_slope(paths: Paths, batches: int = MIN_BATCHES) -> Estimate:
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


def _guess(paths: Paths) -> tuple[float | None, float | None]:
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
    return value, allowances.widened(se, _unsettled_speed(paths), cycle)


def _is_aliased(paths: Paths) -> bool:
    """Whether coarse rows of an infinite population miss its slope by more than they vary."""
    if paths.model.N != "inf" or (paths.change("generation") == paths.at_start("count")).all():
        return False
    value, se = _guess(paths)
    if value is None:
        return False
    exact = slope(paths).value
    allowed = max(2 * (se or 0), 1e-3 * abs(exact), 1e-9 * scales_of(paths.model).step)
    return abs(value - exact) > allowed


def _why_unsettled(paths: Paths) -> str | None:
    """What speaks against taking the slope for the long-time speed, if a longer run would help."""
    scales = scales_of(paths.model)
    if reason := _why_before_the_long_run(paths):
        return reason
    if not scales.step or stationarity.never_settles(paths.model):
        return None
    rise, time = paths.change("log_mean_fitness"), paths.change("generation")
    if paths.at_start("log_mean_fitness").min() < (
        height := stationarity.height_to_fill(paths.model)
    ):
        return f"growth keeps it full only from a ln mean fitness of about {height:.2g}"
    early = paths.burn_in < scales.onset + scales.burn_in // 2
    # Between rare sweeps the start is a typical state, and its small lag is lost in the noise.
    lag = abs(rise.sum()) / time.sum() * scales.memory * paths.replicates
    seen = _seen_slope(paths)
    noise = (seen.se or 0) * time.sum()
    if early and (paths.generations - scales.onset < 20 * scales.burn_in or lag > noise / 2):
        needed = scales.onset + scales.burn_in
        return f"it takes about {needed} generations to settle, burn_in is {paths.burn_in}"
    if paths.model.N == "inf":
        return _why_off_the_limit(paths, seen.value)
    reason = _why_few(paths) or _why_wide(paths, seen) or _why_brief(paths)
    return reason or _change(trend(rise, time, paths.at_start("run")))


def _why_before_the_long_run(paths: Paths) -> str | None:
    if paths.burn_in < (last := resolve(paths.model).last_change):
        return f"its schedule last changes in generation {last}, burn_in is {paths.burn_in}"
    if not scales_of(paths.model).step and abs(paths.change("log_mean_fitness")).max() > 1e-12:
        return "its long-time speed is zero, and its fitness is still changing"
    return None


def _change(rates: tuple[float, float] | None) -> str | None:
    return rates and "the speed goes from {:.3g} early to {:.3g} late".format(*rates)


def _why_off_the_limit(paths: Paths, found: float) -> str | None:
    """For an infinite population, whose long-time speed is known."""
    first = paths.at_start("run") == 0
    rise, time = paths.change("log_mean_fitness")[first], paths.change("generation")[first]
    halves = zip(np.array_split(rise, 2), np.array_split(time, 2), strict=True)
    rates = [part.sum() / span.sum() for part, span in halves if len(part)]
    rounding = 1e-12 * scales_of(paths.model).step
    if not math.isclose(rates[0], rates[-1], rel_tol=0.01, abs_tol=rounding):
        return _change((rates[0], rates[-1]))
    if is_steady(paths.model) and (plain := infinite_equivalent(paths.model)):
        limit = theory.infinite_speed(plain)
        if not math.isclose(found, limit, rel_tol=1e-3, abs_tol=rounding):
            return f"the speed is {found:.5g} so far, and the long-time speed is {limit:.5g}"
    return None


def _why_few(paths: Paths) -> str | None:
    scales = scales_of(paths.model)
    rises = paths.per_replicate(paths.change("log_mean_fitness"))
    seen = rises.sum() / scales.step
    if scales.can_stall:
        if not is_steady(paths.model):
            return None
        # Steps up and down cancel, and where nothing can rise the speed may truly be zero.
        hits = hits_of(paths.model)
        seen = abs(rises).sum() / min(abs(hit.gain) for hit in hits)
        if abs(rises).max() < scales.step / 2 and max(hit.gain for hit in hits) < 0:
            return None
    return f"only about {seen:.0f} substitutions were seen" if seen < FEW_SUBSTITUTIONS else None


def _why_brief(paths: Paths) -> str | None:
    """Whether the stretches into which a few replicates are cut are too short to be independent."""
    pieces = batches_per_replicate(paths.replicates)
    needed = math.ceil(pieces * scales_of(paths.model).batch)
    if pieces == 1 or paths.generations - paths.burn_in >= needed:
        return None
    return f"its error bar needs {needed} generations after burn_in, or {MIN_BATCHES} replicates"


def _why_wide(paths: Paths, seen: Estimate) -> str | None:
    """The allowance, if any, that makes up most of the error."""
    if allowances.dominates(unseen := _unseen_speed(paths), *seen):
        return f"large steps too rare to have been seen may change the speed by {unseen:.2g}"
    if allowances.dominates(_unsettled_speed(paths), *seen):
        parts = allowances.unsettled_parts(paths)
        needed = scales_of(paths.model).onset + max(parts, key=parts.__getitem__).burn_in
        return f"its slowest steps need a burn_in of about {needed}, not {paths.burn_in}"
    if allowances.dominates(abs(seen.value) * allowances.part_cycle(paths), *seen):
        period = scales_of(paths.model).period
        return f"its rows do not span whole cycles; use a record_every that divides {period}"
    return None
