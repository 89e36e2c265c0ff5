"""Passengers against their rate and msprime, and barcodes against individuals and `simulate`."""

from collections.abc import Iterator
from typing import Any

import msprime
import numpy as np
import polars as pl
from scipy import stats

import fishermuller as fm
from fishermuller._util.arrays import Floats
from verification import EFFORT, Check
from verification._references import compare

SEED = 1
_EFFECTS = {-1: 0.3, 0: 0.4, 2: 0.3}
_NEUTRAL = fm.Model(N=30, U=0.4, s=0, r=0.3, effects=_EFFECTS)
_RARE = _NEUTRAL.replace(N=1e30, U=1e-2, effects={0: 1})
# A model, and the hits on step 0 that a line has in each generation. Selection leaves that rate as
# it is only where hits are independent.
SCHEMES: dict[str, tuple[fm.Model, float]] = {
    "single": (_NEUTRAL, 0.16),
    "double": (_NEUTRAL.replace(mutation="double"), (0.4 + 2 * 0.4**2) * 0.4),
    "poisson": (_NEUTRAL.replace(mutation="poisson", U=1.5, s=0.05), 0.6),
    "a schedule": (_NEUTRAL.replace(U=fm.Schedule({0: 0.8, 1: 0}, period=4)), 0.08),
    "a tiny N": (_NEUTRAL.replace(N=2, U=1, r=0.9), 0.4),
    "a huge N": (_RARE, 0.01),
    "many unequal loci": (
        _NEUTRAL.replace(loci=100, lengths=[1, 3] * 50, effects=[{1: 1}, _EFFECTS] * 50),
        0.12,
    ),
    "poisson on a map": (
        _NEUTRAL.replace(mutation="poisson", s=0.05, loci=100, recombination=0.02),
        0.16,
    ),
}
TRANSFER = fm.Model(
    N=fm.serial_transfer(1e3, doublings=4),
    U=2e-3,
    s=0.05,
    effects={-1: 0.5, 1: 0.4, 3: 0.1},
    epistasis=1,
)
WITH_SIMULATE = {
    "serial transfer": TRANSFER,
    "sex now and then": TRANSFER.replace(r=fm.Schedule({0: 0, 7: 1}, period=8)),
    "growth and a change": TRANSFER.replace(N=300, growth=1.3, s=fm.Schedule({0: 0.1, 30: -0.1})),
    "strains in demes": TRANSFER.replace(
        N=200,
        demes=3,
        migration=0.01,
        strains={"a": {}, "b": {"U": 0.05, "cost": 0.02, "share": 0.3}},
    ),
}


def _agree(name: str, ours: Any, theirs: Any) -> Check:
    return compare(name, np.asarray(ours, float), np.mean(theirs), stats.sem(theirs))


def passenger_rate(name: str, replicates: int) -> Check:
    model, rate = SCHEMES[name]
    many = fm.genealogies(model, generations=100, samples=1, replicates=replicates, seed=SEED)
    counts = [sum(not one.metadata["step"] for one in ts.mutations()) for ts in many]
    return compare(f"neutral hits on a line, under {name}", counts, 100 * rate, 0)


def neutral_diversity(replicates: int) -> Iterator[Check]:
    """Compare samples of ten with msprime's, whose diploids' genomes pick parents as ours do."""
    N, U, end = 40, 0.05, 600

    def summary(ts: Any) -> list[float]:
        spectrum = ts.allele_frequency_spectrum(polarised=True, span_normalise=False)[1:-1]
        return [ts.diversity(span_normalise=False), spectrum.sum(), *spectrum[:2]]

    model = fm.Model(N=N, U=U, s=0.1, loci=1, effects={0: 1}, mutation="poisson")
    ours = fm.genealogies(model, generations=end, samples=10, replicates=replicates, seed=SEED)
    trees = msprime.sim_ancestry(
        5, population_size=N / 2, model="dtwf", num_replicates=replicates, random_seed=SEED
    )
    theirs = (
        msprime.sim_mutations(ts, rate=U, discrete_genome=False, random_seed=seed)
        for seed, ts in enumerate(trees, 1)
    )
    columns = (np.transpose([summary(ts) for ts in many]) for many in (ours, theirs))
    names = ["pairwise differences", "segregating sites", "singletons", "doubletons"]
    for name, own, expected in zip(names, *columns, strict=True):
        yield _agree(f"{name} of a neutral sample", own, expected)


