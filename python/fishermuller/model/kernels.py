"""Turns a mutation scheme into kernels: distributions of steps, applied one after another."""

import decimal
import itertools
import math
from collections import defaultdict
from decimal import Decimal
from functools import lru_cache
from typing import TypeAlias

from fishermuller.errors import SizeLimitError
from fishermuller.model import Distribution, Model, require, sizes_of
from fishermuller.model.loci import effects_per_locus, hit_weights
from fishermuller.model.resolved import any_change

# Decimals, because at N = 1e5000 a probability of 1e-5000 still matters.
Kernel: TypeAlias = dict[tuple[int, ...], Decimal]
Steps: TypeAlias = dict[int, Decimal]  # at one locus

ARITHMETIC = decimal.Context(prec=30, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)

# Poisson mutation omits steps that, together, this many offspring a generation would have taken, or
# this share of the mutants if there is less than one a generation.
OMITTED_OFFSPRING = Decimal("1e-12")
# Under N="inf" no hit is beneficial, so what is omitted only has to lie below rounding.
_STAND_IN_FOR_INFINITY = 10**8
# Each of these keeps the time to work a kernel out to a few seconds.
MAX_DOUBLE_STEPS = 100_000
MAX_POISSON_TERMS = 10_000_000


@lru_cache(maxsize=16)
def kernels(model: Model) -> list[Kernel]:
    """Return the kernels of a plain model without `sites`. Each sums to 1 and has no zero entry.

    Unless mutation is a mapping, their size grows as the square of the number of loci.
    """
    require(model, "this function")
    with decimal.localcontext(ARITHMETIC):
        if not isinstance(model.mutation, str):
            stages = [{step: Decimal(p) for step, p in model.mutation.items()}]
        elif model.mutation == "poisson":
            loci = _loci(model)
            ways = {kind: _poisson_ways(model, *kind) for kind in set(loci)}
            stages = [
                _at_locus(model.loci, locus, steps)
                for locus, kind in enumerate(loci)
                for steps in ways[kind]
            ]
        else:
            stages = [_one_event(model)]
        return [_normalised(stage) for stage in stages]


def _normalised(kernel: Kernel) -> Kernel:
    total = sum(kernel.values())
    return {step: p / total for step, p in sorted(kernel.items()) if p}


def steps_by_locus(model: Model) -> list[Steps]:
    """Return the distribution of each locus's step in one generation, for what `kernels` serves.

    Loci that mutate alike share one.
    """
    with decimal.localcontext(ARITHMETIC):
        if model.mutation in ("single", "poisson"):
            loci = _loci(model)
            steps = {kind: _steps_of_locus(model, *kind) for kind in set(loci)}
            return [steps[kind] for kind in loci]
        (kernel,) = kernels(model)
        found: list[Steps] = [defaultdict(Decimal) for _ in range(model.loci)]
        for step, chance in kernel.items():
            for own, by in zip(found, step, strict=True):
                own[by] += chance
        return found


def _steps_of_locus(model: Model, rate: Decimal, effects: Distribution[int]) -> Steps:
    if model.mutation == "single":
        steps = {step: rate * p for step, p in _effects(effects).items()}
        steps[0] = steps.get(0, Decimal(0)) + max(1 - rate, Decimal(0))
    else:
        down, up, *_ = [*_poisson_ways(model, rate, effects), {0: Decimal(1)}]
        steps = defaultdict(Decimal)
        for (first, p), (second, q) in itertools.product(down.items(), up.items()):
            steps[first + second] += p * q
    return {step: p for step, p in steps.items() if p}


def _loci(model: Model) -> list[tuple[Decimal, Distribution[int]]]:
    """Return each locus's rate of hits and its effects."""
    weights = hit_weights(model)
    total = sum(map(Decimal, weights))
    rates = {weight: Decimal(model.U or 0) * Decimal(weight) / total for weight in set(weights)}
    return list(zip(map(rates.__getitem__, weights), effects_per_locus(model), strict=True))


