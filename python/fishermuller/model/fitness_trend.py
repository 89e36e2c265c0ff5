"""Tells from the fitness function whether adaptation keeps a steady speed, slows or stops.

A model that is not plain is judged by the plain ones that stand in for its long run.
"""

import itertools
import math
from collections.abc import Mapping

from fishermuller.model import Model, has_epistasis, hit_gains, is_plain, s_per_locus
from fishermuller.model.fitness import favours
from fishermuller.model.kernels import mutation_probability
from fishermuller.model.long_run import long_run_models
from fishermuller.model.plain import mapped_gains


def is_steady(model: Model) -> bool:
    """Tell whether the supply and effect of steps are the same at all levels."""
    return model.sites is None and not loci_interact(model)


def loci_interact(model: Model) -> bool:
    """Tell whether ln fitness is, in the long run, anything but a sum over the loci."""
    return any(has_epistasis(without_linear_epistasis(one)) for one in long_run_models(model))


def slopes(model: Model) -> list[float]:
    """Return the slopes of ln fitness against the loci's sum: a curve's in order, or that at 0."""
    if not isinstance(model.epistasis, Mapping):
        return [1.0]
    lines = itertools.pairwise(model.epistasis.items())
    return [(y1 - y0) / (x1 - x0) if y0 != y1 else 0.0 for (x0, y0), (x1, y1) in lines]


def without_linear_epistasis(model: Model) -> Model:
    """Replace a straight curve of epistasis by the `s` that does the same. Keep any other model."""
    if not is_plain(model) or not isinstance(model.epistasis, Mapping) or model.s is None:
        return model
    first, *others = slopes(model)
    if math.isinf(first) or not all(math.isclose(first, slope, rel_tol=1e-12) for slope in others):
        return model
    try:
        return model.replace(epistasis=None, s=[s * first for s in s_per_locus(model)])
    except ValueError:  # the product is past a limit that its factors keep
        return model


def may_have_valleys(model: Model) -> bool:
    """Tell whether a population that seems at rest may be waiting on a lower peak."""
    return any(map(_may_have_valleys, long_run_models(model)))


def _may_have_valleys(model: Model) -> bool:
    signs = [slope > 0 for slope in slopes(model) if slope]
    return model.landscape is not None or (False, True) in itertools.pairwise(signs)


def always_mutates(model: Model) -> bool:
    """Tell whether no genome is passed on as it is."""
    if isinstance(model.mutation, str):
        return model.mutation != "poisson" and model.U == 1
    return all(map(any, model.mutation))  # their sum may round to just below 1


def keeps_rising(model: Model) -> bool:
    """Tell whether mutation can raise fitness without end."""
    return any(map(_keeps_rising, long_run_models(model)))


def _keeps_rising(model: Model) -> bool:
    moves = _endless_moves(model)
    along = slopes(model)
    return (max(moves) > 0 and along[-1] > 0) or (min(moves) < 0 and along[0] < 0)


def keeps_falling(model: Model) -> bool:
    """Tell whether fitness falls without end, since no step is beneficial or ever lethal."""
    return any(map(_keeps_falling, long_run_models(model)))


def _keeps_falling(model: Model) -> bool:
    moves = _endless_moves(model)
    along = slopes(model)
    has_floor = model.N == "inf" and not always_mutates(model)
    if has_floor or favours(model.epistasis, moves):
        return False
    if isinstance(model.epistasis, float):
        return model.epistasis < 0
    ends = [along[0] * min(*moves, 0), along[-1] * max(*moves, 0)]
    return any(-math.inf < change < 0 for change in ends)


def _endless_moves(model: Model) -> list[float]:
    """Return the changes in the loci's sum that mutation can go on making."""
    if model.sites is not None or not mutation_probability(model):
        return [0.0]
    if isinstance(model.mutation, str):
        return list(hit_gains(model))
    return [move for moves, _ in mapped_gains(model) for move in moves]
