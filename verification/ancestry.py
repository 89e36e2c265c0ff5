"""Genealogies and fixation against independent simulations, published values and theory."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from scipy import optimize, stats

import fishermuller as fm
from verification import EFFORT, Check
from verification._coverage import coverage, rank
from verification._references import model_of, rows

SEED = 1

# Good, Walczak, Neher and Desai, "Genetic diversity in the interference selection limit": N s, N U,
# the pair time over N, and doubletons over singletons in samples of 100. They hold to 3%.
INTERFERENCE = [(1.194, 10, 0.707, 0.496), (10, 10, 0.456, 0.473), (10, 100, 0.196, 0.417)]


def _mean(values: Any) -> tuple[float, float]:
    return float(np.mean(values)), float(stats.sem(values))


def _compare(name: str, ours: tuple[float, float], theirs: tuple[float, float]) -> Check:
    gap = ours[0] - theirs[0]
    z = gap and gap / math.hypot(ours[1], theirs[1])
    return name, abs(z) <= 4, f"{ours[0]:.5g} ± {ours[1]:.2g} for {theirs[0]:.5g}, z = {z:+.2f}"


def _near(name: str, ours: tuple[float, float], theirs: float, allowed: float) -> Check:
    """Within a published value's tolerance, and two of our own errors."""
    value, se = ours
    passed = abs(value - theirs) <= allowed * theirs + 2 * se
    return name, passed, f"{value:.4g} ± {se:.2g} for {theirs:.4g}, {value / theirs - 1:+.1%}"


def _statistics(ts: Any) -> dict[str, float]:
    first = ts.first()
    last = ts.last()
    pairs = [(a, b) for a in range(ts.num_samples) for b in range(a)]
    times = np.array([[_pair_time(tree, *pair) for pair in pairs] for tree in (first, last)])
    steps = {True: 0, False: 0}
    for tree in ts.trees():
        for mutation in tree.mutations():
            steps[mutation.metadata["step"] > 0] += tree.num_samples(mutation.node)
    return {
        "pair_time": times[0].mean(),
        "pair_product": (times[0] * times[1]).mean(),
        "singleton_length": np.mean([first.branch_length(node) for node in ts.samples()]),
        "steps_up": steps[True] / ts.num_samples,
        "steps_down": steps[False] / ts.num_samples,
    }


def _pair_time(tree: Any, a: int, b: int) -> float:
    ancestor = tree.mrca(a, b)
    return float(tree.time(ancestor if ancestor >= 0 else tree.roots[0]))


def pedigree_row(row: dict[str, Any], replicates: int) -> Iterator[Check]:
    model = model_of(row)
    many = fm.genealogies(
        model, generations=row["generations"], samples=10, replicates=replicates, seed=SEED
    )
    for column in pl.DataFrame([_statistics(ts) for ts in many]):
        yield _compare(f"{column.name} of {model}", _mean(column.to_numpy()), row[column.name])


def marker_row(row: dict[str, Any], replicates: int) -> Check:
    model = model_of(row)
    end = round(160 / row["model"]["s"])
    many = fm.genealogies(model, generations=end, samples=20, replicates=replicates, seed=SEED)
    times = [ts.diversity(mode="branch") / 2 for ts in many]
    return _compare(f"pair_time of {model}", _mean(times), row["pair_time"])


def interference() -> Iterator[Check]:
    size = 2000
    for selection, mutation, pair_time, doubletons in INTERFERENCE:
        model = fm.Model(N=size, U=mutation / size, s=-selection / size, mutation="poisson", loci=1)
        gap = round(2 * pair_time * size)
        samples = {gap * k: 100 for k in range(6, 46)}
        found = []
        for ts in fm.genealogies(
            model, generations=max(samples), samples=samples, replicates=20 * EFFORT, seed=SEED
        ):
            sets = ts.samples().reshape(-1, 100)
            spectra = [
                ts.allele_frequency_spectrum([one], mode="branch", polarised=True) for one in sets
            ]
            time = ts.diversity(sets, mode="branch").mean() / 2 / size
            found.append([time, *np.mean(spectra, axis=0)[1:3]])
        times, ones, twos = np.transpose(found)
        ratio = twos.mean() / ones.mean()
        se = stats.sem(twos - ratio * ones) / ones.mean()
        name = f"N s = {selection}, N U = {mutation}"
        yield _near(f"pair time over N at {name}", _mean(times), pair_time, 0.03)
        yield _near(f"doubletons over singletons at {name}", (ratio, se), doubletons, 0.03)


