"""From a `Model` to the plain description that the Rust engine takes."""

import hashlib
import json
import math
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

from fishermuller import _core
from fishermuller._engine.kernels import Kernel, kernels
from fishermuller._system.memory import memory_budget
from fishermuller.errors import SizeLimitError
from fishermuller.model import (
    Model,
    Strain,
    Table,
    Track,
    is_plain,
    resolve,
    s_per_locus,
    sizes_of,
    tables_per_locus,
)
from fishermuller.model._tables import compact_json

# A value's text is copied as the description is joined, and the engine builds on it.
_BYTES_PER_CHARACTER = 6


def wide(number: int | Fraction | Decimal) -> tuple[float, int]:
    """A positive number as (m, e) with value m * 2**e and m in [1, 2]."""
    top, bottom = number.as_integer_ratio()
    exponent = top.bit_length() - bottom.bit_length()
    mantissa = (top << max(-exponent, 0)) / (bottom << max(exponent, 0))
    return (mantissa, exponent) if mantissa >= 1 else (2 * mantissa, exponent - 1)


class _EngineModels:
    """Keeps the last that were built: many small ones, and few that may hold a million laws."""

    def __init__(self) -> None:
        self._small, self._large = (lru_cache(maxsize=n)(self._build) for n in (256, 2))

    @staticmethod
    def _build(model: Model) -> _core.Model:
        return _core.Model(_describe_plain(model) if is_plain(model) else describe_timeline(model))

    def __call__(self, model: Model) -> _core.Model:
        small = (is_plain(model) and model.landscape is None) or len(model.id) < 100_000
        return self._small(model) if small else self._large(model)

    def cache_clear(self) -> None:
        self._small.cache_clear()
        self._large.cache_clear()


engine_model = _EngineModels()


def _describe_plain(model: Model) -> str:
    """The JSON is written by hand, which takes a fraction of the encoder's time."""
    r = model.r if model.loci > 1 else 0.0  # one locus has nothing to recombine
    return (
        f'{{"loci":{model.loci},"sizes":{_sizes(sizes_of(model))},"fitness":{_fitness(model)},'
        f'"mutation":{_mutation(model)},"r":{r},"rule":"{_rule(model)}"}}'
    )


def _rule(model: Model) -> str:
    return model.recombination if model.loci > 2 else "communal"  # with two, all are the same


def _mutation(model: Model) -> str:
    if model.sites is not None:
        return f'{{"sites":{{"rate":{model.U},"sites":{model.sites}}}}}'
    stages = "],[".join([_steps(kernel) for kernel in kernels(model)])
    return f'{{"kernels":[[{stages}]]}}'


class _Timeline:
    """The lists of a timeline. Each distinct track is written once, and known by its place."""

    def __init__(self) -> None:
        names = "sizes", "growths", "terms", "curves", "mutations", "rs", "costs"
        self.lists: dict[str, list[str]] = {name: [] for name in names}
        self._places: dict[tuple[str, Track[Any]], int] = {}
        self._room = memory_budget()

    def place(self, name: str, track: Track[Any] | None, write: Callable[[Any], str]) -> int | None:
        if track is not None and (name, track) not in self._places:
            self._places[name, track] = len(self.lists[name])
            self.lists[name].append(self.text(track, write))
        return None if track is None else self._places[name, track]

    def text(self, track: Track[Any], write: Callable[[Any], str]) -> str:
        texts = []
        for value in track.values:
            texts.append(write(value))
            self._room -= _BYTES_PER_CHARACTER * len(texts[-1])
            if self._room < 0:
                raise SizeLimitError(
                    "the distinct values of this model's schedules, demes and strains do not fit "
                    f"in {memory_budget() / 1e9:.3g} GB of memory. Round them, so that fewer "
                    "differ, or raise FISHERMULLER_MEMORY_GB."
                )
        values = f'"values":[{",".join(texts)}]'
        if track.constant:
            return f"{{{values}}}"
        times = {"at": track.at.tolist(), "use": track.use.tolist(), "period": track.period}
        return f"{{{values},{compact_json(times)[1:]}"


