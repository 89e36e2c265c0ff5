"""Parses and reads the argument `recombination`, and makes genetic maps."""

import heapq
import itertools
import math
import re
from collections.abc import Sequence
from decimal import Context, Decimal, localcontext
from typing import Any

from fishermuller._util import checks as check
from fishermuller._util.numerals import number_or_text
from fishermuller.model.fields import Fields
from fishermuller.model.loci import MAX_LOCI, one_if_equal, parse_entries, per_locus

RECOMBINATION_RULES = ("communal", "two_parent", "crossover")
MAX_MORGANS = 1e6


def parse_recombination(given: Any, loci: int) -> str | float | tuple[float, ...]:
    """Return a rule's name, "tract(k)", one fraction for all borders, or one for each."""
    if isinstance(given, str):
        return _parse_text(given, loci)
    if not check.is_sequence(given):
        return check.real("recombination, unless a rule or a list,", given, 0, 0.5)
    if len(given) != loci - 1:
        raise ValueError(
            f"recombination must have one fraction for each of the {loci - 1} borders between "
            f"loci={loci}, got {len(given)}: {check.show(given)}"
        )
    fractions = parse_entries("recombination", given, lambda c: check.real("a fraction", c, 0, 0.5))
    return one_if_equal(fractions) if fractions else "communal"


def _parse_text(text: str, loci: int) -> str | float | tuple[float, ...]:
    if text in RECOMBINATION_RULES:
        return text
    call = re.fullmatch(r"\s*(tract|genetic_map)\s*\((.*)\)\s*", text.lower(), re.DOTALL)
    if not call:
        name = 'recombination, unless fractions, "tract(LOCI)" or "genetic_map(MORGANS, ...)",'
        return check.choice(name, text, RECOMBINATION_RULES)
    if call[1] == "genetic_map":
        morgans: list[Any] = [
            number_or_text(part.strip()) for part in call[2].strip(" []").split(",")
        ]
        try:
            return parse_recombination(genetic_map(morgans, loci=loci), loci)
        except (ValueError, TypeError) as error:
            raise type(error)(f"recombination={check.show(text)}: {error}") from None
    length = check.whole("the k of recombination='tract(k)'", number_or_text(call[2].strip()), 1)
    if length >= loci:
        raise ValueError(
            f"recombination={check.show(text)} would replace the whole genome: a tract must be "
            f"shorter than loci={loci}"
        )
    return f"tract({length})"


def genetic_map(morgans: float | Sequence[float], *, loci: int) -> list[float]:
    """Make the `recombination` of loci that lie along chromosomes.

    The loci are shared out in proportion to length, at least one for each chromosome, and stand at
    the centres of equal stretches. Neighbours d Morgans apart have Haldane's fraction,
    (1 - exp(-2 d)) / 2, and those on different chromosomes have 0.5. The shares are rounded by
    Webster's method: after one each, a locus goes where length / (loci so far + 1/2) is largest.

    Args:
        morgans: The length of each chromosome in Morgans (100 cM), or of the only one.
        loci: The model's number of loci.

    Returns:
        The recombination fraction at each of the `loci` - 1 borders.

    >>> import fishermuller as fm
    >>> [round(c, 3) for c in fm.genetic_map([0.3, 0.2], loci=5)]
    [0.091, 0.091, 0.5, 0.091]
    """
    loci = check.whole("loci", loci, 1, MAX_LOCI)
    given: Any = morgans if check.is_sequence(morgans) else [morgans]
    if not 1 <= len(given) <= loci:
        raise ValueError(
            f"morgans must hold from 1 to loci={loci} lengths, since each chromosome has at least "
            f"one locus; got {len(given)}"
        )
    lengths = [check.real("each length in morgans", one, 0, MAX_MORGANS) for one in given]
    fractions: list[float] = []
    for length, count in zip(lengths, _share_out(loci, lengths), strict=True):
        fractions += [_haldane(length / count)] * (count - 1) + [0.5]
    return fractions[:-1]


def _haldane(morgans: float) -> float:
    """Work in decimals, since the system's `expm1` may round otherwise on another machine."""
    distance = Decimal(morgans)
    with localcontext(Context(prec=40 - min(distance.adjusted(), 0))):
        return float((1 - (-2 * distance).exp()) / 2)


def _share_out(loci: int, lengths: list[float]) -> list[int]:
    """Give each chromosome one locus, and the others by Webster's method of apportionment."""
    claims = [(-length / 1.5, 1, place) for place, length in enumerate(lengths)]
    heapq.heapify(claims)
    for _ in range(loci - len(lengths)):
        _, count, place = claims[0]
        heapq.heapreplace(claims, (-lengths[place] / (count + 1.5), count + 1, place))
    return [count for _, count, _ in sorted(claims, key=lambda claim: claim[2])]


def as_genetic_map(model: Fields) -> str | None:
    """Return the "genetic_map(...)" of round lengths that gives just these fractions, if any."""
    fractions = fractions_of(model)
    # Round fractions were given as such, though the tiniest equal their distance in Morgans.
    if not fractions or all(c == float(f"{c:.6g}") for c in set(fractions)):
        return None
    starts = [0, *(border + 1 for border, c in enumerate(fractions) if c == 0.5)]
    morgans = []
    for start, end in itertools.pairwise([*starts, model.loci]):
        if end - start == 1:  # a lone locus does not show its chromosome's length
            return None
        morgans.append(f"{abs(math.log1p(-2 * fractions[start])) / 2 * (end - start):.6g}")
    lengths = [min(float(length), MAX_MORGANS) for length in morgans]
    if tuple(genetic_map(lengths, loci=model.loci)) != fractions:
        return None
    return f"genetic_map({','.join(morgans)})"


def fractions_of(model: Fields) -> tuple[float, ...] | None:
    """Return the fraction at each border, if the model has a map."""
    rule = model.recombination
    return None if isinstance(rule, str) else per_locus(rule, model.loci - 1)


def tract_of(model: Fields) -> int | None:
    """Return the number of loci in a tract, if the model recombines by tracts."""
    rule = model.recombination
    return int(rule[6:-1]) if isinstance(rule, str) and rule.startswith("tract") else None


def can_recombine(model: Fields) -> bool:
    """Tell whether a recombinant can have loci of more than one parent."""
    return model.loci > 1 and model.recombination != 0


def mixing_chance(model: Fields) -> float:
    """Return the chance that a recombinant has loci of more than one parent."""
    fractions = fractions_of(model)
    if fractions is None:
        return float(model.loci > 1)
    return abs(math.expm1(math.fsum(math.log1p(-c) for c in fractions)))


def linkage_blocks(model: Fields) -> list[int]:
    """Number the loci of a plain model, with one number for neighbours that are never parted."""
    if not model.r:
        return [0] * model.loci
    fractions = fractions_of(model) or (0.5,) * (model.loci - 1)
    return list(itertools.accumulate(map(bool, fractions), initial=0))


def sums_by_block(model: Fields, values: Sequence[float]) -> list[float]:
    """Add up a value for each locus within each of the `linkage_blocks`."""
    blocks = itertools.groupby(zip(linkage_blocks(model), values, strict=True), lambda b: b[0])
    return [math.fsum(value for _, value in block) for _, block in blocks]
