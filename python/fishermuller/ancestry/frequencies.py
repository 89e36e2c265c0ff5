"""How common each mutation of a genealogy was in each sampled generation."""

import itertools
import json
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from fishermuller._arrays import Floats, Integers
from fishermuller._engine.limits import MAX_ROWS
from fishermuller._system.fork import require_polars
from fishermuller._system.memory import memory_budget
from fishermuller.ancestry.tree_sequence import Run, read_run
from fishermuller.errors import SizeLimitError

if TYPE_CHECKING:
    import tskit

NONE = -1


@dataclass(frozen=True)
class Clades:
    """The mutations of a genealogy, the oldest first, each with those who carry it."""

    mutation: Integers
    """Their ids in the tree sequence."""
    parent: Integers
    """The place in these arrays of the one before on the line, or `NONE`."""
    locus: Integers
    step: Integers
    origin: Integers
    generations: Integers
    """Those with a sample, in rising order."""
    frequency: Floats
    """By mutation and generation."""


def mutation_frequencies(ts: "tskit.TreeSequence") -> pl.DataFrame:
    """The frequency of each mutation of a genealogy in the sample of each generation.

    Mutations that were added afterwards, as by `msprime.sim_mutations`, are left out.

    Returns:
        A row for each mutation and sampled generation, zeros included: `mutation` (its id in `ts`),
        `parent` (the one before it on its line at that locus, or null), `locus`, `step`, `origin`
        (the generation of its first carrier), `generation` and `frequency`.

    Example:
        >>> import fishermuller as fm
        >>> model = fm.Model(N=1e6, U=1e-5, s=0.05)
        >>> ts = fm.genealogy(model, generations=1000, samples={500: 50, 1000: 50}, seed=1)
        >>> fixed = fm.mutation_frequencies(ts).filter(generation=1000, frequency=1)
        >>> fixed.columns
        ['mutation', 'parent', 'locus', 'step', 'origin', 'generation', 'frequency']
    """
    require_polars()
    clades = find_clades(ts, across_loci=False, bytes_per_row=80)
    order = np.argsort(clades.mutation)
    parent = np.where(clades.parent == NONE, NONE, clades.mutation[clades.parent])
    mutations = pl.DataFrame(
        {
            "mutation": clades.mutation,
            "parent": pl.Series(parent).replace(NONE, None),
            "locus": clades.locus,
            "step": clades.step,
            "origin": clades.origin,
        }
    )
    return mutations[np.repeat(order, len(clades.generations))].with_columns(
        generation=np.tile(clades.generations, len(order)),
        frequency=clades.frequency[order].ravel(),
    )


def find_clades(ts: Any, *, across_loci: bool, bytes_per_row: int = 16) -> Clades:
    """With `across_loci`, which needs a genealogy without recombination, a mutation's parent may be
    at any locus."""
    run = read_run(ts)
    end = run.generations
    samples = ts.samples()
    mutation, locus, step = _own_mutations(ts)
    _check_intact(ts, run, mutation)
    sampled = end - ts.nodes_time[samples].astype(np.int64)
    generations, column, sizes = np.unique(sampled, return_inverse=True, return_counts=True)
    _check_room(len(mutation), len(generations), bytes_per_row)
    origin = end - ts.mutations_time[mutation].astype(np.int64)

    parent = np.full(len(mutation), NONE)
    carriers = np.zeros((len(mutation), len(generations)))
    line = np.zeros_like(locus) if across_loci else locus
    for which in np.unique(line):
        own = np.flatnonzero(line == which)
        tree = ts.at(ts.sites_position[ts.mutations_site[mutation[own[0]]]])
        before, latest = _nest(tree.parent_array[:-1], ts.mutations_node[mutation[own]])
        parent[own] = np.where(before == NONE, NONE, own[before])
        mutant = latest[samples] != NONE
        np.add.at(carriers, (own[latest[samples][mutant]], column[mutant]), 1)
    for child in np.flatnonzero(parent != NONE)[::-1]:
        carriers[parent[child]] += carriers[child]
    carriers /= sizes
    return Clades(mutation, parent, locus, step, origin, generations, carriers)


def _own_mutations(ts: Any) -> Integers:
    """The ids, loci and steps of the mutations that the run made, the oldest first."""
    # Read raw, since another program's metadata need not be JSON, whatever the schema says.
    table = ts.tables.mutations
    packed = table.metadata.tobytes()
    rows = []
    for mutation, (start, stop) in enumerate(itertools.pairwise(table.metadata_offset.tolist())):
        if found_step := _read_step(packed[start:stop]):
            rows.append((mutation, *found_step))
    found = np.array(rows, dtype=np.int64).reshape(-1, 3)
    return found[np.argsort(-ts.mutations_time[found[:, 0]], kind="stable")].T


@lru_cache(maxsize=4096)
def _read_step(metadata: bytes) -> tuple[int, int] | None:
    """The locus and step, if the mutation is ours."""
    try:
        record = json.loads(metadata)
        return record["locus"], record["step"]
    except (ValueError, TypeError, KeyError):
        return None


def _check_intact(ts: Any, run: Run, mutations: Integers) -> None:
    """Refuse edits after which loci or generations would be misread."""
    if ts.sequence_length > run.model.loci * run.locus_length:
        raise ValueError(
            "ts is longer than fm.genealogy made it, as if several were joined. Give each alone."
        )
    for name, times in [
        ("samples", ts.nodes_time[ts.samples()]),
        ("mutations", ts.mutations_time[mutations]),
    ]:
        if not np.all((times == np.floor(times)) & (times >= 0) & (times <= run.generations)):
            raise ValueError(
                f"the times of the {name} in ts are no longer generations of its run. Give it with "
                "the times that fm.genealogy gave it."
            )


def _nest(parents: Any, nodes: Any) -> tuple[Integers, Integers]:
    """For mutations above `nodes`, the oldest first, in the tree of `parents`: the one before each
    on its line, and the last one that each node carries."""
    # One more entry stands for "no node", which is -1.
    latest = np.full(len(parents) + 1, NONE)
    np.maximum.at(latest, nodes, np.arange(len(nodes)))
    # Each node points to the nearest one with a mutation, found by doubling the distance.
    nearest = np.where(latest == NONE, np.append(parents, NONE), np.arange(len(latest)))
    while not np.array_equal(further := nearest[nearest], nearest):
        nearest = further
    latest = latest[nearest]
    before = latest[parents[nodes]]
    order = np.argsort(nodes, kind="stable")
    follows = nodes[order[1:]] == nodes[order[:-1]]
    before[order[1:][follows]] = order[:-1][follows]
    return before, latest


def _check_room(mutations: int, generations: int, bytes_per_row: int) -> None:
    rows = mutations * generations
    memory = memory_budget()
    if rows > MAX_ROWS or rows * bytes_per_row > memory:
        raise SizeLimitError(
            f"the frequencies of {mutations} mutations in {generations} generations take "
            f"{rows * bytes_per_row / 1e9:.3g} GB of memory; the limit is {memory / 1e9:.3g} GB "
            f"and {MAX_ROWS:.3g} values. Sample fewer generations or individuals."
        )
