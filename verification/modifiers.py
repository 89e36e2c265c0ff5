"""Modifiers and payoffs against independent simulations, and against what must hold exactly."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import fishermuller as fm
from verification import EFFORT, Check
from verification._coverage import coverage, rank
from verification._references import compare, model_of, rows
from verification.linkage import pedigree_row

SEED = 1
ROWS = [row for row in rows("genomes.jsonl") if "strains" in row["model"]]
INVASIONS = rows("modifiers.jsonl")
# Sexual residents under clonal interference, each with a locus and a frequency for a modifier.
NEUTRAL = {
    "two loci": (fm.Model(N=1e6, U=1e-3, s=0.1, r=0.02), 0, 0.2),
    "a map": (
        fm.Model(N=1e4, U=0.01, s=0.1, r=0.1, loci=3, lengths=[1, 1, 0], recombination=[0.5, 0.05]),
        2,
        0.3,
    ),
    "six loci": (fm.Model(N=200, U=0.05, s=0.1, r=0.3, loci=6, recombination="crossover"), 2, 0.2),
}


def _against(row: dict[str, Any], found: dict[str, Any]) -> Iterator[Check]:
    for name in found:
        if name in row:
            yield compare(f"{name} of {str(row['model'])[:70]}", found[name], *row[name])


def runs_row(row: dict[str, Any], replicates: int) -> Iterator[Check]:
    model, end = model_of(row), row["generations"]
    run = {"generations": end, "record_every": end, "replicates": replicates, "seed": SEED}
    last = fm.simulate(model, **run).filter(generation=end)
    strain = list(row["model"]["strains"])[-1]
    groups = fm.simulate_groups(model, **run).filter(generation=end, strain=strain)
    found = {
        "log_mean_fitness": last["log_mean_fitness"],
        "mean_mutations": last["mean_mutations"],
        "first_lead": last["lead"].list.first(),
        "last_lead": last["lead"].list.last(),
        "last_strain": groups["frequency"],
    }
    return _against(row, found)


def pairs_row(row: dict[str, Any], replicates: int) -> Iterator[Check]:
    if "pair_time" in row:
        yield from pedigree_row(row, replicates)


def invade(row: dict[str, Any], rel_error: float) -> dict[str, Any]:
    """Run `invasion` on a line of modifiers.jsonl."""
    given = {name: row[name] for name in ("invader", "frequency", "strain_locus")}
    found = fm.invasion(model_of(row), **given, rel_error=rel_error, seed=SEED, threads=1)
    return found.row(0, named=True)


def _agrees(name: str, found: dict[str, Any], value: float, error: float) -> Check:
    z = (found["probability"] - value) / math.hypot(found["probability_se"], error)
    detail = f"{found['probability']:.4g} ± {found['probability_se']:.2g} for {value}, z = {z:+.2f}"
    return name, found["converged"] and abs(z) <= 4, detail


def invasion_row(row: dict[str, Any], rel_error: float) -> Check:
    return _agrees(f"a modifier in {row['model']}", invade(row, rel_error), *row["probability"])


def _neutral(name: str, rel_error: float, seed: int) -> dict[str, Any]:
    model, locus, frequency = NEUTRAL[name]
    found = fm.invasion(
        model, {}, frequency=frequency, strain_locus=locus, rel_error=rel_error, seed=seed
    )
    return found.row(0, named=True)


def neutral(name: str, rel_error: float) -> Check:
    found = _neutral(name, rel_error, seed=1000)
    return _agrees(f"a modifier that changes nothing, with {name}", found, found["frequency"], 0)


def neutral_coverage(estimates: int) -> Check:
    found = (_neutral("two loci", 0.1, seed) for seed in range(estimates))
    ranks = [rank(row, "probability", row["frequency"]) for row in found]
    return coverage("a modifier that changes nothing", ranks)


def equilibrium() -> Iterator[Check]:
    """Follow a strain that gains 0.03 when rare and loses 0.06 when alone."""
    size, end, benefit, crowding = 1e12, 1500, 0.03, 0.09
    strains = {"L": {}, "S": {"cost": -benefit, "share": 0.01}}
    model = fm.Model(N=size, U=0, s=0, strains=strains, payoffs={("S", "S"): -crowding})
    run: dict[str, Any] = {"generations": end, "record_every": 1, "seed": SEED}
    found = fm.simulate_groups(model, **run).filter(strain="S")["frequency"].to_numpy()
    fitness = fm.simulate(model, **run)["log_mean_fitness"].to_numpy()
    # The variance of drift is carried along by the slope of the recursion.
    expected, variance = [0.01], [0.0]
    for _ in range(end):
        x = expected[-1]
        odds = x / (1 - x) * math.exp(benefit - crowding * x)
        y = odds / (1 + odds)
        slope = y * (1 - y) * (1 / (x * (1 - x)) - crowding)
        expected.append(y)
        variance.append(slope**2 * variance[-1] + y * (1 - y) / size)
    gaps, errors = abs(found - expected), np.sqrt(variance)
    z = (gaps[1:] / errors[1:]).max()
    detail = f"at most {gaps.max():.1e} apart, or {z:.1f} standard deviations of drift"
    yield "payoffs at N=1e12 follow the recursion", z < 5, detail
    rest = benefit / crowding
    yield "and rest at its equilibrium", abs(found[-1] - rest) < 4 * errors[-1], f"{found[-1]:.7f}"
    gap = abs(fitness - np.log1p(found * np.expm1(benefit - crowding * found))).max()
    yield "recorded fitness includes them", gap < 1e-12, f"at most {gap:.1e} apart"


def checks() -> Iterator[Check]:
    for row in ROWS:
        yield from runs_row(row, 1500 * EFFORT)
        yield from pairs_row(row, 500 * EFFORT)
    yield from (invasion_row(row, 0.04 / EFFORT**0.5) for row in INVASIONS)
    yield from (neutral(name, 0.04 / EFFORT**0.5) for name in NEUTRAL)
    yield neutral_coverage(40 * EFFORT)
    yield from equilibrium()
