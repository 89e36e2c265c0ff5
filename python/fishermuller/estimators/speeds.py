"""The speed of adaptation in a frame of runs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import polars as pl

from fishermuller.errors import NullResultWarning
from fishermuller.estimators import allowances, stationarity
from fishermuller.estimators.batch_means import (
    Estimate,
    batches_per_replicate,
)
from fishermuller.estimators.guess_speed import is_aliased, mean_guess_speed
from fishermuller.estimators.mixing import mixing_times, why_unmixed
from fishermuller.estimators.reports import Report, Topic, result_frame
from fishermuller.estimators.short_runs import TOO_SHORT, why_too_short
from fishermuller.estimators.slope import slope
from fishermuller.estimators.time_scales import scales_of
from fishermuller.estimators.trajectories import Paths, read_paths
from fishermuller.io.input_frames import Runs, has_columns
from fishermuller.model import Model
from fishermuller.model.fitness_trend import is_steady
from fishermuller.model.long_run import has_seasons, is_revalued, mean_gain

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
        guess = mean_guess_speed(paths)
        if not reasons.get(TOO_SHORT) and is_aliased(paths):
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
        TOO_SHORT: why_too_short(paths),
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
