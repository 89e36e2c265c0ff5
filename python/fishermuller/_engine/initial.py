"""The classes from which a run begins."""

import contextlib
import json
import math
import sys
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
import polars as pl

from fishermuller._engine.description import wide
from fishermuller._engine.kernels import kernels
from fishermuller._inputs import checks as check
from fishermuller._inputs.numerals import parse_decimal
from fishermuller.errors import SizeLimitError
from fishermuller.model import Model, Table, has_unbounded_hits, s_per_locus, sizes_of
from fishermuller.model._fitness import favours
from fishermuller.sizes import MAX_LOG10_SIZE, exact_value


@runtime_checkable
class Branching(Protocol):
    """A `Population`."""

    def _branch(self, model: Model) -> str: ...


Initial: TypeAlias = Mapping[Any, Any] | pl.DataFrame | Branching | None

MAX_LEVEL = 10**12

# With this share at the optimum, the hits that Poisson mutation omits stay below 1e-12 in effect.
_SHARE_AT_OPTIMUM = 1e-8


def initial_classes(model: Model, initial: Initial) -> str:
    """The classes of generation 0, as the engine's JSON.

    A population and its frame of classes are taken as they are, whatever the model's size. Only
    those of an infinite population are not whole individuals.
    """
    if initial is None:
        sizes = sizes_of(model)
        return _wild_type(model.loci, sizes[0] if sizes else 1)
    if isinstance(initial, Branching):
        classes = initial._branch(model)
    elif isinstance(initial, pl.DataFrame):
        classes = _as_json(model.loci, _parse_frame(model, initial))
    else:
        counts = {genotype: wide(n) for genotype, n in _parse_initial(model, initial).items()}
        classes = _as_json(model.loci, counts)
    if must_not_climb(model):
        refuse_climb(model, classes)
    return classes


def must_not_climb(model: Model) -> bool:
    """Whether hits must gain nothing, and a curve makes that depend on the start."""
    return has_unbounded_hits(model) and isinstance(model.epistasis, Table)


def refuse_climb(model: Model, classes: str) -> None:
    """Refuse a start from which genomes with more hits than the engine follows would take over."""
    start = json.loads(classes)
    gains = s_per_locus(model)
    signs = {float(np.sign(s * step)) for s in gains for step in model.effects or [1]} - {0.0}
    levels = np.reshape(start["levels"], (-1, model.loci))
    sums, which = np.unique((levels @ np.array(gains)).round(12), return_inverse=True)
    climbs = np.array([favours(model.epistasis, signs, x) for x in sums])[which]
    mantissas, exponents = np.array(start["counts"]).T
    weights = mantissas * np.exp2(exponents - exponents.max())
    # Steps both ways always leave some classes beside the optimum, which may then return to it.
    at_optimum = len(signs) == 2 and weights[~climbs].sum() >= _SHARE_AT_OPTIMUM * weights.sum()
    if climbs.any() and not at_optimum:
        raise ValueError(
            'N="inf" with mutation="poisson" needs hits that gain nothing, but from a sum of '
            f"{sums[which[climbs.argmax()]]:g} they climb this curve of epistasis, and genomes "
            "with very many would take over. Use a finite N or a bounded mutation scheme."
        )


@lru_cache(maxsize=64)
def _wild_type(loci: int, size: int) -> str:
    return _as_json(loci, {(0,) * loci: wide(size)})


def _as_json(loci: int, counts: Mapping[tuple[int, ...], tuple[float, int]]) -> str:
    levels = [level for genotype in counts for level in genotype]
    return json.dumps({"loci": loci, "levels": levels, "counts": list(counts.values())})


def _parse_frame(model: Model, frame: pl.DataFrame) -> dict[tuple[int, ...], tuple[float, int]]:
    """The frame of `classes()`, whose counts are null where they have no float value."""
    if missing := [n for n in ("mutations", "count", "log_frequency") if n not in frame.columns]:
        raise ValueError(
            f"initial as a frame must be one of Population.classes(), but has no {missing[0]!r}"
        )
    if frame.is_empty():
        raise ValueError("nobody is viable at the start: initial has no classes")
    for label in ("model", "seed", "replicate", "generation"):
        if label in frame.columns and (values := frame[label].n_unique()) > 1:
            raise ValueError(
                f"initial has {values} values of {label!r}. Give the classes of one generation of "
                "one replicate, or drop that column to pool them."
            )
    rows = frame.select("mutations", "count", "log_frequency").rows()
    if any(n is None and not _is_finite(f) for _, n, f in rows):
        raise ValueError("each class of initial needs a count or a finite log_frequency")
    log_size = _log_size(model, [(n, f) for _, n, f in rows])
    counts: dict[tuple[int, ...], tuple[float, int]] = {}
    for levels, count, log_frequency in rows:
        genotype = check.levels("initial", _as_key(levels), model.loci, -MAX_LEVEL, MAX_LEVEL)
        if genotype in counts:
            raise ValueError(
                f"initial has the class {genotype} twice. Give the classes of one generation of "
                "one replicate."
            )
        if count is None:
            twos, rest = divmod((log_size + log_frequency) / math.log(2), 1)
            counts[genotype] = (2**rest, int(twos))
        elif check.is_number(count) and 0 < count < math.inf and count == int(count):
            counts[genotype] = wide(int(count))
        else:
            raise ValueError(
                f"the count of {genotype} in initial must be a whole number of individuals, "
                f"got {check.show(count)}"
            )
    return dict(sorted(counts.items()))


def _is_finite(value: Any) -> bool:
    return check.is_number(value) and math.isfinite(value)


def _as_key(levels: Any) -> Any:
    """A cell of `mutations`, which in a CSV file is JSON text."""
    if isinstance(levels, str):
        with contextlib.suppress(ValueError):
            levels = json.loads(levels)
    return tuple(levels) if check.is_sequence(levels) else levels


def _log_size(model: Model, classes: list[tuple[Any, Any]]) -> float:
    """Ln of the size to which the frequencies of some (count, log_frequency) refer."""
    for count, log_frequency in classes:
        if _is_finite(count) and count > 0 and _is_finite(log_frequency):
            return math.log(count) - float(log_frequency)
    size = next(iter(sizes_of(model)), 1)
    return math.log(size) if size > sys.float_info.max else 0.0


def _parse_initial(model: Model, initial: Any) -> dict[tuple[int, ...], Fraction]:
    sizes = sizes_of(model)
    descends = model.sites is None and any(min(by) < 0 for k in kernels(model) for by in k)
    low = -MAX_LEVEL if descends else 0
    high = model.sites or MAX_LEVEL
    counts: dict[tuple[int, ...], Fraction] = {}
    example = "{(0, 0): 990, (1, 0): 10}, a Population or its classes()"
    for key, value in check.mapping("initial", initial, example).items():
        genotype = check.levels("initial", key, model.loci, low, high)
        count = exact_value(f"initial[{genotype}]", value)
        if not count and parse_decimal(str(value)):  # without drift, any frequency can take over
            raise SizeLimitError(
                f"initial[{genotype}] is {check.show(value)}, which would become 0; the limit is "
                f"1e-{MAX_LOG10_SIZE}"
            )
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
