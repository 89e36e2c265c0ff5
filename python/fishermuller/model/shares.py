"""The strains' starting shares, as individuals."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from fishermuller._inputs.checks import show
from fishermuller.model._groups import ROUNDING
from fishermuller.model.resolved import Resolved


def frequencies(resolved: Resolved[Any]) -> list[Fraction]:
    """Every strain's share, that of the first included."""
    others = [strain.share for strain in resolved.strains[1:]]
    rest = 1 - sum(others, Fraction(0))
    return [rest if rest > ROUNDING else Fraction(0), *others]


def share_out(resolved: Resolved[Any], sizes: Iterable[int]) -> dict[int, list[int]]:
    """For each of the demes' sizes, how many each strain gets. The first has the rest.

    A strain that has a share, and would get nobody in any deme, is refused.
    """
    shares = frequencies(resolved)
    counts = {size: _counts([Fraction(0), *shares[1:]], size) for size in set(sizes)}
    for place, (strain, share) in enumerate(zip(resolved.strains, shares, strict=True)):
        if share and not any(own[place] for own in counts.values()):
            raise ValueError(
                f"the share of strain {show(strain.name)} rounds to nobody among "
                f"{show(max(counts))} individuals. Give it at least one, or a share of 0."
            )
    return counts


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
