"""Puts continuous distributions of mutational effects on the lattice of a model's steps."""

from collections.abc import Iterable, Mapping

from fishermuller.model.effects import DEFAULT_TAIL, gamma_lattice, mixture


def gamma_effects(
    *, mean: float, shape: float, s: float, tail: float = DEFAULT_TAIL
) -> dict[int, float]:
    """Make the `effects` of a gamma distribution of ln fitness, for a model with this `s`.

    An effect between two steps is shared between them by nearness. That keeps the mean, and adds
    at most s^2 / 4 to the variance. Hits that land on step 0 are neutral, but count towards `U`.
    Where sweeps are rare, the speed is too high by a share of about (s / mean)^2 / (6 + 6 / shape).

    A huge population adapts by just the largest beneficial effects, so it may take a longer `tail`,
    which shows in its id. What stays lumped lowers the speed by under 0.5%. A plain table cannot be
    lengthened, and `Model` takes it as it is. That is one written by hand, `dict(effects)`, or that
    of a model which was read back from its id or from a checkpoint. If it ends like a cut
    distribution, `replace` and `grid` refuse a change that would make its end matter, unless
    `effects` is given again.

    The table comes from SciPy, whose last digits can differ between processors. The model then has
    another id, and other replicates. To repeat a run elsewhere, give `Model.from_id` the id.

    Args:
        mean: The mean effect; negative for deleterious mutations.
        shape: The gamma distribution's shape; 1 is the exponential.
        s: The lattice's step, and the `s` to give the model. For beneficial effects, a fifth
            of `mean` overstates the speed by under 1%. Muller's ratchet is driven by the
            weakest effects and can need a far finer step: halve it until the result stays.
            A model that is made with another `s` is refused, unless this one is 1. Changing a
            model's `s` by `replace`, `grid` or `fit` rescales every effect.
        tail: The share of the largest effects that is lumped into the last step, down to 1e-250.
            If they are beneficial and N U `tail` is above 0.01, the model takes a longer tail.
            A table has up to 10,000 steps. `dict(effects)` is a table that stays as it is.

    >>> import fishermuller as fm
    >>> effects = fm.gamma_effects(mean=-0.1, shape=2, s=0.01)
    >>> round(sum(step * chance for step, chance in effects.items()), 6)
    -10.0
    """
    return gamma_lattice(mean, shape, s, tail)


def exponential_effects(*, mean: float, s: float, tail: float = DEFAULT_TAIL) -> dict[int, float]:
    """Make the `effects` of an exponential distribution: `gamma_effects` with shape 1.

    >>> import fishermuller as fm
    >>> effects = fm.exponential_effects(mean=0.05, s=0.01)
    >>> round(sum(step * chance for step, chance in effects.items()), 6)
    5.0
    """
    return gamma_effects(mean=mean, shape=1, s=s, tail=tail)


def mix_effects(parts: Iterable[tuple[float, Mapping[int, float] | str]]) -> dict[int, float]:
    """Mix distributions of effects, such as rare beneficial and common harmful ones.

    It keeps the `s` that its parts were made for, which must agree, and a model can lengthen their
    tails as it can those of `gamma_effects`.

    Args:
        parts: Pairs of a share and anything that `Model` takes as `effects`. The shares sum to 1.

    >>> import fishermuller as fm
    >>> fm.mix_effects([(0.5, {0: 0.5, 1: 0.5}), (0.5, {-2: 0.5, 0: 0.5})])
    {-2: 0.25, 0: 0.5, 1: 0.25}
    """
    return mixture(parts)
