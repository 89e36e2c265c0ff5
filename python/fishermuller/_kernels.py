"""A model's mutation scheme as kernels: distributions of steps, applied one after another."""

import decimal
import itertools
import math
from collections import defaultdict
from decimal import Decimal
from typing import TypeAlias

from fishermuller.errors import SizeLimitError
from fishermuller.model import Model, sizes_of

# Decimals, because at N = 1e5000 a probability of 1e-5000 still matters.
Kernel: TypeAlias = dict[tuple[int, ...], Decimal]

ARITHMETIC = decimal.Context(prec=30, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)

# Poisson mutation omits so many hits that this many offspring a generation would have had them.
OMITTED_OFFSPRING = Decimal("1e-12")
# Under N="inf" no hit is beneficial, so what is omitted only has to lie below rounding.
_STAND_IN_FOR_INFINITY = 10**8
MAX_KERNEL_TERMS = 2_000_000


def kernels(model: Model) -> list[Kernel]:
    """The kernels of a model without `sites`. Each sums to 1 and has no zero entry."""
    with decimal.localcontext(ARITHMETIC):
        if not isinstance(model.mutation, str):
            stages = [{step: Decimal(p) for step, p in model.mutation.items()}]
        elif model.mutation == "poisson":
            steps = _poisson_steps(model)
            stages = [_at_locus(model, locus, steps) for locus in range(model.loci)]
        else:
            stages = [_one_event(model)]
        return [_normalised(stage) for stage in stages]


def _normalised(kernel: Kernel) -> Kernel:
    total = sum(kernel.values())
    return {step: p / total for step, p in sorted(kernel.items()) if p > 0}


def _effects(model: Model) -> dict[int, Decimal]:
    effects = {step: Decimal(p) for step, p in (model.effects or {1: 1.0}).items()}
    total = sum(effects.values())
    return {step: p / total for step, p in effects.items()}


def _at_locus(model: Model, locus: int, steps: dict[int, Decimal]) -> Kernel:
    after = model.loci - locus - 1
    return {(0,) * locus + (step,) + (0,) * after: p for step, p in steps.items()}


def _one_event(model: Model) -> Kernel:
    rate, effects = Decimal(model.U or 0), _effects(model)
    both = rate**2 if model.mutation == "double" else Decimal(0)
    kernel: Kernel = defaultdict(Decimal, {(0,) * model.loci: max(1 - rate - both, Decimal(0))})
    for locus in range(model.loci):
        for step, p in _at_locus(model, locus, effects).items():
            kernel[step] += rate / model.loci * p
    if both:
        _limit_terms(len(effects) ** 2)
        for (first, p), (second, q) in itertools.product(effects.items(), repeat=2):
            kernel[first, second] += both * p * q
    return kernel


def _poisson_steps(model: Model) -> dict[int, Decimal]:
    """The net step at one locus. The loci receive independent Poisson(U/L) numbers of hits."""
    rate, effects = Decimal(model.U or 0) / model.loci, _effects(model)
    size = max(sizes_of(model), default=_STAND_IN_FOR_INFINITY)
    negligible = OMITTED_OFFSPRING / (size * model.loci)
    chances = [(-rate).exp()]
    # Once the terms at least halve, the omitted tail is below twice its first term.
    while (term := chances[-1] * rate / len(chances)) * 2 > negligible or len(chances) < 2 * rate:
        chances.append(term)
    spread = max(effects) - min(effects)
    _limit_terms(
        len(effects)
        * sum(min(k * spread + 1, math.comb(k + len(effects) - 1, k)) for k in range(len(chances)))
    )
    total: dict[int, Decimal] = defaultdict(Decimal, {0: chances[0]})
    after_hits = {0: Decimal(1)}
    for chance in chances[1:]:
        before, after_hits = after_hits, defaultdict(Decimal)
        for (level, p), (step, q) in itertools.product(before.items(), effects.items()):
            after_hits[level + step] += p * q
        for level, p in after_hits.items():
            total[level] += chance * p
    return total


def _limit_terms(terms: int) -> None:
    if terms > MAX_KERNEL_TERMS:
        raise SizeLimitError(
            f"this mutation scheme has {terms:.3g} combinations of hits that matter; the limit is "
            f'{MAX_KERNEL_TERMS:.0e}. Use fewer steps in effects, or mutation="single".'
        )


def mutation_probability(model: Model) -> float:
    """`U`, or under a mutation mapping the chance of any change."""
    if isinstance(model.mutation, str):
        return model.U or 0.0
    return math.fsum(p for step, p in model.mutation.items() if any(step))
