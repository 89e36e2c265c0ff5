"""Turns the strains' starting shares into individuals."""

import operator
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import Any

from fishermuller._util.checks import show
from fishermuller.model.groups import ROUNDING
from fishermuller.model.resolved import Resolved


def frequencies(resolved: Resolved[Any]) -> list[Fraction]:
    """Return every strain's share, that of the first included."""
    others = [strain.share for strain in resolved.strains[1:]]
    rest = 1 - sum(others, Fraction(0))
    return [rest if rest > ROUNDING else Fraction(0), *others]


def strain_totals(resolved: Resolved[Any], size: int) -> list[int]:
    """Divide so many individuals among the strains, each to the nearest. The first has the rest.

    A strain that has a share, and would get nobody, is refused.
    """
    shares = frequencies(resolved)
    counts = _counts([Fraction(0), *shares[1:]], size)
    for strain, share, count in zip(resolved.strains, shares, counts, strict=True):
        if share and not count:
            raise ValueError(
                f"the share of strain {show(strain.name)} rounds to nobody among "
                f"{show(size)} individuals. Give it at least one, or a share of 0."
            )
    return counts


def share_out(resolved: Resolved[Any], sizes: Sequence[int]) -> list[tuple[int, ...]]:
    """Return each deme's count of each strain, for demes of these sizes.

    Only the totals are rounded to the shares. They are spread evenly along the demes.
    """
    totals = strain_totals(resolved, sum(sizes))
    *others, rarest = sorted(range(len(totals)), key=lambda strain: -totals[strain])
    counts = {rarest: list(sizes)}  # it has the room that the others leave
    for strain in others:
        counts[strain] = _in_proportion(totals[strain], counts[rarest])
        counts[rarest] = list(map(operator.sub, counts[rarest], counts[strain]))
    return list(zip(*(counts[strain] for strain in range(len(totals))), strict=True))


def _in_proportion(total: int, rooms: list[int]) -> list[int]:
    """Round the running sum, so that no stretch of demes is off by a whole individual."""
    room = sum(rooms) or 1
    sums = [(2 * total * part + room) // (2 * room) for part in accumulate(rooms, initial=0)]
    return [after - before for before, after in pairwise(sums)]


def _counts(shares: list[Fraction], size: int) -> list[int]:
    counts = [int(share * size + Fraction(1, 2)) for share in shares]
    # Shares that fill the deme can round to too many. Those that gained most by it give way.
    while (excess := sum(counts) - size) > 0:
        if excess > len(counts):
            counts[counts.index(max(counts))] -= excess
        else:
            counts[max(range(len(counts)), key=lambda k: counts[k] - shares[k] * size)] -= 1
    counts[0] = size - sum(counts)
    return counts
