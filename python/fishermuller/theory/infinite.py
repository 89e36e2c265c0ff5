"""Evaluates the formulas for the infinite population, which are exact."""

import decimal
import math
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fishermuller._util import checks as check
from fishermuller._util.arrays import Floats
from fishermuller.model import Model, brief, has_epistasis, hit_gains, resolve, s_per_locus
from fishermuller.model.fitness_trend import always_mutates, keeps_rising, without_linear_epistasis
from fishermuller.model.kernels import ARITHMETIC, kernels, steps_by_locus
from fishermuller.model.recombination import fractions_of, linkage_blocks, sums_by_block
from fishermuller.simulation.form import most_loci_in_classes
from fishermuller.theory._scope import plain_model, refuse_interaction

_ROUNDING = Decimal("1e-22")  # of a sum of chances, which have 30 digits each


def infinite_speed(model: Model) -> float:
    """Return the long-run speed of the infinite population.

    At r = 0 it is the largest gain in ln fitness that mutation can make in one generation. At any
    r > 0 it is the sum of the largest gains at each locus, where loci with a fraction of 0 between
    them count as one. With `sites` it is 0, as it is where `epistasis` lets fitness level off.

    Source: Appendix A of Park and Krug, derived for r = 0 and r = 1 and argued for the rest.

    Validity: exact for N="inf", as an average over the oscillation that a small r causes. Finite
    asexuals have 4% of it at N = 1e100, 32% at 1e1000, 99.7% at 1e4200 and all of it at 1e5000.

    Example:
        >>> import fishermuller as fm
        >>> fm.theory.infinite_speed(fm.Model(N="inf", U=1e-6, s=0.01, r=1))
        0.02
    """
    model = without_linear_epistasis(plain_model("infinite_speed", model))
    if has_epistasis(model):
        # Unless every genome mutates, some escape the fall, and fitness has a floor.
        if keeps_rising(model) or always_mutates(model):
            refuse_interaction("infinite_speed", model)
        return 0.0
    if model.sites is not None:
        return 0.0
    if model.mutation == "poisson":
        if model.U and max(hit_gains(model)) > 0:
            raise ValueError(
                'infinite_speed has no finite value under mutation="poisson" with beneficial '
                "steps: genomes with ever more hits take over"
            )
        return 0.0
    blocks = _gains_by_block(model)
    return math.fsum(count * gains.max() for count, _, gains in blocks) + 0.0


@overload
def log_mean_fitness(model: Model, generation: float) -> float: ...
@overload
def log_mean_fitness(model: Model, generation: Sequence[float] | NDArray[Any]) -> Floats: ...
def log_mean_fitness(model: Model, generation: Any) -> float | Floats:
    """Return the ln mean fitness of an infinite population that began as wild type.

    With G the generating function of a generation's mutations, mean fitness is
    G(e^(s1 t), e^(s2 t), ...) at r = 0, and the product of G's marginals at r = 1. `generation`
    is one whole number, or a sequence of them for an array of results.

    Source: Appendix A of Park and Krug.

    Validity: exact for N="inf"; the recursion agrees to 1e-10 relative. There is no closed form
    for 0 < r < 1, for `sites` or `epistasis`, for a map, or for two parents sharing more than two
    loci.

    Example:
        >>> import fishermuller as fm
        >>> round(fm.theory.log_mean_fitness(fm.Model(N="inf", U=1e-6, s=0.01), 5000), 2)
        36.18
    """
    refuse_interaction("log_mean_fitness", model)
    if model.sites is not None or not _has_independent_blocks(model):
        size = 'N="inf"' if model.loci <= most_loci_in_classes(model) else "a finite N"
        raise ValueError(
            "log_mean_fitness has a closed form only without sites, at r=0, or at r=1 with each "
            f"locus from its own parent; got {brief(model)}. Use simulate with {size}."
        )
    many = check.is_sequence(generation)
    times = np.array([check.whole("generation", t) for t in (generation if many else [generation])])
    if model.mutation == "poisson":
        gains, chances = np.array(list(hit_gains(model).items())).T
        with np.errstate(over="ignore"):
            values = np.expm1(np.outer(times if model.U else 0 * times, gains)) @ chances
            values *= (model.U or 0.0) / chances.sum()
        if not np.isfinite(values).all():
            raise ValueError(f"log_mean_fitness of {brief(model)} passes the float range by then")
    else:
        values = np.zeros(len(times))
        for count, log_chances, gains in _gains_by_block(model):
            values += count * _log_mean_exp(log_chances, np.outer(times, gains))
    return values + 0.0 if many else float(values[0]) + 0.0


def _has_independent_blocks(model: Model) -> bool:
    """Tell whether every offspring has each of its linked blocks from a parent of its own."""
    if resolve(model).asexual:
        return True
    each_its_own = model.recombination == "communal" or model.loci == 2
    return bool(model.r == 1 and each_its_own and fractions_of(model) is None)


def _gains_by_block(model: Model) -> list[tuple[int, Floats, Floats]]:
    """Return what a bounded scheme of mutation does to each kind of linked block of loci.

    That is the number of such blocks, and the ln probability and the gain of each outcome.
    """
    gains, blocks = s_per_locus(model), linkage_blocks(model)
    outcomes: list[Any] = [Counter() for _ in range(blocks[-1] + 1)]  # of chances, by gain
    with decimal.localcontext(ARITHMETIC):
        if model.mutation == "single":  # at most one locus of a block is hit
            for block, s, steps in zip(blocks, gains, steps_by_locus(model), strict=True):
                outcomes[block].update({s * step: p for step, p in steps.items() if s * step})
            for own in outcomes:
                if (unchanged := 1 - own.total()) > _ROUNDING:
                    own[0.0] = unchanged
        else:
            (kernel,) = kernels(model)
            for step, p in kernel.items():
                parts = sums_by_block(model, [s * by for s, by in zip(gains, step, strict=True)])
                for own, gain in zip(outcomes, parts, strict=True):
                    own[gain] += p
        kinds = Counter(tuple(own.items()) for own in outcomes)
        return [
            (
                count,
                np.array([float(Decimal(p).ln()) for _, p in kind]),
                np.array([g for g, _ in kind]),
            )
            for kind, count in kinds.items()
        ]


def _log_mean_exp(log_chances: Floats, exponents: Floats) -> Floats:
    """Return ln sum(p e^x) along each row, to full relative precision also near zero."""
    values: Floats = special.logsumexp(log_chances + exponents, axis=1)
    near = np.abs(values) < 0.5
    x = exponents[near]
    chances = np.exp(log_chances)
    excess = np.where(x < 1, chances * np.expm1(x.clip(max=1)), np.exp(log_chances + x) - chances)
    values[near] = np.log1p(excess.sum(axis=1))
    return values
