"""The largest cost at which a modifier for sex spreads, beside that of a separate sexual strain."""

import math
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from scipy import stats

import fishermuller as fm
from analysis._figures import panels, save
from analysis.cost_of_sex import RESIDENT, log_odds, threshold

FREQUENCY = 0.1
POWERS = [4, 5, 6, 7]  # log10 of the sizes
# The recombination fraction between the modifier and the nearer selected locus. None is a separate
# strain. Beside each stands a first guess at its cost in the smallest population.
FRACTIONS = {None: 0.12, 0.0: 0.01, 0.01: 0.004, 0.1: 0.0006, 0.5: 0.0001}
SETTLING, GENERATIONS = 1000, 2000


def modifier_log_odds(resident: fm.Model, precise: bool, cost: float) -> tuple[float, float]:
    """Return the change in the ln odds of the modifier's mean frequency, and its error."""
    strains = {"asexual": {}, "sexual": {"r": 1, "cost": cost, "share": FREQUENCY}}
    model, means = resident.replace(strains=strains, strain_locus=2), []
    for seed in range(320 if precise else 32):
        settled = fm.Population(resident, seed=seed)
        settled.advance(SETTLING, progress=False)
        rows = fm.simulate_groups(
            model,
            generations=GENERATIONS,
            record_every=GENERATIONS,
            replicates=32,
            initial=settled,
            seed=seed,
            progress=False,
        )
        means.append(
            rows.filter(generation=GENERATIONS, strain="sexual")["frequency"].to_numpy().mean()
        )
    p, se = float(np.mean(means)), stats.sem(means)
    if not p:
        return -math.inf, math.inf
    return math.log(p / (1 - p) * (1 - FREQUENCY) / FREQUENCY), se / (p * (1 - p))


def make(out: Path, precise: bool) -> None:
    rows = []
    for fraction, cost in FRACTIONS.items():
        for power in POWERS:
            resident = RESIDENT.replace(N=10**power, recombination=0.5)
            if fraction is None:
                cost, se = threshold(partial(log_odds, resident, FREQUENCY, precise), cost)
            else:
                resident = resident.replace(
                    loci=3, lengths=[1, 1, 0], recombination=[0.5, fraction]
                )
                cost, se = threshold(partial(modifier_log_odds, resident, precise), cost, stride=2)
            rows.append((fraction, 10.0**power, cost, se))
            cost *= (power - 1.5) / (power - 2.5)
    schema = dict.fromkeys(["fraction", "N", "cost", "cost_se"], pl.Float64)
    draw(pl.DataFrame(rows, schema, orient="row"), out)


def draw(data: pl.DataFrame, out: Path) -> None:
    (ax,) = panels()
    for (fraction,), rows in data.group_by("fraction", maintain_order=True):
        label = "a separate strain" if fraction is None else f"a modifier, $c$ = {fraction:g}"
        color = "0.3" if fraction is None else None
        ax.errorbar(rows["N"], rows["cost"], rows["cost_se"], fmt="o-", ms=4, label=label, c=color)
    ax.set(xscale="log", yscale="log", xlabel="population size, $N$")
    ax.set(ylabel="largest cost at which sex spreads, in ln fitness")
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    save(ax, data, out / "cost_of_a_modifier")
