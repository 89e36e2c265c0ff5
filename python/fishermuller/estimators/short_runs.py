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
from fishermuller.estimators.trajectories import Trajectories
from fishermuller.model import resolve
from fishermuller.model.controls import infinite_equivalent
from fishermuller.model.fitness_trend import is_steady

TOO_SHORT = Topic(
    TransientWarning,
    "Too short a run to give the stationary value; run for longer or raise burn_in:",
)


def why_too_short(trajectories: Trajectories) -> str | None:
    """Say why the slope may not be the long-time speed, if a longer run would help."""
    scales = scales_of(trajectories.model)
    if reason := _why_before_the_long_run(trajectories):
        return reason
    if not scales.step or stationarity.never_settles(trajectories.model):
        return None
    rise, time = trajectories.change("log_mean_fitness"), trajectories.change("generation")
    if trajectories.at_start("log_mean_fitness").min() < (
        least_fitness := stationarity.log_fitness_to_fill(trajectories.model)
    ):
        return f"growth keeps it full only from a ln mean fitness of about {least_fitness:.2g}"
    early = trajectories.burn_in < scales.onset + scales.burn_in // 2
    # Between rare sweeps the start is a typical state, and its small lag is lost in the noise.
    lag = abs(rise.sum()) / time.sum() * scales.memory * trajectories.replicates
    seen = seen_slope(trajectories)
    noise = (seen.se or 0) * time.sum()
    if early and (trajectories.generations - scales.onset < 20 * scales.burn_in or lag > noise / 2):
        needed = scales.onset + scales.burn_in
        return f"it takes about {needed} generations to settle, burn_in is {trajectories.burn_in}"
    if trajectories.model.N == "inf":
        return _why_off_the_limit(trajectories, seen.value)
    reason = (
        _why_few_substitutions(trajectories)
        or _why_error_is_wide(trajectories, seen)
        or _why_batches_are_short(trajectories)
    )
    return reason or _change(trend(rise, time, trajectories.at_start("run")))


def _why_before_the_long_run(trajectories: Trajectories) -> str | None:
    if trajectories.burn_in < (last := resolve(trajectories.model).last_change):
        return f"its schedule last changes in generation {last}, burn_in is {trajectories.burn_in}"
    if (
        not scales_of(trajectories.model).step
        and abs(trajectories.change("log_mean_fitness")).max() > 1e-12
    ):
        return "its long-time speed is zero, and its fitness is still changing"
    return None


def _change(rates: tuple[float, float] | None) -> str | None:
    return rates and "the speed goes from {:.3g} early to {:.3g} late".format(*rates)


def _why_off_the_limit(trajectories: Trajectories, found: float) -> str | None:
    """Say how an infinite population's speed misses its long-time speed, which is known."""
    first = trajectories.at_start("run") == 0
    rise, time = (
        trajectories.change("log_mean_fitness")[first],
        trajectories.change("generation")[first],
    )
    halves = zip(np.array_split(rise, 2), np.array_split(time, 2), strict=True)
    rates = [part.sum() / span.sum() for part, span in halves if len(part)]
    rounding = 1e-12 * scales_of(trajectories.model).step
    if not math.isclose(rates[0], rates[-1], rel_tol=0.01, abs_tol=rounding):
        return _change((rates[0], rates[-1]))
    if is_steady(trajectories.model) and (plain := infinite_equivalent(trajectories.model)):
        limit = theory.infinite_speed(plain)
        if not math.isclose(found, limit, rel_tol=1e-3, abs_tol=rounding):
            return f"the speed is {found:.5g} so far, and the long-time speed is {limit:.5g}"
    return None


def _why_few_substitutions(trajectories: Trajectories) -> str | None:
    scales = scales_of(trajectories.model)
    rises = trajectories.per_replicate(trajectories.change("log_mean_fitness"))
    seen = rises.sum() / scales.step
    if scales.can_stall:
        if not is_steady(trajectories.model):
            return None
        # Steps up and down cancel, and where nothing can rise the speed may truly be zero.
        hits = hits_of(trajectories.model)
        seen = abs(rises).sum() / min(abs(hit.gain) for hit in hits)
        if abs(rises).max() < scales.step / 2 and max(hit.gain for hit in hits) < 0:
            return None
    return f"only about {seen:.0f} substitutions were seen" if seen < FEW_SUBSTITUTIONS else None


def _why_batches_are_short(trajectories: Trajectories) -> str | None:
    """Say if the batches into which a few replicates are cut are too short to be independent."""
    pieces = batches_per_replicate(trajectories.replicates)
    needed = math.ceil(pieces * scales_of(trajectories.model).batch)
    if pieces == 1 or trajectories.generations - trajectories.burn_in >= needed:
        return None
    return f"its error bar needs {needed} generations after burn_in, or {MIN_BATCHES} replicates"


def _why_error_is_wide(trajectories: Trajectories, seen: Estimate) -> str | None:
    """Say which allowance, if any, makes up most of the error."""
    if allowances.dominates(unseen := unseen_speed(trajectories), *seen):
        return f"large steps too rare to have been seen may change the speed by {unseen:.2g}"
    if allowances.dominates(unsettled_speed(trajectories), *seen):
        components = allowances.unsettled_components(trajectories)
        needed = (
            scales_of(trajectories.model).onset
            + max(components, key=components.__getitem__).burn_in
        )
        return f"its slowest steps need a burn_in of about {needed}, not {trajectories.burn_in}"
    if allowances.dominates(abs(seen.value) * allowances.part_cycle(trajectories), *seen):
        period = scales_of(trajectories.model).period
        return f"its rows do not span whole cycles; use a record_every that divides {period}"
    return None
