"""Genealogies and fixation along maps, against independent simulations, msprime and theory."""

import math
import time
from collections.abc import Iterator
from typing import Any

import msprime
import numpy as np
import polars as pl
from scipy import stats

import fishermuller as fm
from fishermuller._util.arrays import Floats
from verification import EFFORT, Check
from verification._references import compare, model_of
from verification.genomes import ROWS

SEED = 1
YEAST = fm.Model(
    N=fm.serial_transfer(1e4, doublings=6),
    U=4e-3,
    s=0.02,
    effects={-1: 0.999, 3: 0.0008, 5: 0.0002},
    r=fm.Schedule({0: 0, 89: 1}, period=90),
    loci=1600,
    recombination=fm.genetic_map([2.8] * 16, loci=1600),
)


def _pair_times(ts: Any, loci: int, samples: Any = None) -> Floats:
    """Return the mean time back to a pair's common ancestor, or to the start, at each locus."""
    windows = np.linspace(0, ts.sequence_length, loci + 1)
    return np.asarray(ts.diversity(samples, windows=windows, mode="branch") / 2)


def pedigree_row(row: dict[str, Any], replicates: int) -> Iterator[Check]:
    model = model_of(row)
    pairs = [[a, b] for a in range(10) for b in range(a)]
    run = {"generations": row["generations"], "replicates": replicates, "seed": SEED}
    many = fm.genealogies(model, samples=10, **run)
    times = np.array([_pair_times(ts, model.loci, pairs)[[0, -1]] for ts in many])
    found = {"pair_time": times[:, 0], "pair_product": times.prod(axis=1)}
    for name, values in found.items():
        yield compare(f"{name} of {str(row['model'])[:100]}", values.mean(axis=1), *row[name])


def neutral_map(loci: int, N: int, replicates: int) -> Iterator[Check]:
    """Compare a pair's times at the first locus and further along with the coalescent's."""
    fraction, end = 4 / N / (loci - 1), 6 * N
    model = fm.Model(N=N, U=0, s=0, r=1, loci=loci, recombination=fraction)
    ours = fm.genealogies(model, generations=end, samples=2, replicates=replicates, seed=SEED)
    theirs = msprime.sim_ancestry(
        2,
        ploidy=1,
        population_size=N,
        sequence_length=loci,
        recombination_rate=fraction,
        end_time=end,
        num_replicates=replicates,
        random_seed=SEED,
    )
    times = np.array([[_pair_times(ts, loci) / N for ts in many] for many in (ours, theirs)])
    found = {"pair time": times.mean(axis=2)}
    for locus in ((loci - 1) // 8, (loci - 1) // 2, loci - 1):
        first, other = times[:, :, 0], times[:, :, locus]
        found[f"product of pair times {locus} loci apart"] = first * other
        found[f"share of equal pair times {locus} loci apart"] = 1.0 * np.isclose(first, other)
    for name, (own, expected) in found.items():
        yield compare(f"{name}, of {loci} neutral", own, expected.mean(), stats.sem(expected))


def background_selection(N: int, U: float, s: float, morgans: float, samples: int) -> Check:
    """Compare the pair time at the middle of a map with Hudson and Kaplan's formula, to 5%.

    For haploids it is N exp(-sum of u s / (s + c (1 - s))^2), over loci with the rate u at the
    recombination fraction c, where a hit costs the share s of fitness. Its limit for a short map
    and small s, N exp(-2 U / (2 s + R)), is 15% higher at s = 0.1 and R = 0.6.
    """
    loci, gap = 41, N
    genome = fm.genetic_map(morgans, loci=loci)
    model = fm.Model(
        N=N, U=U, s=math.log1p(-s), r=1, loci=loci, recombination=genome, mutation="poisson"
    )
    times = range(4 * gap, (4 + samples) * gap, gap)
    ts = fm.genealogy(model, generations=times[-1], samples=dict.fromkeys(times, 10), seed=SEED)
    found = _pair_times(ts, loci, ts.samples().reshape(-1, 10))[loci // 2 - 2 : loci // 2 + 3] / N
    fractions = -np.expm1(-2 * morgans * abs(np.arange(loci) - loci // 2) / loci) / 2
    expected = math.exp(-np.mean(U * s / (s + fractions * (1 - s)) ** 2))
    name = f"pair time over N under background selection, at U={U}, s={s} on {morgans} Morgans"
    return compare(name, found.mean(axis=0), expected, 0.05 * expected / 4)


def harmful_share(model: fm.Model, rel_error: float) -> tuple[float, float, bool]:
    """Return the share of substitutions that are harmful, a binomial error, and if it converged."""
    found = fm.fixation(model, rel_error=rel_error, seed=SEED, threads=1)
    total = int(found["substitutions"].sum())
    share = int(found.filter(pl.col("step") < 0)["substitutions"].sum()) / total
    return share, math.sqrt(max(share, 1 / total) * (1 - share) / total), found["converged"].all()


def yeast() -> Check:
    """Check that sex every 90 generations lets fewer harmful mutations hitchhike."""
    start = time.process_time()
    # Nearly all the error of the difference is the asexuals'.
    sexual, asexual = harmful_share(YEAST, 0.1), harmful_share(YEAST.replace(r=0), 0.05)
    spent = time.process_time() - start
    fewer = asexual[0] - sexual[0] > 2 * math.hypot(sexual[1], asexual[1])
    shares = "{:.2%} ± {:.2%} with sex, {:.2%} ± {:.2%} without".format(*sexual[:2], *asexual[:2])
    passed = fewer and sexual[2] and asexual[2] and spent < 120
    return "harmful substitutions in yeast", passed, f"{shares}, in {spent:.0f} s"


def checks() -> Iterator[Check]:
    for row in ROWS:
        yield from pedigree_row(row, 600 * EFFORT)
    for loci in (9, 41):
        yield from neutral_map(loci, 200, 3000 * EFFORT)
    yield background_selection(N=1000, U=0.1, s=0.05, morgans=0.2, samples=120 * EFFORT)
    yield background_selection(N=1000, U=0.3, s=0.1, morgans=0.6, samples=120 * EFFORT)
    yield yeast()