@lru_cache(maxsize=64)
def _effects(given: Distribution[int]) -> Steps:
    effects = {step: Decimal(p) for step, p in given.items()}
    total = sum(effects.values())
    return {step: p / total for step, p in effects.items()}


def _at_locus(loci: int, locus: int, steps: Steps) -> Kernel:
    after = loci - locus - 1
    return {(0,) * locus + (step,) + (0,) * after: p for step, p in steps.items()}


@lru_cache(maxsize=64)
def _hits(effects: Distribution[int], loci: int, locus: int) -> Kernel:
    """Return the steps of one hit at a locus. Models that differ in their rates share them."""
    return _at_locus(loci, locus, _effects(effects))


def _one_event(model: Model) -> Kernel:
    zero = Decimal(0)
    rate = Decimal(model.U or 0)
    both = rate**2 if model.mutation == "double" else zero
    kernel = {(0,) * model.loci: max(1 - rate - both, zero)}
    for locus, (share, effects) in enumerate(_loci(model)):
        for step, p in _hits(effects, model.loci, locus).items():
            kernel[step] = kernel[step] + share * p if step in kernel else share * p
    if both:
        one, other = map(_effects, effects_per_locus(model))
        _limit_terms(len(one) * len(other), MAX_DOUBLE_STEPS)
        for (first, p), (second, q) in itertools.product(one.items(), other.items()):
            kernel[first, second] = kernel.get((first, second), zero) + both * p * q
    return kernel


def _poisson_ways(model: Model, rate: Decimal, effects: Distribution[int]) -> list[Steps]:
    """Return the distributions of a locus's summed steps down and up, at least one of them."""
    ways = (_poisson_steps(model, rate, effects, sign) for sign in (-1, 1))
    return [steps for steps in ways if len(steps) > 1] or [{0: Decimal(1)}]


def _poisson_steps(model: Model, hits: Decimal, effects: Distribution[int], sign: int) -> Steps:
    """Return the distribution of one locus's summed steps in one direction (Panjer's recursion).

    Each locus and each direction receives an independent Poisson number of hits.
    """
    rates = {k * sign: hits * p for k, p in _effects(effects).items() if k * sign * hits > 0}
    if not rates:
        return {}
    size = max(sizes_of(model), default=_STAND_IN_FOR_INFINITY)
    negligible = OMITTED_OFFSPRING * min(1 / Decimal(size) / model.loci, hits) / 4
    unit = math.gcd(*rates)
    flows = [(step // unit, step // unit * rate) for step, rate in sorted(rates.items())]
    reach = flows[-1][0]
    mean = sum(flow for _, flow in flows)
    chances = [(-sum(rates.values(), Decimal(0))).exp()]
    # Beyond twice the mean, the largest of each `reach` terms is at most half of the one before.
    while len(chances) < 2 * mean or reach * max(chances[-reach:]) > negligible:
        _limit_terms((len(chances) + reach) * (len(flows) + 2), MAX_POISSON_TERMS)
        for n in range(len(chances), len(chances) + reach):
            inflow = (flow * chances[n - step] for step, flow in flows if step <= n)
            chances.append(sum(inflow, Decimal(0)) / n)
    least = negligible / len(chances)
    # Without drift, selection brings the fewest hits to the fore however rare they are.
    fewest = 0 if sizes_of(model) else mean
    return {
        sign * unit * n: chance
        for n, chance in enumerate(chances)
        if chance > (least * chances[0] if n < fewest else least) or not n
    }


def _limit_terms(terms: int, limit: int) -> None:
    if terms > limit:
        raise SizeLimitError(
            f"this mutation scheme has at least {terms:.3g} combinations of steps that matter; the "
            f"limit is {limit:.0e}. Use fewer or shorter steps in effects (a larger s or tail in "
            'fm.gamma_effects), or mutation="single".'
        )


def mutation_probability(model: Model) -> float:
    """Return a plain model's `U`, or under a mutation mapping the chance of any change."""
    require(model, "this function")
    return any_change(model.mutation, model.U)
