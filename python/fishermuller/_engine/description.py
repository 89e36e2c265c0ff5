"""From a `Model` to the plain description that the Rust engine takes."""

import hashlib
import json
import math
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

from fishermuller import _core
from fishermuller._engine.kernels import Kernel, kernels
from fishermuller.model import Model, Table, s_per_locus, sizes_of, tables_per_locus


def wide(number: int | Fraction | Decimal) -> tuple[float, int]:
    """A positive number as (m, e) with value m * 2**e and m in [1, 2]."""
    top, bottom = number.as_integer_ratio()
    exponent = top.bit_length() - bottom.bit_length()
    mantissa = (top << max(-exponent, 0)) / (bottom << max(exponent, 0))
    return (mantissa, exponent) if mantissa >= 1 else (2 * mantissa, exponent - 1)


@lru_cache(maxsize=256)
def engine_model(model: Model) -> _core.Model:
    """The JSON is written by hand, which takes a fraction of the encoder's time."""
    if model.sites is None:
        stages = "],[".join([_steps(kernel) for kernel in kernels(model)])
        mutation = f'{{"kernels":[[{stages}]]}}'
    else:
        mutation = f'{{"sites":{{"rate":{model.U},"sites":{model.sites}}}}}'
    # One locus has nothing to recombine, and with two all rules are the same.
    r = model.r if model.loci > 1 else 0.0
    rule = model.recombination if model.loci > 2 else "communal"
    return _core.Model(
        f'{{"loci":{model.loci},"sizes":{_sizes(sizes_of(model))},"fitness":{_fitness(model)},'
        f'"mutation":{mutation},"r":{r},"rule":"{rule}"}}'
    )


@lru_cache(maxsize=64)
def _sizes(sizes: tuple[int, ...]) -> str:
    return json.dumps([wide(size) for size in sizes])


def _steps(kernel: Kernel) -> str:
    # Within the floats' range the engine rounds the digits just as `wide` would.
    return ",".join(
        [
            f"{_by(step)}[{p!s},0]}}" if p.adjusted() > -300 else f"{_by(step)}{list(wide(p))}}}"
            for step, p in kernel.items()
        ]
    )


@lru_cache(maxsize=4096)
def _by(step: tuple[int, ...]) -> str:
    return f'{{"by":{list(step)},"chance":'


def _fitness(model: Model) -> str:
    if model.landscape is None and model.epistasis is None:
        return f'{{"linear":{list(s_per_locus(model))}}}'
    return json.dumps(_other_fitness(model))


def _other_fitness(model: Model) -> dict[str, Any]:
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
