"""Finds what a model's groups obey in the long run, and plain models that stand in for that."""

import itertools
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from fishermuller.model import Model, is_plain, resolve
from fishermuller.model.loci import per_locus
from fishermuller.model.recombination import can_recombine
from fishermuller.model.tracks import Track
from fishermuller.sizes import Cycle

_LONGEST_CYCLE = 10_000  # generations; the sizes of a longer one stand in by their harmonic mean
_MOST_SHAPES = 8  # of the landscapes and curves that take turns


class Law(NamedTuple):
    """Holds how a group reproduces in the long run.

    Each field is the value that holds for good, or else its periodic `Track`.
    """

    U: Any
    s: Any
    r: Any
    landscape: Any
    epistasis: Any

    @property
    def fitness(self) -> tuple[Any, ...]:
        return self.s, self.landscape, self.epistasis


def long_run_value(track: Track[Any]) -> Any:
    """Return the value that holds for good, or the track if it repeats."""
    return track if track.period and not track.constant else track.long_run()[0][0]


def values_in_turn(value: Any) -> list[tuple[Any, float]]:
    """Return the values that a result of `long_run_value` holds, with their shares of the time."""
    return value.long_run() if isinstance(value, Track) else [(value, 1.0)]


def mean_of(value: Any) -> Any:
    """Return the mean over time of a result of `long_run_value` that holds numbers."""
    if not isinstance(value, Track):
        return value
    return math.fsum(number * share for number, share in value.long_run())


def law_of(model: Model, deme: int, strain: int) -> Law:
    tracks = resolve(model).tracks(deme, strain)
    law = Law(*(long_run_value(tracks[name]) for name in Law._fields))
    return law if can_recombine(model) else law._replace(r=0.0)


@lru_cache(maxsize=64)
def open_demes(model: Model) -> tuple[int, ...]:
    """Return the demes that do not close for good; if all do, all."""
    demes = resolve(model).demes
    found = tuple(index for index, deme in enumerate(demes) if long_run_value(deme.N) != 0)
    return found or tuple(range(len(demes)))


@lru_cache(maxsize=64)
def laws_by_deme(model: Model) -> dict[int, tuple[Law, ...]]:
    """Return the law of each strain in each open deme."""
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


def demes_differ_in_fitness(model: Model) -> bool:
    by_deme = {id(laws): laws for laws in laws_by_deme(model).values()}
    return len({tuple(law.fitness for law in laws) for laws in by_deme.values()}) > 1


@lru_cache(maxsize=64)
def are_connected(model: Model) -> bool:
    """Tell whether, in the long run, migration leads from every open deme to every other."""
    return _migration_components(model)[0] == 1


def have_one_source(model: Model) -> bool:
    """Tell whether, in the long run, migration leads from some open deme to every other."""
    return _migration_components(model)[1] == 1


@lru_cache(maxsize=256)
def _migration_components(model: Model) -> tuple[int, int]:
    """Count the sets of open demes that all feed each other, and those that no other set feeds."""
    places = {deme: place for place, deme in enumerate(open_demes(model))}
    in_turn: list[Any] = [flows for flows, _ in resolve(model).migration.long_run() if flows]
    if len(places) == 1 or any(isinstance(flows, float) for flows in in_turn):
        return 1, 1
    from scipy.sparse import csgraph, dok_array  # slow to load, and most models do without

    graph = dok_array((len(places), len(places)), dtype=bool)
    for source, destination, rate in itertools.chain(*in_turn):
        if rate and source in places and destination in places:
            graph[places[source], places[destination]] = True
    count, labels = csgraph.connected_components(graph, connection="strong")
    sources, destinations = (labels[ends] for ends in graph.nonzero())
    return count, count - len(set(destinations[sources != destinations]))


@lru_cache(maxsize=256)
def has_periodic_fitness(model: Model) -> bool:
    """Tell whether a genome's fitness changes periodically, so that rows differ by their phase."""
    resolved = resolve(model)
    terms = [long_run_value(resolved.payoffs), *(long_run_value(s.cost) for s in resolved.strains)]
    return has_periodic_selection(model) or any(isinstance(term, Track) for term in terms)


def has_periodic_selection(model: Model) -> bool:
    """Tell whether the fitness effects of mutations change periodically."""
    return any(isinstance(part, Track) for law in laws_of(model) for part in law.fitness)


def mean_gain(model: Model) -> float | None:
    """Return the mean of `s` over a period, if that is the same for all loci and groups."""
    (s, *shapes), *others = {law.fitness for law in laws_of(model)}
    if others or shapes != [None, None]:
        return None
    gains = np.array(_gains(s, model.loci)[-1])
    return float(gains.mean()) if np.allclose(gains, gains.mean(), rtol=1e-9, atol=0) else None


def long_run_models(model: Model) -> tuple[Model, ...]:
    """Return a plain model of the total size for each fitness function of the long run."""
    return (model,) if is_plain(model) else _long_run_models(model)


@lru_cache(maxsize=256)
def _long_run_models(model: Model) -> tuple[Model, ...]:
    # Mutations travel: one group may make them, another recombine them and a third gain by them.
    # So each kind of fitness is paired with the highest rates that hold anywhere.
    laws = laws_of(model)
    U, r = (max({mean_of(getattr(law, name)) for law in laws}) for name in ("U", "r"))
    found = [
        model._plain_with(N=_size(model), U=U, r=r, s=gains, landscape=table, epistasis=curve)
        for s, landscape, epistasis in dict.fromkeys(law.fitness for law in laws)
        for gains in _gains(s, model.loci)
        for table, _ in values_in_turn(landscape)[:_MOST_SHAPES]
        for curve, _ in values_in_turn(epistasis)[:_MOST_SHAPES]
    ]
    return tuple(dict.fromkeys(found))


def _gains(s: Any, loci: int) -> list[Any]:
    """Return a constant `s`, or the strongest value and the mean of one that changes."""
    if not isinstance(s, Track):
        return [s]
    values, shares = zip(*s.long_run(), strict=True)
    width = loci if any(isinstance(v, tuple) for v in values) else 1
    rows = np.array([per_locus(v, width) for v in values])
    chosen = rows[abs(rows).max(axis=1).argmax()], np.array(shares) @ rows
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
