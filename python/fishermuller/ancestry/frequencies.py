"""Counts how common each mutation of a genealogy was in each sampled generation."""

import itertools
import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from fishermuller._util.arrays import Floats, Integers
from fishermuller._util.fork import require_polars
from fishermuller._util.memory import require_room
from fishermuller.ancestry.founders import FounderClasses
from fishermuller.ancestry.tree_sequence import Run, read_run
from fishermuller.ancestry.trees import NONE, OrderedTree, nest, places_by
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

    Neutral passengers have the step 0, and so have the mutations that were added afterwards, as by
    `msprime.sim_mutations`. The locus of those is null if `ts` was trimmed, and their origin is
    negative if they are older than the run. A reversion is a mutation of its own, whose carriers
    still count for the one that it undoes. With `finite_sites` founders' alleles have the origin 0.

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
            "locus": pl.Series(clades.locus).replace(NONE, None),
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
    any locus. With `founders`, the clades are those that differ in class: neutral mutations and
    founders' alleles are left out, and the founders' classes but the commonest come first.
    """
    run = read_run(ts)
    mutations = _mutations(ts, run)
    if founders:
        mutations = mutations[:, (mutations[2] != 0) & (mutations[3] > 0)]
    mutation, locus, step, origin = mutations
    nodes = ts.mutations_node[mutation]
    sampled = run.generations - ts.nodes_time[ts.samples()].astype(np.int64)
    generations, columns, sizes = np.unique(sampled, return_inverse=True, return_counts=True)
    column = np.zeros(ts.num_nodes, np.int64)
    column[ts.samples()] = columns
    _check_room(len(mutation), len(generations), bytes_per_row)

    varied = founders and run.varied_start
    classes = FounderClasses(ts, run.generations, run.model) if varied else None
    tree = OrderedTree(ts)
    # Until all are known, the classes of founders are numbered after the mutations.
    parent = np.full(len(mutation), NONE)
    carriers = [np.zeros((len(mutation), len(generations)))]
    founder_loci: list[int] = []
    for loci, position, here in _trees(ts, run, mutations, across_loci, varied):
        if not tree.seek(position) and not len(here):
            continue  # it was cut away
        starts, stops = tree.spans(nodes[here])
        carriers[0][here] = _count_within(starts, stops, column[tree.samples], len(generations))
        parent[here] = np.append(here, NONE)[nest(starts, stops)]
        if classes:
            kind = classes.of_samples(tree, loci, (nodes[here], locus[here], step[here]))
            first = len(mutation) + len(founder_loci)
            founder_loci += [loci.start] * (kind.max() + 1)
            _check_room(len(mutation) + len(founder_loci), len(generations), bytes_per_row)
            founder = np.where(
                (kind[starts] == NONE) | (starts == stops), NONE, first + kind[starts]
            )
            parent[here] = np.where(parent[here] == NONE, founder, parent[here])
            carriers.append(np.zeros((kind.max() + 1, len(generations))))
            np.add.at(carriers[-1], (kind[kind != NONE], column[tree.samples[kind != NONE]]), 1)

    extra = len(founder_loci)
    parent = np.concatenate([np.full(extra, NONE), parent])
    parent[parent != NONE] = (parent[parent != NONE] + extra) % max(len(parent), 1)
    frequency = np.concatenate([*carriers[1:], carriers[0]])
    frequency /= sizes
    ahead = np.zeros((4, extra), dtype=np.int64)
    ahead[0], ahead[1] = NONE, founder_loci
    mutation, locus, step, origin = np.hstack([ahead, mutations])
    return Clades(mutation, parent, locus, step, origin, generations, frequency)


def require_time_series(clades: Clades, figure: str) -> None:
    """Refuse a genealogy whose samples are all of one generation."""
    if len(clades.generations) < 2:
        raise ValueError(
            f"{figure} needs samples from several generations, and ts has them from "
            f"{len(clades.generations)}. Give fm.genealogy a mapping such as "
            "samples={t: 1000 for t in range(0, 5001, 50)}."
        )


def _trees(
    ts: Any, run: Run, mutations: Integers, across_loci: bool, every_locus: bool
) -> Iterator[tuple[slice, float, Integers]]:
    """Yield the loci of each tree, a position in it, and the places of its mutations.

    A locus has one tree within the run. Before that, or where the locus is not known, each of the
    trees of `ts` stands alone.
    """
    mutation, locus, _, origin = mutations
    positions = ts.sites_position[ts.mutations_site[mutation]]
    alone = run.model.loci + np.searchsorted(ts.breakpoints(as_array=True), positions, "right")
    keys = np.where((origin < 0) | (locus == NONE), alone, 0 if across_loci else locus)
    places = places_by(keys)
    others = (
        range(1 if across_loci else run.model.loci) if every_locus and _is_whole(ts, run) else ()
    )
    for key in sorted({*places, *others}):
        here = places.get(key, np.empty(0, np.int64))
        position = positions[here[0]] if len(here) else key * run.locus_length
        yield slice(key, None if across_loci else key + 1), position, here


def _is_whole(ts: Any, run: Run) -> bool:
    """Tell whether the loci still have their positions."""
    return bool(ts.sequence_length == run.model.loci * run.locus_length)


def _count_within(starts: Integers, stops: Integers, columns: Integers, width: int) -> Integers:
    """Count how often each of `width` values stands in each span of `columns`."""
    bounds, places = np.unique(np.concatenate([starts, stops]), return_inverse=True)
    passed = np.repeat(np.arange(len(bounds) + 1), np.diff(bounds, prepend=0, append=len(columns)))
    before = np.bincount(passed * width + columns, minlength=(len(bounds) + 1) * width)
    before = before.reshape(-1, width)
    np.cumsum(before, axis=0, out=before)
    within: Integers = before[places[len(starts) :]]
    within -= before[places[: len(starts)]]
    return within


def _mutations(ts: Any, run: Run) -> Integers:
    """Return the ids, loci, steps and origins of the mutations, the oldest first."""
    # Read raw, since another program's metadata need not be JSON, whatever the schema says.
    table = ts.tables.mutations
    packed, ends = table.metadata.tobytes(), itertools.pairwise(table.metadata_offset.tolist())
    read = [_read_step(packed[start:stop]) or (NONE, 0) for start, stop in ends]
    locus, step = np.array(read, dtype=np.int64).reshape(-1, 2).T
    added = locus == NONE
    _check_intact(ts, run, np.flatnonzero(~added))
    if _is_whole(ts, run):
        locus[added] = ts.sites_position[ts.mutations_site[added]] // run.locus_length
    times = np.fmax(ts.mutations_time, ts.nodes_time[ts.mutations_node])  # one may be unknown
    origin = run.generations - np.floor(times).astype(np.int64)
    return np.array([np.arange(len(read)), locus, step, origin])[
        :, np.argsort(-times, kind="stable")
    ]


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
    job = f"{mutations} mutations in {generations} generations have {rows:.3g} frequencies"
    require_room(
        job, rows, bytes_per_row, "Sample fewer generations or individuals.", most=MAX_ROWS
    )
