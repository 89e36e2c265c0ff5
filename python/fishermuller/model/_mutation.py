"""The arguments that set mutation: `mutation`, `U` and `effects`."""

import re
from collections.abc import Mapping
from typing import Any

from fishermuller._inputs import checks as check
from fishermuller._inputs.numerals import number_or_text, parse_number
from fishermuller.model._tables import Distribution

MAX_STEP = 10**6
MAX_POISSON_RATE = 100
MUTATION_SCHEMES = ("single", "double", "poisson")


def parse_mutation(mutation: Any, loci: int) -> str | Distribution[tuple[int, ...]]:
    if isinstance(mutation, Mapping):
        steps = (check.levels("mutation", key, loci, -MAX_STEP, MAX_STEP) for key in mutation)
        return Distribution("mutation", zip(steps, mutation.values(), strict=True))
    scheme = check.choice("mutation, unless a mapping,", mutation, MUTATION_SCHEMES)
    if scheme == "double" and loci != 2:
        raise ValueError(f'mutation="double" needs loci=2, got loci={loci}')
    return scheme


def parse_rate(U: Any, scheme: object) -> float | None:
    if isinstance(scheme, Mapping):
        if U is not None:
            raise ValueError(f"a mutation mapping sets the rate: leave out U={check.show(U)}")
        return None
    rate = check.real("U", U, 0, MAX_POISSON_RATE if scheme == "poisson" else 1)
    if scheme == "double" and rate + rate**2 > 1:
        raise ValueError(f'mutation="double" needs U + U^2 <= 1 (U up to 0.618), got U={rate}')
    return rate


def parse_effects(effects: Any) -> Distribution[int] | None:
    def step(key: Any) -> int:
        # JSON and TOML can only write keys as text.
        if isinstance(key, str):
            key = number_or_text(key)
        return check.whole("each step of effects", key, -MAX_STEP, MAX_STEP)

    if isinstance(effects, Distribution) and all(isinstance(key, int) for key in effects):
        return effects
    if isinstance(effects, str):
        effects = _named_effects(effects)
    given = check.mapping("effects", effects, "{-1: 0.9, 2: 0.1}")
    parsed = Distribution("effects", ((step(key), p) for key, p in given.items()))
    parsed.tail = getattr(effects, "tail", 0.0)
    return None if list(parsed) == [1] else parsed


def _named_effects(text: str) -> Mapping[int, float]:
    """The table of "exponential(mean)" or "gamma(mean, shape)", with the mean in steps."""
    from fishermuller.effects import gamma_effects  # it loads SciPy

    found = re.fullmatch(r"\s*(exponential|gamma)\s*\((.*)\)\s*", text.lower())
    numbers: list[Any] = list(map(parse_number, found[2].split(","))) if found else []
    if not found or None in numbers or len(numbers) != (2 if found[1] == "gamma" else 1):
        raise ValueError(
            'effects must be a mapping such as {-1: 0.9, 2: 0.1}, "exponential(MEAN)" or '
            f'"gamma(MEAN, SHAPE)" with the mean in steps of s, got {check.show(text)}'
        )
    mean, shape = [*numbers, 1][:2]
    return gamma_effects(mean=mean, shape=shape, s=1)
