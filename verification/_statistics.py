"""What is measured on populations and samples, alike for the package and for `_individuals`.

Each statistic has a row for each replicate, and may have a column for each locus or border.
"""

import json
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy import sparse, stats

from verification._heredity import Array
from verification._individuals import Generation, Replicates

Statistics = dict[str, Array]


def same_means(first: Array, second: Array) -> float:
    """Return a p-value for equal means in all columns, from equally many rows of each.

    It takes the column that differs most, and a sum of all columns. The sum is tested on half of
    the rows, with the differences in the other half as its weights.
    """
    count = min(len(first), len(second))
    both = np.stack([one[:count].reshape(count, -1) for one in (first, second)]).astype(float)
    both = both.round(9)[..., np.ptp(both, axis=(0, 1)) > 1e-8]
    if not (columns := both.shape[2]):
        return 1.0

    def scores(rows: Array) -> Array:
        spread = np.sqrt(rows.var(axis=(0, 1)) * 2 / rows.shape[1])
        return np.asarray((rows[0] - rows[1]).mean(axis=0) / np.maximum(spread, 1e-9))

    largest = min(1, 2 * columns * stats.norm.sf(abs(scores(both)).max()))
    if columns < 4:
        return float(largest)
    weights = scores(both[:, ::2]) / np.maximum(both[:, ::2].std(axis=(0, 1)), 1e-6)
    summed = stats.norm.sf(scores(both[:, 1::2] @ weights))
    return float(min(1, 2 * largest, 2 * summed))


