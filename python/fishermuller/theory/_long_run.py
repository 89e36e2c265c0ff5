"""What the shape of fitness makes of the long run: a steady speed, a slowing, or a halt."""

import itertools
from collections.abc import Mapping

from fishermuller._engine.kernels import mutation_probability
from fishermuller.model import Model, s_per_locus


def interacts(model: Model) -> bool:
    """Whether the effect of a step depends on the other loci."""
    return getattr(model, "epistasis", None) is not None or isinstance(model.landscape, Mapping)


def is_steady(model: Model) -> bool:
    """Whether a step does the same at every level, so that the population can keep one speed."""
    return model.sites is None and not interacts(straightened(model))


def slopes(model: Model) -> list[float]:
    """The slopes of ln fitness against the loci's sum: a curve's in order, or else that at 0."""
    curve = getattr(model, "epistasis", None)
    if not isinstance(curve, tuple):
        return [1.0]
    return [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in itertools.pairwise(curve)]


def straightened(model: Model) -> Model:
    """For a straight curve, the model without it whose steps do the same. Otherwise `model`."""
    if not isinstance(getattr(model, "epistasis", None), tuple) or model.s is None:
        return model
    first, *others = slopes(model)
    if any(abs(slope - first) > 1e-12 * abs(first) for slope in others):
        return model
    try:
        return model.replace(epistasis=None, s=[s * first for s in s_per_locus(model)])
    except ValueError:  # the product is past a limit that its factors keep
        return model


def keeps_rising(model: Model) -> bool:
    """Whether mutation can raise fitness without end."""
    if model.sites is not None or not mutation_probability(model):
        return False
    gains = s_per_locus(model)
    if isinstance(model.mutation, str):
        moves = [s * step for s in gains for step in model.effects or [1]]
    else:
        parts = [[s * n for s, n in zip(gains, step, strict=True)] for step in model.mutation]
        moves = list(itertools.chain(*parts) if model.r else map(sum, parts))
    along = slopes(model)
    return (max(moves) > 0 and along[-1] > 0) or (min(moves) < 0 and along[0] < 0)
