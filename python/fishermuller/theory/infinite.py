"""Evaluates the formulas for the infinite population, which are exact."""

from collections.abc import Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fishermuller._util import checks as check
from fishermuller._util.arrays import Floats
from fishermuller.model import Model, brief, effects_of, has_epistasis, s_per_locus
from fishermuller.model.fitness_trend import always_mutates, keeps_rising, without_linear_epistasis
from fishermuller.model.kernels import ARITHMETIC, kernels
from fishermuller.theory._scope import plain_model, refuse_interaction


def infinite_speed(model: Model) -> float:
    """Return the long-run speed of the infinite population.

    At r = 0 it is the largest gain in ln fitness that mutation can make in one generation. At any
    r > 0 it is the sum of the largest gains at each locus. With `sites` it is 0, as it is where
    `epistasis` lets fitness level off.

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
        if model.U and _gain_per_hit(model)[1].max() > 0:
            raise ValueError(
                'infinite_speed has no finite value under mutation="poisson" with beneficial '
                "steps: genomes with ever more hits take over"
            )
        return 0.0
    gains = _gain_per_generation(model)[1]
    return float(gains.max(axis=0).sum() if model.r > 0 else gains.sum(axis=1).max()) + 0.0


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
    for 0 < r < 1, for `sites` or `epistasis`, or for two parents sharing more than two loci.

    Example:
        >>> import fishermuller as fm
        >>> round(fm.theory.log_mean_fitness(fm.Model(N="inf", U=1e-6, s=0.01), 5000), 2)
        36.18
    """
    refuse_interaction("log_mean_fitness", model)
    linked = model.r == 0 or model.loci == 1
    unlinked = model.r == 1 and (model.recombination == "communal" or model.loci == 2)
    if model.sites is not None or not (linked or unlinked):
        raise ValueError(
            "log_mean_fitness has a closed form only without sites, at r=0, or at r=1 with each "
            f'locus from its own parent; got {brief(model)}. Use simulate with N="inf".'
        )
    many = check.is_sequence(generation)
    times = np.array([check.whole("generation", t) for t in (generation if many else [generation])])
    if model.mutation == "poisson":
        chances, gains = _gain_per_hit(model)
        with np.errstate(over="ignore"):
            values = np.expm1(np.outer(times if model.U else 0 * times, gains)) @ chances
            values *= model.U or 0.0
        if not np.isfinite(values).all():
            raise ValueError(f"log_mean_fitness of {brief(model)} passes the float range by then")
    else:
        log_chances, gains = _gain_per_generation(model)
        parts = [gains.sum(axis=1)] if linked else gains.T
        values = np.sum([_log_mean_exp(log_chances, np.outer(times, x)) for x in parts], axis=0)
    return values + 0.0 if many else float(values[0]) + 0.0


def _gain_per_hit(model: Model) -> tuple[Floats, Floats]:
    """Return the probability and the gain in ln fitness of each kind of hit."""
    steps, chances = np.array(list(effects_of(model).items())).T
    chances = np.tile(chances, model.loci)
    return chances / chances.sum(), np.outer(s_per_locus(model), steps).ravel()


def _gain_per_generation(model: Model) -> tuple[Floats, Floats]:
    """Return the ln probability and the gains by locus of each outcome of a bounded scheme."""
    (kernel,) = kernels(model)
    log_chances = np.array([float(p.ln(ARITHMETIC)) for p in kernel.values()])
    return log_chances, np.array(list(kernel), dtype=float) * s_per_locus(model)


def _log_mean_exp(log_chances: Floats, exponents: Floats) -> Floats:
    """Return ln sum(p e^x) along each row, to full relative precision also near zero."""
    values: Floats = special.logsumexp(log_chances + exponents, axis=1)
    near = np.abs(values) < 0.5
    x = exponents[near]
    chances = np.exp(log_chances)
    excess = np.where(x < 1, chances * np.expm1(x.clip(max=1)), np.exp(log_chances + x) - chances)
    values[near] = np.log1p(excess.sum(axis=1))
    return values
