"""Parses and reads the arguments in which loci may differ: `lengths`, `sites` and `effects`.

Each is held as one value if all loci agree, and otherwise as a tuple with one for each locus.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias, TypeVar

from fishermuller._util import checks as check
from fishermuller.model._tables import ONE_STEP, Distribution
from fishermuller.model.fields import Fields

MAX_LOCI = 100_000
MAX_SITES = 10**9
MAX_LENGTH = 1e100

Value = TypeVar("Value")
Sites: TypeAlias = int | tuple[int, ...] | None


def parse_by_locus(
    name: str, given: Any, loci: int, parse: Callable[[Any], Value], one: str = "one number"
) -> Value | tuple[Value, ...]:
    """Parse one value for all loci, or a list with one for each."""
    if not check.is_sequence(given):
        return parse(given)
    values = parse_entries(name, itertools.islice(given, loci), parse)
    if len(given) != loci:
        raise ValueError(
            f"{name} must be {one} or one per locus (loci={loci}), got {len(given)}: "
            f"{check.show(given)}"
        )
    return one_if_equal(values)


def parse_entries(name: str, given: Iterable[Any], parse: Callable[[Any], Value]) -> list[Value]:
    """Parse each entry of a list. An error names the entry's place."""
    values: list[Value] = []
    try:
        values.extend(map(parse, given))
    except (ValueError, TypeError) as error:
        raise type(error)(f"{name}[{len(values)}]: {error}") from None
    return values


def one_if_equal(values: Iterable[Value]) -> Value | tuple[Value, ...]:
    """Return the value that all loci have, or else the tuple of them."""
    each = tuple(values)
    return each[0] if each.count(each[0]) == len(each) else each


def per_locus(value: Value | tuple[Value, ...], loci: int) -> tuple[Value, ...]:
    """Undo `one_if_equal`."""
    return value if isinstance(value, tuple) else (value,) * loci


def parse_sites(sites: Any, loci: int) -> Sites:
    return parse_by_locus("sites", sites, loci, lambda K: check.whole("sites", K, 1, MAX_SITES))


def parse_lengths(lengths: Any, loci: int, sites: Sites) -> tuple[float, ...] | None:
    """Return the weights, or None if they are in the proportions that hold by default."""
    allowed = f"lengths must be a list with one weight per locus (loci={loci})"
    if not check.is_sequence(lengths):
        raise TypeError(f"{allowed}, got {check.show(lengths)}")
    if len(lengths) != loci:
        raise ValueError(f"{allowed}, got {len(lengths)}: {check.show(lengths)}")
    weights = parse_entries("lengths", lengths, lambda w: check.real("a length", w, 0, MAX_LENGTH))
    if not any(weights):
        raise ValueError("lengths are all 0, so a hit could fall nowhere. For no mutation use U=0.")
    default = per_locus(sites or 1, loci)
    if all(w * default[0] == weights[0] * d for w, d in zip(weights, default, strict=True)):
        return None
    return (1.0,) * loci if len(set(weights)) == 1 else tuple(weights)


def hit_weights(model: Fields) -> tuple[float, ...]:
    """Return the weights in proportion to which a hit falls on each locus."""
    return model.lengths or (model.sites if isinstance(model.sites, tuple) else (1,) * model.loci)


def hit_shares(model: Fields) -> list[float]:
    """Return the chance that a hit falls on each locus."""
    weights = hit_weights(model)
    total = math.fsum(weights)
    return [weight / total for weight in weights]


def effects_per_locus(model: Fields) -> tuple[Distribution[int], ...]:
    """Return the distribution of a hit's step at each locus."""
    return per_locus(model.effects or ONE_STEP, model.loci)


def effects_of(model: Fields) -> Mapping[int, float]:
    """Return the distribution of the step of a hit, wherever it falls."""
    if not isinstance(model.effects, tuple):
        return model.effects or ONE_STEP
    pooled: dict[int, float] = defaultdict(float)
    for table, share in shares_by(model.effects, model).items():
        for step, chance in table.items():
            pooled[step] += share * chance
    return {step: min(pooled[step], 1.0) for step in sorted(pooled)}


def shares_by(kinds: Iterable[Value], model: Fields) -> dict[Value, float]:
    """Return the chance that a hit falls on each kind of locus, given the kind of each locus.

    Kinds that are never hit are left out.
    """
    weights: dict[Value, list[float]] = defaultdict(list)
    for kind, weight in zip(kinds, hit_weights(model), strict=True):
        if weight:
            weights[kind].append(weight)
    total = math.fsum(hit_weights(model))
    return {kind: math.fsum(own) / total for kind, own in weights.items()}


def mutate_alike(model: Fields) -> bool:
    """Tell whether all loci have the same length, sites and effects."""
    return not any(isinstance(v, tuple) for v in (model.lengths, model.sites, model.effects))
