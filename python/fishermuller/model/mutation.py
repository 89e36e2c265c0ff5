"""Parses the arguments that set mutation: `mutation` and `U`."""

from collections.abc import Mapping
from typing import Any

from fishermuller._util import checks as check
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
