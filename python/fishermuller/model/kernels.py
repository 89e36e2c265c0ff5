"""Turns a mutation scheme into kernels: distributions of steps, applied one after another."""

import decimal
import itertools
import math
from decimal import Decimal
from functools import lru_cache
from typing import TypeAlias

from fishermuller.errors import SizeLimitError
from fishermuller.model import Distribution, Model, require, sizes_of
from fishermuller.model.resolved import any_change

# Decimals, because at N = 1e5000 a probability of 1e-5000 still matters.
Kernel: TypeAlias = dict[tuple[int, ...], Decimal]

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
    """Return the kernels of a plain model without `sites`. Each sums to 1 and has no zero entry."""
    require(model, "this function")
    with decimal.localcontext(ARITHMETIC):
        if not isinstance(model.mutation, str):
            stages = [{step: Decimal(p) for step, p in model.mutation.items()}]
        elif model.mutation == "poisson":
            ways = [steps for sign in (-1, 1) if len(steps := _poisson_steps(model, sign)) > 1]
            stages = [
                _at_locus(model.loci, locus, steps)
                for locus in range(model.loci)
                for steps in ways or [{0: Decimal(1)}]
            ]
        else:
            stages = [_one_event(model)]
        return [_normalised(stage) for stage in stages]


def _normalised(kernel: Kernel) -> Kernel:
    total = sum(kernel.values())
    return {step: p / total for step, p in sorted(kernel.items()) if p}


def _effects(given: Distribution[int] | None) -> dict[int, Decimal]:
    effects = {step: Decimal(p) for step, p in (given or {1: 1.0}).items()}
    total = sum(effects.values())
    return {step: p / total for step, p in effects.items()}


def _at_locus(loci: int, locus: int, steps: dict[int, Decimal]) -> Kernel:
    after = loci - locus - 1
    return {(0,) * locus + (step,) + (0,) * after: p for step, p in steps.items()}


@lru_cache(maxsize=16)
def _hits(effects: Distribution[int] | None, loci: int) -> list[tuple[tuple[int, ...], Decimal]]:
    """Return the steps of one hit at each locus. Models that differ in their rates share them."""
    steps = _effects(effects)
    return [hit for locus in range(loci) for hit in _at_locus(loci, locus, steps).items()]


def _one_event(model: Model) -> Kernel:
    zero = Decimal(0)
    rate = Decimal(model.U or 0)
    both = rate**2 if model.mutation == "double" else zero
    kernel = {(0,) * model.loci: max(1 - rate - both, zero)}
    share = rate / model.loci
    for step, p in _hits(model.effects, model.loci):
        kernel[step] = kernel[step] + share * p if step in kernel else share * p
    if both:
        effects = _effects(model.effects)
        _limit_terms(len(effects) ** 2, MAX_DOUBLE_STEPS)
        for (first, p), (second, q) in itertools.product(effects.items(), repeat=2):
            kernel[first, second] = kernel.get((first, second), zero) + both * p * q
    return kernel


def _poisson_steps(model: Model, sign: int) -> dict[int, Decimal]:
    """Return the distribution of one locus's summed steps in one direction (Panjer's recursion).

    Each locus and each direction receives an independent Poisson number of hits.
    """
    U = Decimal(model.U or 0)
    effects = _effects(model.effects)
    rates = {k * sign: U / model.loci * p for k, p in effects.items() if k * sign * U > 0}
    if not rates:
        return {}
    size = max(sizes_of(model), default=_STAND_IN_FOR_INFINITY)
    negligible = OMITTED_OFFSPRING * min(1 / Decimal(size), U) / (4 * model.loci)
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
