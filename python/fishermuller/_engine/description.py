"""From a `Model` to the plain description that the Rust engine takes."""

import hashlib
import json
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

from fishermuller import _core
from fishermuller._engine.kernels import kernels
from fishermuller.model import Model, s_per_locus, sizes_of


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


def stream_key(model: Model, seed: int) -> bytes:
    """The key of a model's random streams; the replicate index picks the stream."""
    return hashlib.sha256(f"{seed}:{model.id}".encode()).digest()
