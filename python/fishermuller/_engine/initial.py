"""The classes from which a run begins."""

import json
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, TypeAlias

from fishermuller._engine.description import wide
from fishermuller._engine.kernels import kernels
from fishermuller._inputs import checks as check
from fishermuller.model import Model, sizes_of
from fishermuller.sizes import exact_value

Initial: TypeAlias = Mapping[Any, Any] | None

MAX_LEVEL = 10**12


def initial_classes(model: Model, initial: Initial) -> str:
    """The classes of generation 0, as the engine's JSON."""
    sizes = sizes_of(model)
    counts: Mapping[tuple[int, ...], int | Fraction]
    if initial is None:
        counts = {(0,) * model.loci: sizes[0] if sizes else 1}
    else:
        counts = _parse_initial(model, initial)
    levels = [level for genotype in counts for level in genotype]
    return json.dumps(
        {"loci": model.loci, "levels": levels, "counts": [wide(n) for n in counts.values()]}
    )


def _parse_initial(model: Model, initial: Any) -> dict[tuple[int, ...], Fraction]:
    sizes = sizes_of(model)
    descends = model.sites is None and any(min(by) < 0 for k in kernels(model) for by in k)
    low, high = -MAX_LEVEL if descends else 0, model.sites or MAX_LEVEL
    counts: dict[tuple[int, ...], Fraction] = {}
    for key, value in check.mapping("initial", initial, "{(0, 0): 990, (1, 0): 10}").items():
        genotype = check.levels("initial", key, model.loci, low, high)
        count = exact_value(f"initial[{genotype}]", value)
        if sizes and abs(count - round(count)) < count / 2**50:  # as 1e4 * 0.07 is not quite 700
            count = Fraction(round(count))
        if count < 0 or (sizes and count.denominator != 1):
            kind = "a whole number of individuals" if sizes else "a frequency"
            raise ValueError(f"initial[{genotype}] must be {kind}, got {check.show(value)}")
        counts[genotype] = counts.get(genotype, 0) + count
    total = sum(counts.values(), Fraction(0))
    if not sizes:
        if abs(total - 1) > Fraction(1, 10**9):
            raise ValueError(
                f'with N="inf", initial holds frequencies and must sum to 1, '
                f"got a sum of {check.show(float(total) if total < 10**300 else int(total))}"
            )
    # Above 2**53 a float cannot say N - 1, so the sum only has to be right to rounding.
    elif abs(total - sizes[0]) > (sizes[0] >> 50 if sizes[0] > check.MAX_COUNT else 0):
        raise ValueError(
            f"initial must sum to N = {check.show(sizes[0])}, got a sum of {check.show(int(total))}"
        )
    return {genotype: count for genotype, count in sorted(counts.items()) if count}
