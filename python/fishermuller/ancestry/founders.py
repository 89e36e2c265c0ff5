"""Finds the classes of generation 0 from which the samples of a tree descend."""

import itertools
import json
from typing import Any

import numpy as np

from fishermuller._util.arrays import Integers
from fishermuller.ancestry.trees import NONE, OrderedTree
from fishermuller.model import Model, resolve


class FounderClasses:
    """Works out founders' levels from those of later nodes, less the steps since.

    With many loci only samples have levels, and `simplify` removes the founders themselves.
    """

    def __init__(self, ts: Any, generations: int, model: Model) -> None:
        self._generations, self._times = generations, ts.nodes_time
        self._earliest = self._times[ts.samples()].max(initial=0)
        interbreed = model.strain_locus is not None and not resolve(model).asexual
        self._strains_change = interbreed or model.switching is not None
        table = ts.tables.nodes
        packed, ends = table.metadata.tobytes(), itertools.pairwise(table.metadata_offset.tolist())
        texts: dict[bytes, int] = {}
        self._record = np.array([texts.setdefault(packed[a:b], len(texts)) for a, b in ends])
        self._levels = np.zeros((len(texts), model.loci), np.int64)
        self._has_levels = np.zeros(len(texts), bool)
        self._strain = np.zeros(len(texts), np.int64)
        strains: dict[str | None, int] = {}
        for place, text in enumerate(texts):
            record = json.loads(text or b"{}")
            self._levels[place] = record.get("levels", 0)
            self._has_levels[place] = "levels" in record
            self._strain[place] = strains.setdefault(record.get("strain"), len(strains))

    def of_samples(
        self, tree: OrderedTree, loci: slice, mutations: tuple[Integers, Integers, Integers]
    ) -> Integers:
        """Return, for each of the tree's samples, a number for its founder's strain and levels.

        The class from which most of the earliest samples descend has `NONE`. `mutations` are the
        nodes, loci and steps of those that arose at `loci`.
        """
        founders, firsts = tree.founders(self._generations)
        if self._strains_change and (self._times[founders] < self._generations).any():
            raise ValueError(
                "ts has lost its founders, and under switching or a strain_locus their descendants "
                "do not show their strains. Simplify it with keep_input_roots=True."
            )
        known = np.where(self._has_levels[self._record[founders]], founders, tree.samples[firsts])
        levels = self._levels[self._record[known], loci]
        node, locus, step = mutations
        starts, stops = tree.spans(node)
        owner = np.searchsorted(firsts, starts, "right") - 1
        above = (starts == firsts[owner]) & (self._times[node] >= self._times[known[owner]])
        np.subtract.at(levels, (owner, locus - loci.start), step * (above & (starts < stops)))

        keys = np.column_stack([self._strain[self._record[founders]], levels])
        kinds = np.unique(keys.view(f"V{keys[0].nbytes}").ravel(), return_inverse=True)[1]
        kind = np.repeat(kinds, np.diff(firsts, append=len(tree.samples)))
        commonest = np.bincount(kind[self._times[tree.samples] == self._earliest]).argmax()
        return np.where(kind == commonest, NONE, kind - (kind > commonest))
