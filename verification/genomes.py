"""Unequal loci, maps and tracts against independent simulations and published values."""

from collections.abc import Iterator
from typing import Any

import polars as pl
from scipy import stats

import fishermuller as fm
from verification import EFFORT, Check
from verification._references import compare, model_of, rows

SEED = 1
ROWS = [row for row in rows("genomes.jsonl") if "strains" not in row["model"]]

# From weissmanlab/synchronized-sex-dispersal: N, r, and the final mean of ln fitness.
FREE_LOCI = [(1e4, 1.25e-3, 4.28), (1e5, fm.Schedule({0: 0, 99: 0.125}, period=100), 6.39)]


def _last_rows(model: fm.Model, generations: int, replicates: int) -> pl.DataFrame:
    runs = fm.simulate(
        model, generations=generations, record_every=generations, replicates=replicates, seed=SEED
    )
    return runs.filter(generation=generations)


def runs_row(row: dict[str, Any], replicates: int) -> Iterator[Check]:
    last = _last_rows(model_of(row), row["generations"], replicates).with_columns(
        first_lead=pl.col("lead").list.first(), last_lead=pl.col("lead").list.last()
    )
    for name in ("log_mean_fitness", "mean_mutations", "first_lead", "last_lead"):
        yield compare(f"{name} of {str(row['model'])[:100]}", last[name], *row[name])


def two_loci(size: float, replicates: int) -> Check:
    """Compare two loci with the fraction c to the paper's model with r times c."""
    U, r, c = (1e-2, 0.1, 0.2) if size < 1e6 else (1e-8, 1e-4, 0.01)
    mapped = fm.Model(N=size, U=U, s=0.1, r=r, recombination=c)
    found, expected, unscaled = (
        _last_rows(model, 600, replicates)["log_mean_fitness"].to_numpy()
        for model in (
            mapped,
            mapped.replace(r=r * c, recombination="communal"),
            mapped.replace(recombination="communal"),
        )
    )
    name = f"the fraction {c} as r times {c}, at N={size:g}"
    _, agrees, detail = compare(name, found, expected.mean(), stats.sem(expected))
    _, powerless, other = compare(name, found, unscaled.mean(), stats.sem(unscaled))
    return name, agrees and not powerless, f"{detail}; against the whole r, {other}"


def _within(name: str, values: Any, expected: float, share: float) -> Check:
    gap = values.mean() / expected - 1
    detail = f"{values.mean():.4g} ± {stats.sem(values):.2g} for {expected:.4g}, {gap:+.1%}"
    return name, abs(gap) <= share, detail


def free_loci(size: float, r: Any, expected: float, replicates: int) -> Check:
    model = fm.Model(N=size, U=5e-4, s=0.05, r=r, loci=1000, sites=1, recombination=0.5)
    log_fitness = 0.05 * _last_rows(model, 2400, replicates)["mean_mutations"].to_numpy()
    return _within(f"1,000 free loci at N={size:g}", log_fitness, expected, 0.05)


def weissman_barton(replicates: int) -> Check:
    """Compare the substitutions on one Morgan with L / (1 + 2 L / R), where L = 2 N U s."""
    N, U, s, morgans, start, end = 1e4, 1e-3, 0.02, 1, 1500, 4500
    genome = fm.genetic_map(morgans, loci=1000)
    model = fm.Model(N=N, U=U, s=s, r=1, loci=1000, recombination=genome)
    runs = fm.simulate(model, generations=end, record_every=start, replicates=replicates, seed=SEED)
    before, after = (runs.filter(generation=t)["mean_mutations"].to_numpy() for t in (start, end))
    alone = 2 * N * U * s
    expected = alone / (1 + 2 * alone / morgans)
    return _within("substitutions on a map", (after - before) / (end - start), expected, 0.07)


def checks() -> Iterator[Check]:
    for row in ROWS:
        yield from runs_row(row, 2000 * EFFORT)
    yield from (two_loci(size, 2000 * EFFORT) for size in (1e3, 1e30))
    yield from (free_loci(*case, replicates=64 * EFFORT) for case in FREE_LOCI)
    yield weissman_barton(4 * EFFORT)