def _distances(loci: int) -> list[int]:
    return sorted({1, 2, loci // 2} & set(range(1, loci)))


def _of_rows(rows: Generation, counts: Array, replicates: int, founders: Any) -> Statistics:
    """Measure populations whose rows are individuals, or classes of `counts` of them."""
    shape, levels = (replicates, len(counts)), rows.levels.astype(np.float32)
    total = sparse.csr_array((counts, (rows.replicate, np.arange(len(counts)))), shape)
    sizes, sums, first = total.sum(axis=1), levels.sum(axis=1), rows.strain == 0
    by_locus, shares = total @ levels, 1 / np.maximum(sizes, 1)
    genotypes = {genotype for *_, genotype in founders}
    changed = np.min([(rows.levels != np.array(one)).sum(axis=1) for one in genotypes], axis=0)
    found = {
        "size": sizes,
        "loci unlike a founder's": total
        @ np.column_stack([changed, changed[:, None] == np.arange(8)]),
        "groups": total @ np.column_stack([rows.deme, first, rows.strain, first * rows.deme]),
        "levels": total @ sums,
        "levels by locus": by_locus,
        "levels by group": total @ np.column_stack([sums * rows.deme, sums * first]),
        "strain and locus": total @ (levels * first[:, None])
        - by_locus * (total @ first * shares)[:, None],
        "variance": np.sqrt(np.maximum(total @ sums**2 - (total @ sums) ** 2 * shares, 0) + 1),
        "variance by locus": total @ levels**2 - by_locus**2 * shares[:, None],
    }
    for d in _distances(levels.shape[1]):
        products = total @ (levels[:, d:] * levels[:, :-d])
        expected = by_locus[:, d:] * by_locus[:, :-d] * shares[:, None]
        found[f"disequilibrium over {d}"] = products - expected
        found[f"contrast over {d}"] = total @ (levels[:, d:] - levels[:, :-d]) ** 2
    return found


def of_individuals(theirs: Replicates, founders: Any) -> Statistics:
    return _of_rows(theirs.now, np.ones(len(theirs.logs)), theirs.replicates, founders)


def of_classes(classes: pl.DataFrame, plan: Any, replicates: int, founders: Any) -> Statistics:
    """Measure one generation of `simulate_classes`."""

    def numbers(column: str, names: list[str]) -> Array:
        if column not in classes.columns:
            return np.zeros(len(classes), int)
        places = classes[column].cast(str).replace_strict(names, range(len(names)))
        return places.cast(int).to_numpy()

    levels = classes["mutations"].explode().to_numpy()[: len(classes) * plan.loci]
    levels = levels.reshape(-1, plan.loci)
    groups = numbers("deme", plan.deme_names), numbers("strain", plan.strain_names)
    rows = Generation(classes["replicate"].to_numpy(), *groups, levels, levels, levels, levels)
    return _of_rows(rows, classes["count"].to_numpy(), replicates, founders)


class Pair(NamedTuple):
    """The lines of two samples, by replicate and then by locus. From `founder` on, of the first."""

    time: Array  # back to their common ancestor, or one more than the run is long
    founder: Array
    group: Array  # of the founder: its deme, plus ten times its strain
    hits: Array
    passengers: Array
    ages: Array  # of the hits, summed
    shared: Array  # the hits that both carry


def of_pairs(pairs: Pair) -> Statistics:
    loci = pairs.time.shape[1]
    found = pairs._asdict()
    del found["founder"]
    found |= {f"all {name}": values.sum(axis=1) for name, values in found.items()}
    apart = [pairs.founder != np.roll(pairs.founder, d, axis=1) for d in range(min(loci, 5))]
    found["founders by distance"] = np.mean(apart, axis=2).T
    found["founders"] = (np.diff(np.sort(pairs.founder)) != 0).sum(axis=1)
    for d in _distances(loci):
        found[f"founders over {d}"] = pairs.founder != np.roll(pairs.founder, d, axis=1)
        found[f"times over {d}"] = pairs.time != np.roll(pairs.time, d, axis=1)
    return {f"pair's {name}": values for name, values in found.items()}


def pair_in_pedigree(theirs: Replicates, pedigree: list[Generation]) -> Pair:
    """Follow two individuals of each replicate that has two back through every generation."""
    sampled = (theirs.ranks() < 2) & (theirs.total()[theirs.now.replicate] >= 2)
    places = np.flatnonzero(sampled).reshape(-1, 2)
    loci, swapped = np.arange(theirs.loci), theirs.rng.permuted(places, axis=1)
    lines = np.repeat(swapped[..., None], theirs.loci, axis=2)
    time, hits, passengers, ages, shared = np.zeros((5, len(lines), theirs.loci), int)
    for age, generation in enumerate(reversed(pedigree)):
        met, new = lines[:, 0] == lines[:, 1], generation.hits[lines[:, 0], loci].astype(int)
        time += ~met
        hits += new
        ages += age * new
        shared += met * new
        passengers += generation.passengers[lines[:, 0], loci]
        founder, lines = lines[:, 0], generation.parents[lines, loci]
    group = pedigree[0].deme[founder] + 10 * pedigree[0].strain[founder]
    return Pair(time, founder, group, hits, passengers, ages, shared)


def pair_in_trees(ts: Any, plan: Any, end: int, first: int) -> Array:
    """Return the columns of `Pair` for one tree sequence, with the sample `first` as the first."""
    length, found = ts.sequence_length / plan.loci, np.zeros((7, plan.loci), int)
    time, founder, group, hits, passengers, ages, shared = found
    nodes = ts.tables.nodes
    ends, text = nodes.metadata_offset, nodes.metadata.tobytes()
    for tree in ts.trees():
        span = slice(*(round(side / length) for side in tree.interval))
        met, line = tree.mrca(0, 1), [first, *tree.ancestors(first)]
        root = line[-1]
        assert tree.time(root) == end, "a line does not reach generation 0"
        strain = plan.strain_names.index(
            json.loads(text[ends[root] : ends[root + 1]]).get("strain")
        )
        time[span], founder[span] = tree.time(met) if met >= 0 else end + 1, root
        group[span] = max(tree.population(root), 0) + 10 * strain
        for mutation in tree.mutations():
            if mutation.node in line:
                locus, step = mutation.metadata["locus"], mutation.metadata["step"]
                hits[locus] += 1
                passengers[locus] += step == 0
                ages[locus] += mutation.time
                shared[locus] += tree.num_samples(mutation.node) == 2
    return found
