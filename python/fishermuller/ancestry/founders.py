"""Finds the classes of generation 0 from which the nodes of a tree descend."""

import json
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from fishermuller._util.arrays import Integers
from fishermuller.ancestry.nesting import NONE, roots


def founder_classes(
    ts: Any,
    generations: int,
    parents: Integers,
    loci: Sequence[int],
    mutations: tuple[Integers, Integers, Integers],
) -> Integers:
    """Return, for each node, a number for its founder's strain and levels at `loci`.

    The class from which most of the earliest samples descend has `NONE`. `mutations` are the nodes,
    loci and steps of those that arose in the tree of `parents`.
    """
    # msprime may have carried the lines on, to nodes that have no class.
    root = roots(np.where(ts.nodes_time[parents] > generations, NONE, parents))
    samples = ts.samples()
    founders = np.unique(root[samples])
    # `simplify` leaves a root in a later generation, with the mutations since then above it.
    gained = np.zeros((len(founders), max(loci) + 1), dtype=np.int64)
    node, locus, step = mutations
    above = np.isin(node, founders)
    np.add.at(gained, (np.searchsorted(founders, node[above]), locus[above]), step[above])

    table = ts.tables.nodes
    packed, offsets = table.metadata.tobytes(), table.metadata_offset
    read = cache(json.loads)
    numbers: dict[tuple[Any, ...], int] = {}
    kind = np.full(len(parents), NONE)
    for founder, since in zip(founders.tolist(), gained.tolist(), strict=True):
        record = read(packed[offsets[founder] : offsets[founder + 1]] or b"{}")
        if "levels" in record:
            key = record.get("strain"), *(record["levels"][one] - since[one] for one in loci)
            kind[founder] = numbers.setdefault(key, len(numbers))
    kind = kind[root]
    earliest = kind[samples[ts.nodes_time[samples] == ts.nodes_time[samples].max()]]
    commonest = np.bincount(earliest[earliest != NONE], minlength=1).argmax()
    return np.where(kind == commonest, NONE, kind - (kind > commonest))
