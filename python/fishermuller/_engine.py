"""From a `Model` and run arguments to the plain descriptions that the Rust engine takes."""

import hashlib
import json
import secrets
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

from fishermuller import _checks as check
from fishermuller import _core
from fishermuller._fork import require_polars
from fishermuller._kernels import kernels
from fishermuller.model import Model, s_per_locus, sizes_of
from fishermuller.sizes import exact_value

Initial: TypeAlias = Mapping[Any, Any] | None

MAX_LEVEL = 10**12
MAX_THREADS = 4096


def wide(number: int | Fraction | Decimal) -> tuple[float, int]:
    """A positive number as (m, e) with value m * 2**e and m in [1, 2]."""
    top, bottom = number.as_integer_ratio()
    exponent = top.bit_length() - bottom.bit_length()
    mantissa = (top << max(-exponent, 0)) / (bottom << max(exponent, 0))
    return (mantissa, exponent) if mantissa >= 1 else (2 * mantissa, exponent - 1)


@lru_cache(maxsize=256)
def engine_model(model: Model) -> _core.Model:
    fitness: dict[str, Any]
    mutation: dict[str, Any]
    if model.landscape is None:
        fitness = {"linear": s_per_locus(model)}
    else:
        shared = isinstance(model.landscape[0], float)
        fitness = {"table": [model.landscape] * model.loci if shared else model.landscape}
    if model.sites is None:
        stages = [[{"by": by, "chance": wide(p)} for by, p in k.items()] for k in kernels(model)]
        mutation = {"kernels": stages}
    else:
        mutation = {"sites": {"rate": model.U, "sites": model.sites}}
    description = {
        "loci": model.loci,
        "sizes": [wide(size) for size in sizes_of(model)],
        "fitness": fitness,
        "mutation": mutation,
        # One locus has nothing to recombine, and with two all rules are the same.
        "r": model.r if model.loci > 1 else 0.0,
        "rule": model.recombination if model.loci > 2 else "communal",
    }
    return _core.Model(json.dumps(description))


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


def parse_seed(seed: Any) -> int:
    """The given seed, or a fresh one small enough to survive a float, JSON or a spreadsheet."""
    if seed is None:
        return secrets.randbelow(10**15)
    return check.whole("seed", seed, 0, 2**64 - 1)


def parse_threads(threads: Any) -> int:
    """Every run asks this first, so a forked child that could not finish is refused here."""
    require_polars()
    if threads is None:
        return _core.default_threads()
    return check.whole("threads", threads, 1, MAX_THREADS)


def stream_key(model: Model, seed: int) -> bytes:
    """The key of a model's random streams; the replicate index picks the stream."""
    return hashlib.sha256(f"{seed}:{model.id}".encode()).digest()
