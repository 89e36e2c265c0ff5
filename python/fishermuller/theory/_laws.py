"""What the groups of a model obey in the long run, and plain models that stand in for that."""

import itertools
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from fishermuller.model import Model, is_plain, resolve
from fishermuller.model.tracks import Track
from fishermuller.sizes import Cycle

_LONGEST_CYCLE = 10_000  # generations; the sizes of a longer one stand in by their harmonic mean
_MOST_SHAPES = 8  # of the landscapes and curves that take turns


class Law(NamedTuple):
    """Each field is the value that holds for good, or else its periodic `Track`."""

    U: Any
    s: Any
    r: Any
    landscape: Any
    epistasis: Any

    @property
    def fitness(self) -> tuple[Any, ...]:
        return self.s, self.landscape, self.epistasis


def lasting(track: Track[Any]) -> Any:
    """The value that holds for good, or the track if it repeats."""
    return track if track.period and not track.constant else track.long_run()[0][0]


def turns(value: Any) -> list[tuple[Any, float]]:
    """What a result of `lasting` holds, with the shares of the time."""
    return value.long_run() if isinstance(value, Track) else [(value, 1.0)]


def mean_of(value: Any) -> Any:
    """The mean over time of a result of `lasting` that holds numbers."""
    if not isinstance(value, Track):
        return value
    return math.fsum(number * share for number, share in value.long_run())


def law_of(model: Model, deme: int, strain: int) -> Law:
    tracks = resolve(model).tracks(deme, strain)
    law = Law(*(lasting(tracks[name]) for name in Law._fields))
    return law if model.loci > 1 else law._replace(r=0.0)


@lru_cache(maxsize=64)
def open_demes(model: Model) -> tuple[int, ...]:
    """The demes that do not close for good; if all do, all."""
    demes = resolve(model).demes
    found = tuple(index for index, deme in enumerate(demes) if lasting(deme.N) != 0)
    return found or tuple(range(len(demes)))


@lru_cache(maxsize=64)
def laws_by_deme(model: Model) -> dict[int, tuple[Law, ...]]:
    """For each open deme, the law of each strain there."""
    resolved = resolve(model)
    known: dict[tuple[Any, ...], tuple[Law, ...]] = {}
    found = {}
    for index in open_demes(model):
        key = tuple(getattr(resolved.demes[index], name) for name in Law._fields)
        if key not in known:
            strains = range(len(resolved.strains))
            known[key] = tuple(law_of(model, index, strain) for strain in strains)
        found[index] = known[key]
    return found


@lru_cache(maxsize=64)
def laws_of(model: Model) -> tuple[Law, ...]:
    distinct = {id(laws): laws for laws in laws_by_deme(model).values()}
    return tuple(dict.fromkeys(itertools.chain(*distinct.values())))


def stand_ins(model: Model) -> tuple[Model, ...]:
    """Plain models of the whole size that between them have the steps and paces of the long run."""
    return (model,) if is_plain(model) else _stand_ins(model)


@lru_cache(maxsize=256)
def _stand_ins(model: Model) -> tuple[Model, ...]:
    return tuple(dict.fromkeys(one for law in laws_of(model) for one in standing_in(model, law)))


def standing_in(model: Model, law: Law) -> list[Model]:
    """Rates are their means. An `s` that changes is there at its strongest, and at its mean."""
    shapes = (
        [value for value, _ in turns(part)][:_MOST_SHAPES]
        for part in (law.landscape, law.epistasis)
    )
    common = {"N": _size(model), "U": mean_of(law.U), "r": mean_of(law.r)}
    return [
        model._plain_with(**common, s=s, landscape=landscape, epistasis=epistasis)
        for s, landscape, epistasis in itertools.product(_gains(law.s, model.loci), *shapes)
    ]


def gains_in_turn(s: Track[Any], loci: int) -> tuple[Any, Any]:
    """A row of `s` per locus for each value, and the values' shares of the time."""
    values, shares = zip(*s.long_run(), strict=True)
    return np.array([v if isinstance(v, tuple) else (v,) * loci for v in values]), np.array(shares)


def _gains(s: Any, loci: int) -> list[Any]:
    if not isinstance(s, Track):
        return [s]
    rows, shares = gains_in_turn(s, loci)
    chosen = rows[abs(rows).max(axis=1).argmax()], shares @ rows
    return [tuple(row.tolist()) if np.ptp(row) else float(row[0]) for row in chosen]


@lru_cache(maxsize=64)
def _size(model: Model) -> Any:
    resolved = resolve(model)
    if resolved.infinite:
        return "inf"
    stretches = [(max(size, 1), length) for size, length in resolved.long_run_sizes()]
    period = sum(length for _, length in stretches)
    least = min(size for size, _ in stretches)
    if period <= _LONGEST_CYCLE and any(size > least for size, _ in stretches):
        return Cycle([size for size, length in stretches for _ in range(length)])
    weight = math.fsum(least / size * length for size, length in stretches)
    top, bottom = (period / weight).as_integer_ratio()
    return max(least * top // bottom, least)
