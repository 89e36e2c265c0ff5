"""From a `Model` to the plain description that the Rust engine takes."""

import hashlib
import json
import math
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

from fishermuller import _core
from fishermuller._engine.kernels import kernels
from fishermuller.model import Model, Table, s_per_locus, sizes_of, tables_per_locus


def wide(number: int | Fraction | Decimal) -> tuple[float, int]:
    """A positive number as (m, e) with value m * 2**e and m in [1, 2]."""
    top, bottom = number.as_integer_ratio()
    exponent = top.bit_length() - bottom.bit_length()
    mantissa = (top << max(-exponent, 0)) / (bottom << max(exponent, 0))
    return (mantissa, exponent) if mantissa >= 1 else (2 * mantissa, exponent - 1)


@lru_cache(maxsize=256)
def engine_model(model: Model) -> _core.Model:
    mutation: dict[str, Any]
    if model.sites is None:
        stages = [[{"by": by, "chance": wide(p)} for by, p in k.items()] for k in kernels(model)]
        mutation = {"kernels": stages}
    else:
        mutation = {"sites": {"rate": model.U, "sites": model.sites}}
    description = {
        "loci": model.loci,
        "sizes": [wide(size) for size in sizes_of(model)],
        "fitness": _fitness(model),
        "mutation": mutation,
        # One locus has nothing to recombine, and with two all rules are the same.
        "r": model.r if model.loci > 1 else 0.0,
        "rule": model.recombination if model.loci > 2 else "communal",
    }
    return _core.Model(json.dumps(description))


def _fitness(model: Model) -> dict[str, Any]:
    def value(log_fitness: float) -> float | None:
        return None if log_fitness == -math.inf else log_fitness

    if isinstance(model.landscape, Table):
        # The sum is then the genotype read as a binary number.
        digits = [2.0**place for place in reversed(range(model.loci))]
        return {"linear": digits, "curve": {"listed": list(map(value, model.landscape.values()))}}
    fitness: dict[str, Any] = {"linear": s_per_locus(model)}
    if model.landscape is not None:
        fitness = {"table": tables_per_locus(model)}
    if isinstance(model.epistasis, Table):
        fitness["curve"] = {"points": [(x, value(f)) for x, f in model.epistasis.items()]}
    elif model.epistasis is not None:
        fitness["curve"] = {"saturating": model.epistasis}
    return fitness


def stream_key(model: Model, seed: int) -> bytes:
    """The key of a model's random streams; the replicate index picks the stream."""
    return hashlib.sha256(f"{seed}:{model.id}".encode()).digest()
