"""Writes a `Model` as the JSON of a timeline, which `src/model/timeline.rs` reads.

Nothing is keyed by this text, so it may change freely. Random streams are keyed by `Model.id`.
"""

import hashlib
import json
import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

from fishermuller import _core
from fishermuller._util.memory import require_room
from fishermuller.model import Model, Schedule, Table, Track, features, resolve, tables_per_locus
from fishermuller.model.groups import DEME_KEYS
from fishermuller.model.kernels import kernels
from fishermuller.model.loci import effects_of, hit_shares, one_if_equal, per_locus
from fishermuller.model.recombination import fractions_of, tract_of
from fishermuller.model.resolved import deme_overrides
from fishermuller.simulation.form import check_size_in_clones, uses_clones
from fishermuller.sizes import Cycle

# The memory that one number, and one step of mutation, take as Python objects, as text and in Rust.
_BYTES_PER_NUMBER = 100
_BYTES_PER_STEP = 300
# `json.dumps` with these options would build an encoder for each model.
_dumps = json.JSONEncoder(check_circular=False, separators=(",", ":")).encode


def wide(number: int | Fraction | Decimal) -> tuple[float, int]:
    """Write a positive number as (m, e) with value m * 2**e and m in [1, 2]."""
    top, bottom = number.as_integer_ratio()
    exponent = top.bit_length() - bottom.bit_length()
    mantissa = (top << max(-exponent, 0)) / (bottom << max(exponent, 0))
    return (mantissa, exponent) if mantissa >= 1 else (2 * mantissa, exponent - 1)


def describe(model: Model, clones: bool | None = None) -> dict[str, Any]:
    """Return the model's timeline. What is as in the paper's model is left out.

    `clones` overrides the choice of `uses_clones`.
    """
    clones = uses_clones(model) if clones is None else clones
    writer = _Writer(model, clones)
    description: dict[str, Any] = {"loci": model.loci, "rule": _rule(model)}
    if clones:
        check_size_in_clones(model)
        description["clones"] = True
    if model.demes is None:
        writer.deme({})  # its tracks are the first of each list
    elif isinstance(model.demes, int):
        description["demes"] = [writer.deme({})] * model.demes
    else:
        description["demes"] = [writer.deme(own) for own in model.demes.values()]
    if model.strains:
        description["strains"] = [writer.strain(own) for own in model.strains.values()]
    if model.migration and any((migration := resolve(model).migration).values):
        description["migration"] = describe_track(migration, writer.migration)
    if model.switching:
        description["switching"] = resolve(model).switching
    if model.strain_locus is not None:
        description["strain_locus"] = model.strain_locus
    if model.payoffs:
        description["payoffs"] = describe_track(resolve(model).payoffs, writer.pairs)
    return description | writer.lists


def _rule(model: Model) -> Any:
    if fractions := fractions_of(model):
        return {"map": fractions}
    if tract := tract_of(model):
        return {"tract": tract}
    return model.recombination if model.loci > 2 else "communal"  # with two, all are the same


def describe_effects(model: Model) -> dict[str, Any]:
    """Return the distinct tables of effects, and each locus's table and share of the hits.

    A list by locus has one entry if all loci agree.
    """
    each = per_locus(model.effects or effects_of(model), 1)
    places = {table: place for place, table in enumerate(dict.fromkeys(each))}
    return {
        "effects": [list(table.items()) for table in places],
        "effects_of": [places[table] for table in each],
        "shares": _shares(model),
    }


def _shares(model: Model) -> tuple[float, ...]:
    return per_locus(one_if_equal(hit_shares(model)), 1)


