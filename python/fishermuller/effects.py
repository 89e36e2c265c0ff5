"""Continuous distributions of mutational effects, put on the lattice of a model's steps."""

import math

import numpy as np
from scipy.special import gammaincc, gammainccinv

from fishermuller._inputs import checks as check
from fishermuller.errors import SizeLimitError
from fishermuller.model._fitness import MAX_S
from fishermuller.model._tables import Lattice

MAX_STEPS = 10_000


def gamma_effects(*, mean: float, shape: float, s: float, tail: float = 1e-12) -> dict[int, float]:
    """A gamma distribution of effects on ln fitness, as `effects` for a model with this `s`.

    An effect between two steps is shared between them by nearness. That keeps the mean, and adds
    at most s^2 / 4 to the variance. Hits that land on step 0 are neutral, but count towards `U`.
    Where sweeps are rare, the speed is too high by a share of about (s / mean)^2 / (6 + 6 / shape).

    Args:
        mean: The mean effect; negative for deleterious mutations.
        shape: The gamma distribution's shape; 1 is the exponential.
        s: The lattice's step, and the `s` to give the model. For beneficial effects, a fifth
            of `mean` overstates the speed by under 1%. Muller's ratchet is driven by the
            weakest effects and can need a far finer step: halve it until the result stays.
        tail: The share of the largest effects that is lumped into the last step. For beneficial
            effects keep it well below 1 / (N U generations). It can be as low as 1e-250. A
            model made directly from this table warns once N U `tail` passes 0.01.

    >>> import fishermuller as fm
    >>> effects = fm.gamma_effects(mean=-0.1, shape=2, s=0.01)
    >>> round(sum(step * chance for step, chance in effects.items()), 6)
    -10.0
    """
    mean, s = check.real("mean", mean, -MAX_S, MAX_S), check.real("s", s, -MAX_S, MAX_S)
    shape, tail = check.real("shape", shape, 1e-3, 1e4), check.real("tail", tail, 1e-250, 0.5)
    if mean == 0 or s == 0:
        raise ValueError(f"mean and s must not be zero, got mean={mean} and s={s}")
    scale = abs(mean / s) / shape
    reach = scale * float(gammainccinv(shape, tail))
    if reach > MAX_STEPS:
        raise SizeLimitError(
            f"these effects need {reach:.3g} steps of s={s}; the limit is {MAX_STEPS}. "
            "Use a larger s or a larger tail."
        )
    steps = np.arange(max(math.ceil(reach), 1) + 1)
    # The mean of (effect - step) where that is positive. Its differences are the chances of landing
    # on a step or beyond.
    excess = scale * shape * gammaincc(shape + 1, steps / scale)
    excess -= steps * gammaincc(shape, steps / scale)
    at_least = np.minimum.accumulate(np.concatenate([[1], -np.diff(excess).clip(max=0), [0]]))
    sign = 1 if (mean > 0) == (s > 0) else -1
    chances = -np.diff(at_least)
    effects = Lattice({sign * k: float(chance) for k, chance in enumerate(chances) if chance > 0})
    effects.tail = tail
    return effects


def exponential_effects(*, mean: float, s: float, tail: float = 1e-12) -> dict[int, float]:
    """An exponential distribution of effects on ln fitness: `gamma_effects` with shape 1.

    >>> import fishermuller as fm
    >>> effects = fm.exponential_effects(mean=0.05, s=0.01)
    >>> round(sum(step * chance for step, chance in effects.items()), 6)
    5.0
    """
    return gamma_effects(mean=mean, shape=1, s=s, tail=tail)
