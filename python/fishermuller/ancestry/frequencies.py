"""Counts how common each mutation of a genealogy was in each sampled generation."""

import itertools
import json
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from fishermuller._util.arrays import Floats, Integers
from fishermuller._util.fork import require_polars
from fishermuller._util.memory import memory_budget
from fishermuller.ancestry.founders import founder_classes
from fishermuller.ancestry.nesting import NONE, nest
from fishermuller.ancestry.tree_sequence import Run, read_run
from fishermuller.errors import SizeLimitError
from fishermuller.simulation.limits import MAX_ROWS

if TYPE_CHECKING:
    import tskit

_BATCH_ROWS = 2**20  # Ctrl-C is heard between batches


@dataclass(frozen=True)
class Clades:
    """Holds the mutations of a genealogy, the oldest first, each with those who carry it."""

    mutation: Integers
    """Their ids in the tree sequence, or `NONE` for a class of founders."""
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
    """Return the frequency of each mutation of a genealogy in the sample of each generation.

    Mutations that were added afterwards, as by `msprime.sim_mutations`, are left out. With
    `finite_sites` a reversion is a mutation of its own, whose carriers still count for the one that
    it undoes, and the founders' alleles have the origin 0.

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
    times = len(clades.generations)
    batches = np.array_split(order, 1 + len(order) * times // _BATCH_ROWS)
    return pl.concat(
        mutations[np.repeat(batch, times)].with_columns(
            generation=np.tile(clades.generations, len(batch)),
            frequency=clades.frequency[batch].ravel(),
        )
        for batch in batches
    )


def find_clades(
    ts: Any, *, across_loci: bool, bytes_per_row: int, founders: bool = False
) -> Clades:
    """Find the carriers of each mutation of a genealogy.

    With `across_loci`, which needs a genealogy without recombination, a mutation's parent may be at
    any locus. With `founders`, their classes but the commonest come first, as clades, in place of
    their alleles.
    """
    run = read_run(ts)
    end = run.generations
    samples = ts.samples()
    own = _own_mutations(ts)
    _check_intact(ts, run, own[0])
    origin = end - ts.mutations_time[own[0]].astype(np.int64)
    mutation, locus, step, origin = np.vstack([own, origin])[:, (origin > 0) | (not founders)]
    sampled = end - ts.nodes_time[samples].astype(np.int64)
    generations, column, sizes = np.unique(sampled, return_inverse=True, return_counts=True)

    # Until all are known, the classes of founders are numbered after the mutations.
    parent = np.full(len(mutation), NONE)
    founder_loci: list[int] = []
    carried = []
    line = np.zeros_like(locus) if across_loci else locus
    for which in range(1 if across_loci else run.model.loci):
        here = np.flatnonzero(line == which)
        parents = _tree_at(ts, run, which, mutation[here])
        if parents is None:
            continue
        nodes = ts.mutations_node[mutation[here]]
        founder = np.full(len(parents), NONE)
        if founders and run.varied_start:
            loci = range(run.model.loci) if across_loci else [which]
            founder = founder_classes(ts, end, parents, loci, (nodes, locus[here], step[here]))
            first = len(mutation) + len(founder_loci)
            founder_loci += [which] * (founder.max() + 1)
            founder = np.where(founder == NONE, NONE, first + founder)
        before, latest = nest(parents, nodes)
        clade = np.append(here, NONE)
        parent[here] = np.where(before == NONE, founder[nodes], clade[before])
        last = np.where(latest[samples] == NONE, founder[samples], clade[latest[samples]])
        cells = (last * len(generations) + column)[last != NONE]
        carried.append(np.unique(cells, return_counts=True))

    extra = len(founder_loci)
    total = len(mutation) + extra
    _check_room(total, len(generations), bytes_per_row)
    parent = np.concatenate([np.full(extra, NONE), parent])
    parent[parent != NONE] = (parent[parent != NONE] + extra) % max(total, 1)
    carriers = np.zeros((total, len(generations)))
    for cells, counts in carried:
        carriers.ravel()[(cells + extra * len(generations)) % max(carriers.size, 1)] = counts
    for child in np.flatnonzero(parent != NONE)[::-1]:
        carriers[parent[child]] += carriers[child]
    carriers /= sizes
    ahead = np.zeros((4, extra), dtype=np.int64)
    ahead[0], ahead[1] = NONE, founder_loci
    mutation, locus, step, origin = np.hstack([ahead, [mutation, locus, step, origin]])
    return Clades(mutation, parent, locus, step, origin, generations, carriers)


def _tree_at(ts: Any, run: Run, locus: int, mutations: Integers) -> Integers | None:
    """Return each node's parent at a locus that has these mutations, or None if it was cut away."""
    if len(mutations):
        tree = ts.at(ts.sites_position[ts.mutations_site[mutations[0]]])
    elif run.varied_start and ts.sequence_length == run.model.loci * run.locus_length:
        tree = ts.at(locus * run.locus_length)
        if not tree.num_edges:
            return None
    else:
        return None
    return np.array(tree.parent_array[:-1], dtype=np.int64)


def _own_mutations(ts: Any) -> Integers:
    """Return the ids, loci and steps of the mutations that the run made, the oldest first."""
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
    """Return the locus and step, if the mutation is ours."""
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


def _check_room(mutations: int, generations: int, bytes_per_row: int) -> None:
    rows = mutations * generations
    memory = memory_budget()
    if rows > MAX_ROWS or rows * bytes_per_row > memory:
        raise SizeLimitError(
            f"the frequencies of {mutations} mutations in {generations} generations take "
            f"{rows * bytes_per_row / 1e9:.3g} GB of memory; the limit is {memory / 1e9:.3g} GB "
            f"and {MAX_ROWS:.3g} values. Sample fewer generations or individuals."
        )
