"""Finds which samples lie below the nodes of a tree, and which mutation lies inside which.

The cost is that of the one tree, however many nodes the other trees have.
"""

from typing import Any

import numpy as np

from fishermuller._util.arrays import Integers

NONE = -1


class OrderedTree:
    """Puts the samples of a tree in an order in which those below each node are one span."""

    def __init__(self, ts: Any) -> None:
        import tskit

        self._tree = tskit.Tree(ts)
        self._times = ts.nodes_time
        self._is_sample = ts.nodes_flags & tskit.NODE_IS_SAMPLE > 0
        self._starts = np.zeros(ts.num_nodes, np.int64)
        self._nodes = self.samples = np.empty(0, np.int64)

    def seek(self, position: float) -> bool:
        """Turn to the tree at a position, and tell whether it has any edges."""
        self._tree.seek(position)
        self._nodes = self._tree.preorder()
        sampled = self._is_sample[self._nodes]
        self._starts[self._nodes] = np.cumsum(sampled) - sampled
        self.samples = self._nodes[sampled]
        return bool(self._tree.num_edges)

    def spans(self, nodes: Integers) -> tuple[Integers, Integers]:
        """Return where in `samples` those below each node begin, and where they end."""
        sizes = np.fromiter(map(self._tree.num_samples, nodes.tolist()), np.int64, len(nodes))
        return self._starts[nodes], self._starts[nodes] + sizes

    def founders(self, time: float) -> tuple[Integers, Integers]:
        """Return the roots of what is no older than `time`, and where their samples begin."""
        nodes = self._nodes[self._times[self._nodes] <= time]
        parents = self._tree.parent_array[nodes]
        roots = nodes[(parents == NONE) | (self._times[parents] > time)]
        return roots, self._starts[roots]


def nest(starts: Integers, stops: Integers) -> Integers:
    """Return the mutation before each on its line, given their spans, the oldest first."""
    order = np.lexsort((-stops, starts))
    order = order[starts[order] < stops[order]]
    before = np.full(len(starts), NONE)
    around = [(NONE, stops.max(initial=0))]
    for mutation, start, stop in np.column_stack([order, starts[order], stops[order]]).tolist():
        while around[-1][1] <= start:
            around.pop()
        before[mutation] = around[-1][0]
        around.append((mutation, stop))
    return before


def places_by(keys: Integers) -> dict[int, Integers]:
    """Return the places at which each key stands, in rising order."""
    order = np.argsort(keys, kind="stable")
    distinct, firsts = np.unique(keys[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, firsts)[1:], strict=True))
