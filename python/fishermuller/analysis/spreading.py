"""How long a mutation takes to spread among the demes, which is how long they take to settle."""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from fishermuller.model import Model, resolve
from fishermuller.theory._laws import lasting, open_demes, turns

_NEVER = 1e30  # generations


class Spread(NamedTuple):
    hop: float
    """Generations for the slowest move between demes that cannot be gone round."""
    hops: float
    """How many such times it takes to cross all the demes."""


def are_connected(model: Model) -> bool:
    """Whether, in the long run, migration leads from every deme to every other."""
    count = len(open_demes(model))
    islands, pairs = _mean_rates(model)
    if count == 1 or islands:
        return True
    parts, _ = csgraph.connected_components(_graph(pairs, count), connection="strong")
    return bool(parts == 1)


def spread_of(model: Model, steps: Mapping[int, float]) -> Spread:
    """`steps` has the typical step in ln fitness of each open deme."""
    resolved = resolve(model)
    demes = open_demes(model)
    if len(demes) == 1 or not are_connected(model):
        return Spread(0, 1)
    known = {track: _log_mean(lasting(track)) for track in {resolved.demes[d].N for d in demes}}
    places = [(known[resolved.demes[d].N], steps[d]) for d in demes]
    islands, pairs = _mean_rates(model)
    if islands:
        # The demes that have a mutation double in about one hop.
        slowest = max(_hop(islands, *place) for place in set(places))
        return Spread(slowest * (1 + math.log(len(demes))), 1)
    grows = resolved.demes[0].growth.values[0] is not None  # its rates are shares of the source
    times = {
        (a, b): _hop(rate, places[a if grows else b][0], places[b][1])
        for (a, b), rate in pairs.items()
    }
    there = _graph(times, len(demes))
    end = int(csgraph.dijkstra(there, indices=0).argmax())
    hop = crossing = 0.0
    for graph in there, there.T.tocsr():
        far, before = csgraph.dijkstra(graph, indices=end, return_predecessors=True)
        (reached,) = np.nonzero(before >= 0)
        hop = max(hop, float(graph[before[reached], reached].max()))
        crossing = max(crossing, float(far.max()))
    return Spread(hop, crossing / hop)


def between_origins(spread: Spread, log_origins: float) -> Spread:
    """The same crossing, in hops as long as a sweep runs before it meets another.

    `log_origins` is ln of the sweeps that begin in one deme in a generation. If they are rare, the
    speed is low until they have had the time to cover the demes between their origins.
    """
    if spread.hops == 1:
        return spread
    apart = math.exp(min(-(log_origins + math.log(spread.hop)) / 2, 100)) / 2
    demes = min(max(apart, 1), spread.hops)
    return Spread(spread.hop * demes, spread.hops / demes)


def _hop(rate: float, log_size: float, step: float) -> float:
    """The wait for a migrant that establishes, and its rise from the share that migrates."""
    log_established = max(log_size + math.log(min(2 * step, 1)), 0) if step else 0
    wait = math.exp(-log_established) / rate
    rise = math.log1p(min(step / rate, _NEVER)) / step if step else 1 / rate
    return min(wait + rise, _NEVER)


def _log_mean(size: object) -> float:
    return max(math.log(n) + math.log(share) for n, share in turns(size) if n)


@lru_cache(maxsize=16)
def _mean_rates(model: Model) -> tuple[float, dict[tuple[int, int], float]]:
    """Over the long run: the rate among islands, and those of pairs by their open places."""
    places = {deme: place for place, deme in enumerate(open_demes(model))}
    islands = 0.0
    pairs: dict[tuple[int, int], float] = defaultdict(float)
    for flows, share in resolve(model).migration.long_run():
        if isinstance(flows, float):
            islands += flows * share * (len(places) - 1) / max(len(resolve(model).demes) - 1, 1)
            continue
        for source, destination, rate in flows:
            if rate * share and source in places and destination in places:
                pairs[places[source], places[destination]] += rate * share
    return islands, pairs


def _graph(weights: Mapping[tuple[int, int], float], count: int) -> sparse.csr_matrix:
    ends = np.array(list(weights), dtype=np.int32).reshape(-1, 2).T
    return sparse.csr_matrix((list(weights.values()), tuple(ends)), shape=(count, count))
