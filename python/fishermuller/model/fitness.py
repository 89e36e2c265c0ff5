"""Parses the arguments that set fitness: `s`, `landscape` and `epistasis`."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

from fishermuller._util import checks as check
from fishermuller._util.numerals import number_or_text
from fishermuller.model._tables import Table
from fishermuller.model.loci import Sites, parse_by_locus, per_locus

MAX_S = 1000
MAX_LOG_FITNESS = 1e6
MAX_LANDSCAPE_LOCI = 16
MAX_EPISTASIS = 1e6
MAX_SUM = 1e15


def parse_s(s: Any, loci: int) -> float | tuple[float, ...]:
    return parse_by_locus("s", s, loci, lambda one: check.real("s", one, -MAX_S, MAX_S))


def parse_landscape(
    landscape: Any, sites: Sites, loci: int
) -> tuple[Any, ...] | Table[tuple[int, ...]]:
    def table(values: Any, sites: Sites, where: str = "") -> tuple[float, ...]:
        if not check.is_sequence(values):
            raise TypeError(
                "landscape must be a list of numbers, or a mapping from genotypes to ln fitness, "
                f"got {check.show(values)}"
            )
        if len(values) - 1 != sites:
            raise ValueError(
                f"landscape holds ln fitness for 0..sites mutations, so its {len(values)} values "
                f"{where}need sites={len(values) - 1}, got sites={check.show(sites)}"
            )
        name = "each value of landscape"
        return tuple(check.real(name, v, -MAX_LOG_FITNESS, MAX_LOG_FITNESS) for v in values)

    if isinstance(landscape, Mapping) or is_labelled_by_genotype(landscape):
        return _parse_genotypes(landscape, sites, loci)
    if not (check.is_sequence(landscape) and any(map(check.is_sequence, landscape))):
        return table(landscape, sites)
    if len(landscape) != loci:
        raise ValueError(
            f"landscape must be one table or one per locus (loci={loci}), got {len(landscape)}"
        )
    each = enumerate(zip(landscape, per_locus(sites, loci), strict=True))
    tables = tuple(table(values, own, f"at locus {locus} ") for locus, (values, own) in each)
    return tables[0] if len(set(tables)) == 1 else tables


def is_labelled_by_genotype(series: Any) -> bool:
    """Tell whether this is a pandas Series with an index such as (0, 1) or "01"."""
    labels = list(series.keys()) if hasattr(series, "keys") else []
    return bool(labels) and all(isinstance(k, tuple) or _is_bits(k) for k in labels)


def _is_bits(key: Any) -> bool:
    return isinstance(key, str) and bool(key.strip()) and set(key.strip()) <= {"0", "1"}


def _parse_genotypes(landscape: Any, sites: Sites, loci: int) -> Table[tuple[int, ...]]:
    if sites != 1:
        raise ValueError(
            f"a landscape over whole genotypes needs sites=1, got sites={check.show(sites)}"
        )
    if loci > MAX_LANDSCAPE_LOCI:
        raise ValueError(
            f"a landscape over whole genotypes takes up to {MAX_LANDSCAPE_LOCI} loci, "
            f"got loci={loci}"
        )
    if isinstance(landscape, Table) and {len(key) for key in landscape} == {loci}:
        return landscape
    # The genotypes in order. Looking a key up here also checks it.
    values: dict[tuple[int, ...], float | None]
    values = dict.fromkeys(itertools.product((0, 1), repeat=loci))
    for key, value in landscape.items():
        genotype = tuple(map(int, key.strip())) if _is_bits(key) else key
        if genotype not in values:
            genotype = check.levels("landscape", genotype, loci, 0, 1)
        if values[genotype] is not None:
            raise ValueError(f"landscape has the genotype {genotype} twice")
        values[genotype] = _log_fitness(f"landscape[{key!r}]", value)
    if missing := [genotype for genotype, value in values.items() if value is None]:
        raise ValueError(
            f"landscape leaves out {len(missing)} of the {len(values)} genotypes, first "
            f"{missing[0]}. Give each its ln fitness, or -inf if it is lethal."
        )
    given = {genotype: value for genotype, value in values.items() if value is not None}
    if max(given.values()) == -math.inf:
        raise ValueError("every genotype of landscape is lethal")
    return Table(given)


def _log_fitness(name: str, value: Any) -> float:
    """Parse a ln fitness. It may be the text "-inf", since JSON can write that in no other way."""
    if (check.is_number(value) and value == -math.inf) or value == "-inf":
        return -math.inf
    name = f"{name}, unless -inf for lethal,"
    return check.real(name, value, -MAX_LOG_FITNESS, MAX_LOG_FITNESS)


def parse_epistasis(epistasis: Any) -> float | Table[float] | None:
    if check.is_number(epistasis):
        return check.real("epistasis", epistasis, -MAX_EPISTASIS, MAX_EPISTASIS) or None
    pairs = list(epistasis.items()) if hasattr(epistasis, "items") else epistasis
    if not check.is_sequence(pairs) or not all(check.is_sequence(p) and len(p) == 2 for p in pairs):
        raise TypeError(
            "epistasis must be a number, or a mapping from x to ln fitness such as "
            f"{{0: 0, 1: 0.5, 2: 0.6}}, got {check.show(epistasis)}"
        )
    points: dict[float, float] = {}
    for key, value in pairs:
        # JSON and TOML can only write keys as text.
        x = number_or_text(key) if isinstance(key, str) else key
        x = check.real("each x of epistasis", x, -MAX_SUM, MAX_SUM)
        if x in points:
            raise ValueError(f"epistasis has x={x} twice")
        points[x] = _log_fitness(f"epistasis[{key!r}]", value)
    if len(points) < 2:
        raise ValueError(f"epistasis needs at least two points, got {check.show(epistasis)}")
    ordered = sorted(points.items())
    if max(points.values()) == -math.inf:
        raise ValueError("every point of epistasis is lethal")
    for (x0, f0), (x1, f1) in itertools.pairwise(ordered):
        if math.isfinite(f1 - f0) and abs(f1 - f0) > MAX_SUM * (x1 - x0):
            raise ValueError(
                f"epistasis is steeper than {MAX_SUM:g} from x={x0} to {x1}. For a cliff, give "
                "the lethal side a ln fitness of -inf."
            )
    for (x, outer), (inner_x, inner) in (ordered[:2], ordered[:-3:-1]):
        if outer - inner > MAX_LOG_FITNESS * abs(x - inner_x):
            raise ValueError(
                f"epistasis is continued beyond its end at x={x}, where it would rise by over "
                f"{MAX_LOG_FITNESS:g} for each unit of x. Add a point beyond that end."
            )
    return Table(dict(ordered))


def favours(
    epistasis: float | Table[float] | None, changes: Iterable[float], start: float = 0.0
) -> bool:
    """Tell whether repeating one of these changes of the loci's sum from `start` raises fitness."""
    signs = {math.copysign(1, change) for change in changes if change}
    if not isinstance(epistasis, Table):
        return 1 in signs
    for sign in signs:
        lines = list(itertools.pairwise(sorted((sign * x, f) for x, f in epistasis.items())))
        ahead = [line for line in lines if line[1][0] > sign * start] or lines[-1:]
        if any(f1 > f0 for (_, f0), (_, f1) in ahead):
            return True
    return False
