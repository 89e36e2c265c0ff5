"""Tells whether a user's runs are too short to give the stationary speed, and why."""

import math

import numpy as np

from fishermuller import theory
from fishermuller.errors import TransientWarning
from fishermuller.estimators import allowances, stationarity
from fishermuller.estimators.batch_means import (
    FEW_SUBSTITUTIONS,
    MIN_BATCHES,
    Estimate,
    batches_per_replicate,
    trend,
)
from fishermuller.estimators.mutation_effects import hits_of
from fishermuller.estimators.reports import Topic
from fishermuller.estimators.slope import seen_slope, unseen_speed, unsettled_speed
from fishermuller.estimators.time_scales import scales_of
from fishermuller.estimators.trajectories import Paths
from fishermuller.model import resolve
from fishermuller.model.controls import infinite_equivalent
from fishermuller.model.fitness_trend import is_steady

TOO_SHORT = Topic(
    TransientWarning,
    "Too short a run to give the stationary value; run for longer or raise burn_in:",
)


def why_too_short(paths: Paths) -> str | None:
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
    seen = seen_slope(paths)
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
    if allowances.dominates(unseen := unseen_speed(paths), *seen):
        return f"large steps too rare to have been seen may change the speed by {unseen:.2g}"
    if allowances.dominates(unsettled_speed(paths), *seen):
        parts = allowances.unsettled_parts(paths)
        needed = scales_of(paths.model).onset + max(parts, key=parts.__getitem__).burn_in
        return f"its slowest steps need a burn_in of about {needed}, not {paths.burn_in}"
    if allowances.dominates(abs(seen.value) * allowances.part_cycle(paths), *seen):
        period = scales_of(paths.model).period
        return f"its rows do not span whole cycles; use a record_every that divides {period}"
    return None
