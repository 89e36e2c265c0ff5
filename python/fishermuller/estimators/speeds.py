"""Measures the speed of adaptation in a frame of runs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import polars as pl

from fishermuller.errors import NullResultWarning
from fishermuller.estimators import allowances, stationarity
from fishermuller.estimators.batch_means import Estimate, batches_per_replicate
from fishermuller.estimators.guess_speed import is_aliased, mean_guess_speed
from fishermuller.estimators.mixing import mixing_times, why_unmixed
from fishermuller.estimators.reports import Report, Topic, result_frame
from fishermuller.estimators.short_runs import TOO_SHORT, why_too_short
from fishermuller.estimators.slope import slope
from fishermuller.estimators.time_scales import scales_of
from fishermuller.estimators.trajectories import Trajectories, read_trajectories
from fishermuller.io.input_frames import Runs, has_columns
from fishermuller.model import Model
from fishermuller.model.fitness_trend import is_steady
from fishermuller.model.long_run import has_periodic_fitness, has_periodic_selection, mean_gain

_ALIASED = Topic(
    NullResultWarning,
    "guess_speed is null where the rows miss part of an oscillation; use record_every=1:",
)
_PHASES = Topic(
    NullResultWarning,
    "The speed is null where fitness changes with the phase, and the rows do not give its mean:",
)


class Measured(NamedTuple):
    trajectories: Trajectories
    speed: Estimate | None
    reasons: dict[Topic, str | None]


def speed(runs: Runs, *, burn_in: int | float | None = None) -> pl.DataFrame:
    """Measure the rise of ln mean fitness per generation, from `burn_in` to the end.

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
    for trajectories, found, reasons in measure_runs(
        runs, ["log_mean_fitness", "guess_speed"], burn_in
    ):
        guess = mean_guess_speed(trajectories)
        if not reasons.get(TOO_SHORT) and is_aliased(trajectories):
            reasons[_ALIASED] = (
                f"their mean is {guess[0]:.5g}, the speed {slope(trajectories).value:.5g}"
            )
            guess = None, None
        names = "speed", "speed_se", "guess_speed", "guess_speed_se"
        row = dict(zip(names, (*(found or (None, None)), *guess), strict=True))
        reports.append((trajectories.model, Report([row | extent(trajectories)], reasons)))
    return result_frame(reports)


def measure_runs(runs: Runs, columns: Sequence[str], burn_in: Any) -> list[Measured]:
    """Return each model's speed in a user's runs, with the reasons for any warnings."""
    every = read_trajectories(runs, columns, burn_in, _cells, aligned=batches_per_replicate)
    averaged = _averaged_over_periods(runs, every, burn_in)
    times = mixing_times(runs, every, burn_in)
    found = []
    for trajectories in every:
        model = trajectories.model
        if trajectories.deaths:
            found.append(
                Measured(trajectories, None, {stationarity.DIED_OUT: trajectories.why_dead()})
            )
        elif model not in averaged and (reason := _why_phases_mix(trajectories)):
            found.append(Measured(trajectories, None, {_PHASES: reason}))
        else:
            found.append(_measure(averaged.get(model, trajectories), times))
    return found


def _measure(trajectories: Trajectories, mixing: dict[Model, int | None]) -> Measured:
    model = trajectories.model
    found = slope(trajectories)
    # In a model without a steady speed the cells differ by its trend, which is no error.
    if found.se and is_steady(model):
        found = Estimate(
            found.value, allowances.widened(found.se, allowances.evident_oscillation(trajectories))
        )
    reasons = {
        TOO_SHORT: why_too_short(trajectories),
        stationarity.NO_SINGLE_RATE: stationarity.why_beyond_rows(model),
    }
    if scales_of(model).step and not any(reasons.values()):
        reasons[TOO_SHORT] = why_unmixed(trajectories, mixing, scales_of(model).onset)
    if stationarity.is_transient(model, found):
        reasons[stationarity.unsteady_topic(model)] = stationarity.stretch(
            "speed", trajectories.burn_in, trajectories.generations
        )
    return Measured(trajectories, found, reasons)


def _averaged_over_periods(
    runs: Runs, every: Sequence[Trajectories], burn_in: Any
) -> dict[Model, Trajectories]:
    """Recompute ln fitness with the mean of a periodic `s`, so that it has no phase."""
    gains = {
        trajectories.model: gain
        for trajectories in every
        if has_periodic_selection(trajectories.model)
        and (gain := mean_gain(trajectories.model)) is not None
    }
    column = "mean_mutations"
    if not gains or not has_columns(runs, [column]):
        return {}
    found = {}
    for trajectories in read_trajectories(
        runs, [column], burn_in, _cells, aligned=batches_per_replicate, only=gains
    ):
        log_fitness = gains[trajectories.model] * pl.col(column)
        rows = trajectories.rows.with_columns(log_mean_fitness=log_fitness, guess_speed=None)
        found[trajectories.model] = replace(trajectories, rows=rows)
    return found


def _why_phases_mix(trajectories: Trajectories) -> str | None:
    period = scales_of(trajectories.model).period
    if has_periodic_selection(trajectories.model):
        return "its ln fitness rises at another slope in each phase; use fm.estimate_speed"
    if (
        has_periodic_fitness(trajectories.model)
        and (trajectories.change("generation") % period).any()
    ):
        return f"its costs have phases; use a record_every that divides {period}"
    return None


def _cells(_model: Model, replicates: int, _span: int) -> int:
    """Return a replicate's number of cells: for equal batches, and enough to see a trend."""
    return batches_per_replicate(replicates) * (4 if replicates > 2 else 2)


def extent(trajectories: Trajectories) -> dict[str, Any]:
    return {name: getattr(trajectories, name) for name in ("burn_in", "generations", "replicates")}
