"""Turns a Demes graph's splits, pulses and migrations into each generation's sources of parents.

A line of ancestry is followed back through all that happens within one generation, in order. Each
event is a matrix of the chances to go from the row's deme to the column's, and the generation's
migration is their product.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable

import demes
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fishermuller._util.memory import memory_budget, require_room
from fishermuller.io.demography.clock import Clock, clean, event_times, nearest, span

# What a rate takes in a schedule, while the model and its id are made.
_RATE_BYTES = 600


def migration_of(graph: demes.Graph, clock: Clock) -> dict[int, dict[tuple[str, str], float]]:
    """Return the rates from each generation on. Migration that reaches the present goes on."""
    history = _History(graph)
    times_by_generation = defaultdict(list)
    for time in event_times(graph):
        times_by_generation[max(nearest(time), 1)].append(time)

    def lived_at(ago: int) -> float:
        """Return a generation's time, which is just before all the events that round to it."""
        return max([ago, *times_by_generation.get(ago, [])])

    changes = {ago + step for ago in times_by_generation for step in (-1, 0, 1)} | {clock.present}
    matrices = {}
    rates, memory = 0, memory_budget()
    for ago in sorted(ago for ago in changes if ago <= clock.present):
        times = [lived_at(ago - 1), ago, *times_by_generation.get(ago, [])]
        matrix = history.parents(sorted(set(times))) if ago else history.flow(0, 1)
        matrices[clock.present - ago] = matrix.tocoo()
        rates += matrix.nnz - np.count_nonzero(matrix.diagonal())
        job = f"the migration of this history takes over {rates:.3g} rates to write out"
        advice = "Let demes and migrations share their times."
        require_room(job, rates, _RATE_BYTES, advice, memory=memory)
    names = [deme.name for deme in graph.demes]
    return {generation: _rates(matrix, names) for generation, matrix in matrices.items()}


def _rates(matrix: sparse.coo_array, names: list[str]) -> dict[tuple[str, str], float]:
    totals = matrix.sum(axis=1)[matrix.row]  # the format lets shares miss 1 by 1e-9
    shares = np.minimum(matrix.data / np.where(abs(totals - 1) > 1e-13, totals, 1), 1)
    entries = zip(matrix.col.tolist(), matrix.row.tolist(), shares.tolist(), strict=True)
    return {(names[source], names[to]): share for source, to, share in entries if source != to}


def _events(graph: demes.Graph) -> dict[float, list[tuple[str, list[str], list[float]]]]:
    """Return at each time the demes that take a share of their parents from others, going back.

    Simultaneous ones are in msprime's order: splits, the pulses from last to first, and mergers.
    A deme that splits off just as a pulse reaches it comes with the mergers, and keeps the pulse.
    """
    pulses = [(clean(p.time), p.dest, p.sources, p.proportions) for p in reversed(graph.pulses)]
    pulsed = {pulse[:2] for pulse in pulses}
    splits, mergers = [], []
    for deme in reversed(graph.demes):
        founding = span(deme)[0], deme.name, deme.ancestors, deme.proportions
        if len(deme.ancestors) == 1 and founding[:2] not in pulsed:
            splits.append(founding)
        else:
            mergers.append(founding)
    events = defaultdict(list)
    for time, name, sources, shares in [*splits, *pulses, *mergers]:
        events[time].append((name, sources, shares))
    return events


class _History:
    """Holds the events of a graph, as matrices."""

    def __init__(self, graph: demes.Graph) -> None:
        self._index = {deme.name: index for index, deme in enumerate(graph.demes)}
        self._lives = np.array([span(deme) for deme in graph.demes]).T
        flows = graph.migrations
        self._dests = np.array(self._indices(flow.dest for flow in flows), int)
        self._sources = np.array(self._indices(flow.source for flow in flows), int)
        self._spans = np.array([span(flow) for flow in flows]).reshape(-1, 2).T
        self._rates = np.array([flow.rate for flow in flows], float)
        self._events = _events(graph)

    def parents(self, times: list[float]) -> sparse.csr_array:
        """Return where lines go from just before the first of these times to before the last."""
        start, end = self._lives
        matrix = sparse.diags_array(1.0 * ((end <= times[0]) & (times[0] < start)), format="csr")
        for later, earlier in itertools.pairwise(times):
            matrix = matrix @ self.flow(later, clean(earlier - later))
            for name, sources, shares in self._events.get(earlier, []):
                rows = self._indices([name] * len(sources))
                matrix = matrix @ self._moves(rows, self._indices(sources), shares)
        return matrix

    def flow(self, time: float, duration: float) -> sparse.csr_array:
        """Return the moves of the migrations that hold just before `time`, over `duration`."""
        start, end = self._spans
        active = (end <= time) & (time < start)
        return self._moves(
            self._dests[active], self._sources[active], self._rates[active] * duration
        )

    def _indices(self, names: Iterable[str]) -> list[int]:
        return [self._index[name] for name in names]

    def _moves(self, rows: ArrayLike, columns: ArrayLike, shares: ArrayLike) -> sparse.csr_array:
        """Return the matrix with these moves, in which all other lines stay."""
        count = len(self._index)
        moves = sparse.csr_array((shares, (rows, columns)), shape=(count, count), dtype=float)
        stays = 1 - moves.sum(axis=1)
        return moves + sparse.diags_array(np.where(stays > 1e-9, stays, 0), format="csr")