class _Writer:
    """Collects a timeline's lists of tracks. Each distinct track is listed once."""

    def __init__(self, model: Model, clones: bool) -> None:
        self._model, self._clones = model, clones
        self.lists: dict[str, list[dict[str, Any]]] = {}
        self._places: dict[tuple[str, str, Any], int] = {}
        self._bytes = 0

    def deme(self, own: Mapping[str, Any]) -> dict[str, int]:
        """Return the places of a deme's tracks, given the values that it has of its own."""
        model, place = self._model, self._place
        own = deme_overrides(own)
        N, U, s, r, landscape, epistasis, growth = [
            own.get(k, getattr(model, k)) for k in DEME_KEYS
        ]
        if model.strains:
            # What every strain gives for itself, a deme need not have. The first one's stands in.
            first = next(iter(model.strains.values()))
            U, s = first.get("U") if U is None else U, first.get("s") if s is None else s
        places = {
            "mutation": place("mutations", "U", U, self._mutation),
            "r": place("rs", "r", r if model.loci > 1 else 0.0, float),
            "terms": place("terms", "s", s, self._linear)
            if landscape is None
            else place("terms", "landscape", landscape, self._landscape_terms),
        }
        if landscape is not None and epistasis is None:
            places["curve"] = place("curves", "landscape", landscape, self._landscape_curve)
        elif epistasis is not None or model.demes:
            places["curve"] = place("curves", "epistasis", epistasis, self._epistasis)
        if model.N != "inf":
            places["size"] = place("sizes", "N", N, self._sizes)
        if growth is not None:
            places["growth"] = place("growths", "growth", growth, float)
        return places

    def strain(self, own: Mapping[str, Any]) -> dict[str, int]:
        """Return the places of the tracks that a strain has of its own."""
        places = {"cost": self._place("costs", "cost", own.get("cost", 0.0), float)}
        if "U" in own:
            places["mutation"] = self._place("mutations", "U", own["U"], self._mutation)
        if "s" in own:
            places["terms"] = self._place("terms", "s", own["s"], self._linear)
        if "r" in own and self._model.loci > 1:  # one locus has nothing to recombine
            places["r"] = self._place("rs", "r", own["r"], float)
        return places

    def _place(self, name: str, argument: str, value: Any, write: Callable[[Any], Any]) -> int:
        """Return the place in the list `name` of an argument's track, which is added if new."""
        tracks = self.lists.setdefault(name, [])
        place = self._places.setdefault((name, argument, value), len(tracks))
        if place == len(tracks):
            # The engine takes a cycle as one value, but only where there is one deme.
            if type(value) is Schedule or (type(value) is Cycle and self._model.demes):
                tracks.append(describe_track(Track.of(value), write))
            else:
                tracks.append({"values": [write(value)]})
        return place

    def _sizes(self, N: int | Cycle) -> list[tuple[float, int]]:
        return _wide_sizes(N.sizes if isinstance(N, Cycle) else (N,))

    def _mutation(self, U: float | None) -> dict[str, Any]:
        model = self._model
        if model.sites is not None:
            lists = {"sites": per_locus(model.sites, 1), "shares": _shares(model)}
            self._reserve(sum(map(len, lists.values())) * _BYTES_PER_NUMBER)
            return {"sites": {"rate": U} | lists}
        if self._clones and model.mutation in ("single", "poisson"):
            hits = describe_effects(model)
            numbers = sum(map(len, hits.values())) + 2 * sum(map(len, hits["effects"]))
            self._reserve(numbers * _BYTES_PER_NUMBER)
            return {"hits": {"rate": U, "poisson": model.mutation == "poisson"} | hits}
        # The cut of Poisson hits allows for the largest total size, which the plain model has.
        written = [
            [(step, str(p) if p.adjusted() > -300 else _tiny(p)) for step, p in kernel.items()]
            for kernel in kernels(resolve(model).plain(U=U) if features(model) else model)
        ]
        self._reserve(sum(map(len, written)) * (_BYTES_PER_STEP + 24 * model.loci))
        return {"kernels": written}

    def _linear(self, s: float | tuple[float, ...]) -> dict[str, Any]:
        self._reserve(self._model.loci * _BYTES_PER_NUMBER)
        return {"linear": s if isinstance(s, tuple) else [s] * self._model.loci}

    def _landscape_terms(self, landscape: Any) -> dict[str, Any]:
        if isinstance(landscape, Table):  # the sum is then the genotype read as a binary number
            return {"linear": [2.0**place for place in reversed(range(self._model.loci))]}
        tables = tables_per_locus(resolve(self._model).plain(landscape=landscape))
        self._reserve(sum(map(len, tables)) * _BYTES_PER_NUMBER)
        return {"table": tables}

    def _landscape_curve(self, landscape: Any) -> dict[str, Any] | None:
        if not isinstance(landscape, Table):
            return None
        self._reserve(len(landscape) * _BYTES_PER_NUMBER)
        return {"listed": list(map(_unless_lethal, landscape.values()))}

    def _epistasis(self, epistasis: Any) -> dict[str, Any] | None:
        if not isinstance(epistasis, Table):
            return None if epistasis is None else {"saturating": epistasis}
        self._reserve(2 * len(epistasis) * _BYTES_PER_NUMBER)
        return {"points": [(x, _unless_lethal(f)) for x, f in epistasis.items()]}

    def migration(self, rates: Any) -> dict[str, Any]:
        return {"islands": rates} if isinstance(rates, float) else {"pairs": self.pairs(rates)}

    def pairs(self, values: Any) -> Any:
        self._reserve(2 * len(values) * _BYTES_PER_NUMBER)
        return values

    def _reserve(self, more: int) -> None:
        self._bytes += more
        job = "this model's schedules, demes and strains have too many distinct values"
        require_room(job, self._bytes, 1, "Round them, so that fewer differ.")


def describe_track(track: Track[Any], write: Callable[[Any], Any]) -> dict[str, Any]:
    """Describe a track for the engine, with `write` applied to each of its values."""
    values = {"values": [write(value) for value in track.values]}
    if track.constant:
        return values
    return values | {"at": track.at.tolist(), "use": track.use.tolist(), "period": track.period}


@lru_cache(maxsize=64)
def _wide_sizes(sizes: tuple[int, ...]) -> list[tuple[float, int]]:
    return [wide(size) if size else (0.0, 0) for size in sizes]


def _tiny(chance: Decimal) -> str:
    """Write a probability below the floats' range as digits and a power of two."""
    return "{}p{}".format(*wide(chance))


def _unless_lethal(log_fitness: float) -> float | None:
    return None if log_fitness == -math.inf else log_fitness


class _EngineModels:
    """Builds the engine's models, and keeps the last: many small ones, and few large ones.

    A large one may hold a million laws.
    """

    def __init__(self) -> None:
        self._small, self._large = (lru_cache(maxsize=n)(self._build) for n in (256, 2))

    @staticmethod
    def _build(model: Model, clones: bool | None) -> _core.Model:
        return _core.Model(_dumps(describe(model, clones)))

    def __call__(self, model: Model, clones: bool | None = None) -> _core.Model:
        """Return the engine's model. `clones` overrides the choice of `uses_clones`."""
        is_small = len(model.id) + 10 * model.loci < 100_000
        return (self._small if is_small else self._large)(model, clones)

    def cache_clear(self) -> None:
        self._small.cache_clear()
        self._large.cache_clear()


engine_model = _EngineModels()


def stream_key(model: Model, seed: int) -> bytes:
    """Return the key of a model's random streams; the replicate index picks the stream."""
    return hashlib.sha256(f"{seed}:{model.id}".encode()).digest()
