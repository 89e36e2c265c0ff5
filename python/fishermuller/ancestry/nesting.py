"""Finds which mutation lies inside which, in one tree. A tree is an array of each node's parent."""

from typing import Any

import numpy as np

from fishermuller._util.arrays import Integers

NONE = -1


def nest(parents: Any, nodes: Any) -> tuple[Integers, Integers]:
    """Return the mutation before each on its line, and the last one that each node carries.

    The mutations lie above `nodes`, the oldest first.
    """
    # One more entry stands for "no node", which is -1.
    latest = np.full(len(parents) + 1, NONE)
    np.maximum.at(latest, nodes, np.arange(len(nodes)))
    nearest = _follow(np.where(latest == NONE, np.append(parents, NONE), np.arange(len(latest))))
    latest = latest[nearest]
    before = latest[parents[nodes]]
    order = np.argsort(nodes, kind="stable")
    follows = nodes[order[1:]] == nodes[order[:-1]]
    before[order[1:][follows]] = order[:-1][follows]
    return before, latest


def roots(parents: Any) -> Integers:
    """Return the root above each node."""
    return _follow(np.where(parents == NONE, np.arange(len(parents)), parents))


def _follow(pointers: Integers) -> Integers:
    """Return where each chain of pointers ends, found by doubling the distance."""
    while not np.array_equal(further := pointers[pointers], pointers):
        pointers = further
    return pointers