_START = {(0, 0): 20, (2, 0): 12, (0, 3): 8}
_GAINS = np.array([0.15, 0.1])
_N, _U, _TAGS, _END = 40, 0.1, 7, 12


def _individuals(r: float, replicates: int) -> tuple[Floats, Floats]:
    """Return each tag's count and summed fitness at the end, with two loci and two parents."""
    random, runs = np.random.default_rng(SEED), np.arange(replicates)[:, None]
    levels = np.tile(np.repeat(list(_START), list(_START.values()), axis=0), (replicates, 1, 1))
    tags = random.permuted(np.tile(np.arange(_N) % _TAGS, (replicates, 1)), axis=1)
    for _ in range(_END):
        summed = np.exp(levels @ _GAINS).cumsum(axis=1)
        drawn = random.random((2, replicates, _N, 1)) * summed[:, -1:, None]
        parents = (drawn > summed[:, None, :]).sum(axis=3)
        struck = np.where(
            random.random(parents.shape) < _U, random.integers(2, size=parents.shape), -1
        )
        copies = levels[runs, parents] + (struck[..., None] == np.arange(2))
        levels, tags = copies[0], tags[runs, parents[0]]
        levels[..., 1] = np.where(random.random(tags.shape) < r, copies[1, ..., 1], levels[..., 1])
    carries = tags[..., None] == np.arange(_TAGS)
    return carries.sum(axis=1), (carries * np.exp(levels @ _GAINS)[..., None]).sum(axis=1)


def barcodes_of_individuals(r: float, replicates: int) -> Iterator[Check]:
    def summary(counts: Floats, weights: Floats) -> dict[str, Any]:
        return {
            "living barcodes": (counts > 0).sum(axis=1),
            "homozygosity": (counts**2).sum(axis=1),
            "largest count": counts.max(axis=1),
            "count of the first barcode": counts[:, 0],
            "count of the last barcode": counts[:, -1],
            "fitness of the first barcode": weights[:, 0],
            "highest mean fitness": (weights / np.maximum(counts, 1)).max(axis=1),
        }

    model = fm.Model(N=_N, U=_U, s=tuple(_GAINS), r=r)
    rows = fm.simulate_barcodes(
        model, barcodes=_TAGS, generations=[_END], replicates=replicates, seed=SEED, initial=_START
    )
    found = np.zeros((2, replicates, _TAGS))
    weights = rows["count"] * rows["log_mean_fitness"].exp()
    found[:, rows["replicate"], rows["barcode"]] = rows["count"], weights
    expected = summary(*_individuals(r, replicates))
    for name, values in summary(*found).items():
        yield _agree(f"{name} at r={r}", values, expected[name])


def mean_fitness(name: str, replicates: int) -> Check:
    model, end = WITH_SIMULATE[name], 60
    rows = fm.simulate_barcodes(
        model, barcodes=50, generations=[end], replicates=replicates, seed=SEED
    )
    mean = (pl.col("count") * pl.col("log_mean_fitness").exp()).sum() / pl.sum("count")
    ours = rows.group_by("replicate").agg(mean.log()).sort("replicate")["count"]
    runs = fm.simulate(model, generations=end, replicates=replicates, seed=SEED + 1)
    theirs = runs.filter(generation=end)["log_mean_fitness"].to_numpy()
    theirs = theirs[np.isfinite(theirs)]  # those that died out have no barcodes
    return _agree(f"ln mean fitness of barcodes, with {name}", ours, theirs)


def checks() -> Iterator[Check]:
    yield from (passenger_rate(name, 800 * EFFORT) for name in SCHEMES)
    yield from neutral_diversity(3000 * EFFORT)
    for r in (0, 0.6):
        yield from barcodes_of_individuals(r, 10_000 * EFFORT)
    yield from (mean_fitness(name, 1500 * EFFORT) for name in WITH_SIMULATE)
