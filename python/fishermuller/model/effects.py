"""Parses the argument `effects`: tables, gamma distributions on a lattice, and their mixtures."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from fishermuller._util import checks as check
from fishermuller._util.numerals import number_or_text, parse_number
from fishermuller.errors import SizeLimitError
from fishermuller.model._tables import ONE_STEP, Distribution, Gamma, Lattice, Parts
from fishermuller.model.fitness import MAX_S
from fishermuller.model.loci import one_if_equal, parse_by_locus
from fishermuller.model.mutation import MAX_STEP

Effects: TypeAlias = Distribution[int] | tuple[Distribution[int], ...]

MAX_STEPS = 10_000
DEFAULT_TAIL = 1e-12
_LEAST_TAIL = 1e-250
# Log10 of the new mutants a generation whose beneficial effect may be cut short. At this many,
# the speed under exponential effects is under 0.5% too low. A longer tail is made with room to
# spare, and in round steps, so that similar models share one.
_MOST_CUT, _AIM, _DECADES = -2, -6, 12


def parse_effects(effects: Any, loci: int) -> Effects | None:
    """Return the table or tables as they were given, or None for the default of one step."""
    if not check.is_sequence(effects):
        parsed: Effects = _distribution(effects)
        return None if parsed == ONE_STEP else parsed
    given = list(effects)  # which keeps each entry alive, and so its id unique
    tables: dict[Any, Distribution[int]] = {id(None): ONE_STEP}

    def table(entry: Any) -> Distribution[int]:
        key = entry if isinstance(entry, str) else id(entry)
        if key not in tables:
            tables[key] = _distribution(entry)
        return tables[key]

    parsed = parse_by_locus("effects", given, loci, table, "one distribution")
    return None if parsed == ONE_STEP else parsed


def distinct_tables(effects: Effects | None) -> list[Distribution[int]]:
    """Return each table of a model's `effects` once."""
    if isinstance(effects, tuple):
        return list(dict.fromkeys(effects))
    return [effects] if effects else []


def _distribution(effects: Any) -> Distribution[int]:
    def step(key: Any) -> int:
        # JSON and TOML can only write keys as text.
        if isinstance(key, str):
            key = number_or_text(key)
        return check.whole("each step of effects", key, -MAX_STEP, MAX_STEP)

    if isinstance(effects, Distribution) and all(isinstance(key, int) for key in effects):
        return effects.given or effects
    if isinstance(effects, str):
        effects = _named(effects)
    given = check.mapping("effects", effects, "{-1: 0.9, 2: 0.1}")
    parsed = Distribution("effects", ((step(key), p) for key, p in given.items()))
    if isinstance(effects, Lattice):
        parsed.parts = effects.parts
    return parsed


def _named(text: str) -> Lattice:
    """Make the table of "exponential(mean)" or "gamma(mean, shape)", with the mean in steps."""
    found = re.fullmatch(r"\s*(exponential|gamma)\s*\((.*)\)\s*", text.lower())
    numbers: list[Any] = list(map(parse_number, found[2].split(","))) if found else []
    if not found or None in numbers or len(numbers) != (2 if found[1] == "gamma" else 1):
        raise ValueError(
            'effects must be a mapping such as {-1: 0.9, 2: 0.1}, "exponential(MEAN)" or '
            f'"gamma(MEAN, SHAPE)" with the mean in steps of s, got {check.show(text)}'
        )
    mean, shape = [*numbers, 1][:2]
    return gamma_lattice(mean, shape, 1, DEFAULT_TAIL)


def gamma_lattice(mean: float, shape: float, s: float, tail: float) -> Lattice:
    """Check the arguments of `gamma_effects`, and make its table."""
    mean, s = check.real("mean", mean, -MAX_S, MAX_S), check.real("s", s, -MAX_S, MAX_S)
    shape, tail = check.real("shape", shape, 1e-3, 1e4), check.real("tail", tail, _LEAST_TAIL, 0.5)
    if mean == 0 or s == 0:
        raise ValueError(f"mean and s must not be zero, got mean={mean} and s={s}")
    gamma = Gamma(mean / s, shape, tail)
    effects = Lattice(_gamma_table(gamma))
    effects.s, effects.parts = None if s == 1 else s, ((1.0, gamma),)
    return effects


@lru_cache(maxsize=32)
def _gamma_table(gamma: Gamma) -> Mapping[int, float]:
    from scipy.special import gammaincc, gammainccinv  # slow to load, and most models do without

    mean, shape, tail = gamma
    scale = abs(mean) / shape
    reach = scale * float(gammainccinv(shape, tail))
    if reach > MAX_STEPS:
        raise SizeLimitError(
            f"effects with a mean of {mean:g} steps need {reach:.3g} steps to reach a tail of "
            f"{tail:g}; the limit is {MAX_STEPS}. Use a larger s."
        )
    steps = np.arange(max(math.ceil(reach), 1) + 1)
    # The mean of (effect - step) where that is positive. Its differences are the chances of landing
    # on a step or beyond.
    excess = scale * shape * gammaincc(shape + 1, steps / scale)
    excess -= steps * gammaincc(shape, steps / scale)
    at_least = np.minimum.accumulate(np.concatenate([[1], -np.diff(excess).clip(max=0), [0]]))
    sign = 1 if mean > 0 else -1
    return {sign * k: float(chance) for k, chance in enumerate(-np.diff(at_least)) if chance > 0}