def describe_timeline(model: Model) -> str:
    """The description of a model with a schedule, growth, strains or demes."""
    resolved = resolve(model)
    timeline = _Timeline()
    no_sex = Track.of(0.0) if model.loci == 1 else None

    def size(value: int) -> str:
        return str(list(wide(value))) if value else "[0,0]"

    def linear(s: Any) -> str:
        return f'{{"linear":{list(s) if isinstance(s, tuple) else [s] * model.loci}}}'

    def table(landscape: Any) -> str:
        return compact_json(_terms(resolved.plain(landscape=landscape)))

    def mutation(U: float | None) -> str:
        # The plain model has the largest total size, which the cut of Poisson hits allows for.
        return _mutation(resolved.plain(U=U))

    def of_deme(index: int) -> dict[str, int | None]:
        deme = resolved.demes[index]
        # What every strain gives for itself, a deme need not have. The first strain's stands in.
        first = resolved.tracks(index, 0)
        rate = first["U"] if deme.U.values[0] is None else deme.U
        terms: tuple[Track[Any], Callable[[Any], str]]
        terms = (first["s"] if deme.s.values[0] is None else deme.s), linear
        curve = deme.epistasis, lambda g: compact_json(_curve(g))
        if deme.landscape.values[0] is not None:
            terms = deme.landscape, table
            if deme.epistasis.values == (None,):
                curve = deme.landscape, lambda values: compact_json(_listed(values))
        grows = deme.growth.values[0] is not None
        return {
            "size": None if resolved.infinite else timeline.place("sizes", deme.N, size),
            "growth": timeline.place("growths", deme.growth, repr) if grows else None,
            "terms": timeline.place("terms", *terms),
            "curve": timeline.place("curves", *curve),
            "mutation": timeline.place("mutations", rate, mutation),
            "r": timeline.place("rs", no_sex or deme.r, repr),
        }

    def of_strain(strain: Strain) -> dict[str, int | None]:
        return {
            "terms": timeline.place("terms", strain.s, linear),
            "mutation": timeline.place("mutations", strain.U, mutation),
            "r": timeline.place("rs", None if no_sex else strain.r, repr),
            "cost": timeline.place("costs", strain.cost, repr),
        }

    parts = {
        "demes": compact_json([of_deme(index) for index in range(len(resolved.demes))]),
        "strains": compact_json([of_strain(strain) for strain in resolved.strains]),
    }
    parts |= {name: f"[{','.join(tracks)}]" for name, tracks in timeline.lists.items()}
    if any(resolved.migration.values):
        parts["migration"] = timeline.text(resolved.migration, _migration)
    if resolved.switching:
        parts["switching"] = compact_json(resolved.switching)
    body = ",".join(f'"{name}":{text}' for name, text in parts.items())
    return f'{{"loci":{model.loci},"rule":"{_rule(model)}","timeline":{{{body}}}}}'


def _migration(rates: Any) -> str:
    return compact_json({"islands" if isinstance(rates, float) else "pairs": rates})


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
    curve = _listed(model.landscape) or _curve(model.epistasis)
    return json.dumps(_terms(model) | ({"curve": curve} if curve else {}))


def _terms(model: Model) -> dict[str, Any]:
    if isinstance(model.landscape, Table):
        # The sum is then the genotype read as a binary number.
        return {"linear": [2.0**place for place in reversed(range(model.loci))]}
    if model.landscape is not None:
        return {"table": tables_per_locus(model)}
    return {"linear": s_per_locus(model)}


def _listed(landscape: Any) -> dict[str, Any] | None:
    if not isinstance(landscape, Table):
        return None
    return {"listed": list(map(_unless_lethal, landscape.values()))}


def _curve(epistasis: Any) -> dict[str, Any] | None:
    if isinstance(epistasis, Table):
        return {"points": [(x, _unless_lethal(f)) for x, f in epistasis.items()]}
    return None if epistasis is None else {"saturating": epistasis}


def _unless_lethal(log_fitness: float) -> float | None:
    return None if log_fitness == -math.inf else log_fitness


def stream_key(model: Model, seed: int) -> bytes:
    """The key of a model's random streams; the replicate index picks the stream."""
    return hashlib.sha256(f"{seed}:{model.id}".encode()).digest()