def speed_by_substitutions(model: fm.Model, rel_error: float, seeds: int) -> tuple[float, float]:
    """The rates times the effects. The rows are correlated, so the error is from several runs."""
    gains = np.broadcast_to(np.array(model.s), model.loci)
    speeds = []
    for seed in range(seeds):
        found = fm.fixation(model, rel_error=rel_error, seed=seed)
        speeds.append(
            (found["substitution_rate"] * found["step"]).to_numpy() @ gains[found["locus"]]
        )
    return _mean(speeds)


def speeds() -> Iterator[Check]:
    # Ferrare and Good (2024), "Evolution of evolvability in rapidly adapting populations".
    base = fm.Model(N=1e7, U=1e-5, s=0.01, loci=1)
    spread = base.replace(N=1e8, s=0.002, effects=fm.exponential_effects(mean=0.01, s=0.002))
    for name, model, speed in [
        ("N = 1e7", base, 4.04e-5),
        ("N = 1e9", base.replace(N=1e9), 5.84e-5),
        ("N = 1e8 with exponential effects", spread, 5.744e-4),
    ]:
        found = speed_by_substitutions(model, 0.02, 5 * EFFORT)
        yield _near(f"rates times effects at {name}", found, speed, 0.015)
    for model in [
        fm.Model(N=1e5, U=1e-3, s=(0.05, 0.02), r=0.01, effects={-1: 0.7, 1: 0.2, 3: 0.1}),
        fm.Model(N=fm.Cycle([30, 300]), U=0.2, s=-0.03, r=0.1, mutation="poisson"),
    ]:
        direct = fm.estimate_speed(model, rel_error=0.005, seed=SEED).row(0, named=True)
        theirs = direct["speed"], direct["speed_se"]
        ours = speed_by_substitutions(model, 0.03, 16 * EFFORT)
        yield _compare(f"rates times effects of {model}", ours, theirs)


def survival(s: float) -> float:
    """Of a branching process with a Poisson number of offspring, e^s on average."""
    return float(optimize.brentq(lambda p: p + math.expm1(-math.exp(s) * p), 1e-9, 1))


def calibration() -> Iterator[Check]:
    wave = fm.Model(N=1e7, U=1e-4, s=0.1, loci=1)
    precision = 5e-4
    speed = fm.estimate_speed(wave, rel_error=precision, seed=SEED)["speed"].item()
    for model, truth, rel_error in [
        (fm.Model(N=20, U=1e-3, s=0, loci=1), 1 / 20, 0.05),
        (fm.Model(N=1e5, U=1e-10, s=0.1, loci=1), survival(0.1), 0.05),
        (wave, speed / 0.1 / 1e3, 0.01),
    ]:
        runs = pl.concat(
            fm.fixation(model, rel_error=rel_error, seed=seed) for seed in range(60 * EFFORT)
        )
        ranks = [rank(row, "fixation_probability", truth) for row in runs.iter_rows(named=True)]
        yield coverage(f"fixation of {model}", ranks)
        mean = _mean(runs["fixation_probability"].to_numpy())
        yield _compare(f"fixation of {model}", mean, (truth, precision * truth))


def checks() -> Iterator[Check]:
    for row in rows("ancestry.jsonl"):
        yield from pedigree_row(row, 500 * EFFORT)
    yield from (marker_row(row, 500 * EFFORT) for row in rows("markers.jsonl"))
    yield from interference()
    yield from speeds()
    yield from calibration()