def mixture(parts: Any) -> Lattice:
    """Check the argument of `mix_effects`, and make its table."""
    pairs = list(parts) if isinstance(parts, Iterable) and not isinstance(parts, Mapping) else None
    if not pairs or not all(check.is_sequence(pair) and len(pair) == 2 for pair in pairs):
        raise TypeError(
            "a mixture of effects is a list of pairs (share, effects), such as "
            f'[(0.01, "exponential(5)"), (0.99, {{-2: 1}})], got {check.show(parts)}'
        )
    shares = [check.probability("each share of a mixture", share) for share, _ in pairs]
    check.sums_to_one("the shares of a mixture", shares)
    steps = sorted({part.s for _, part in pairs if isinstance(part, Lattice) and part.s})
    if steps and not math.isclose(steps[0], steps[-1]):
        raise ValueError(
            f"the parts of a mixture must be made with one s, got s={steps[0]} and s={steps[-1]}"
        )
    tables = [(p, _distribution(part)) for p, (_, part) in zip(shares, pairs, strict=True) if p]
    mixed = Lattice(_weighted_sum(tables))
    mixed.s = steps[0] if steps else None
    if any(table.parts for _, table in tables):
        mixed.parts = tuple(
            (share * inner, part)
            for share, table in tables
            for inner, part in table.parts or [(1.0, table)]
        )
    return mixed


def _weighted_sum(parts: Iterable[tuple[float, Gamma | Mapping[int, float]]]) -> dict[int, float]:
    total: dict[int, float] = defaultdict(float)
    for share, part in parts:
        for step, chance in (_gamma_table(part) if isinstance(part, Gamma) else part).items():
            total[step] += share * chance
    return {step: min(total[step], 1.0) for step in sorted(total)}


def with_long_tails(effects: Effects, supply: Mapping[int, float]) -> Effects:
    """Extend a continuous distribution whose cut tail would lower the speed of adaptation.

    `supply` has log10 of the hits a generation, for each direction of steps that is beneficial.
    """
    if not isinstance(effects, tuple):
        return _with_long_tails(effects, supply)
    distinct = {id(table): table for table in effects}
    longer = {key: _with_long_tails(table, supply) for key, table in distinct.items()}
    return one_if_equal(longer[id(table)] for table in effects)


def _with_long_tails(effects: Distribution[int], supply: Mapping[int, float]) -> Distribution[int]:
    parts = tuple(
        (share, _long_enough(part, share, supply) if isinstance(part, Gamma) else part)
        for share, part in effects.parts
    )
    return effects if parts == effects.parts else _remade(effects, effects.parts, parts)


def cut_ends(effects: Distribution[int]) -> dict[int, float]:
    """Return, for each end at which a table seems cut, the log10 N U up to which that is harmless.

    A table that was read from an id, or mixed by hand, does not know what it was made from. A
    continuous distribution shows by its end: neighbouring steps as rare as the default tail.
    """
    ends = {} if effects.parts or effects.given else {-1: min(effects), 1: max(effects)}
    return {
        sign: _MOST_CUT - math.log10(effects[last])
        for sign, last in ends.items()
        if sign * last > 0 and effects[last] < 100 * DEFAULT_TAIL and last - sign in effects
    }


def _long_enough(gamma: Gamma, share: float, supply: Mapping[int, float]) -> Gamma:
    hits = supply.get(1 if gamma.mean > 0 else -1, -math.inf) + math.log10(share)
    if hits + math.log10(gamma.tail) <= _MOST_CUT:
        return gamma
    if hits + math.log10(_LEAST_TAIL) > _MOST_CUT:
        raise SizeLimitError(
            "a population adapts by the largest beneficial effects that it finds, and those of a "
            f"continuous distribution can be listed only while N U is at most "
            f"{10**_MOST_CUT / _LEAST_TAIL:g}. Use a smaller N, or give dict(effects) to make the "
            "table's last step the largest that there is."
        )
    decades = _DECADES * math.ceil((hits - _AIM) / _DECADES)
    return gamma._replace(tail=max(float(f"1e-{decades}"), _LEAST_TAIL))


@lru_cache(maxsize=32)
def _remade(given: Distribution[int], made_of: Parts, parts: Parts) -> Distribution[int]:
    unedited = _weighted_sum(made_of)
    if not all(math.isclose(given.get(k, 0), unedited.get(k, 0)) for k in {*given, *unedited}):
        raise ValueError(
            "at this N the largest beneficial effects decide the speed, and the table has cut them "
            "off. It was edited, so it cannot be lengthened. Combine tables with fm.mix_effects, "
            "or give dict(effects) to use it as it is."
        )
    longer = Distribution("effects", _weighted_sum(parts).items())
    longer.given = given
    return longer
