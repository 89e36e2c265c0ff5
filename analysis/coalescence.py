"""The time back to a pair's common ancestor, against the population size and recombination."""

import math
from pathlib import Path

import numpy as np
import polars as pl

import fishermuller as fm
from analysis._figures import panels, save

U = 1e-5
S = 0.1
POWERS = [2, 3, 4, 5, 6, 9, 15, 30, 100]
RATES = [0, 1e-6, 1e-4, 1e-2, 1]
SHOWN = [4, 6, 9, 30, 100]
REPLICATES = 8


def pair_time(power: int, r: float, times: int) -> tuple[float, float]:
    """The mean and its error, from `times` samples in each replicate."""
    # Without recombination two loci share one genealogy, and one locus is far cheaper.
    model = fm.Model(N=10**power, U=U, s=S, r=r, loci=2 if r else 1)
    gap = 1000 if power < 5 else 300
    samples = {gap * k: 20 for k in range(10, 10 + times)}
    many = fm.genealogies(
        model, generations=max(samples), samples=samples, replicates=REPLICATES, seed=1
    )
    means = [ts.diversity(ts.samples().reshape(-1, 20), mode="branch").mean() / 2 for ts in many]
    return float(np.mean(means)), float(np.std(means, ddof=1)) / math.sqrt(REPLICATES)


def make(out: Path, precise: bool) -> None:
    effort = 10 if precise else 1
    rows = [
        (power, float(r), *pair_time(power, r, effort * min(200, 2000 // power)))
        for r in RATES
        for power in POWERS
    ]
    data = pl.DataFrame(rows, schema=["log10_N", "r", "pair_time", "pair_time_se"], orient="row")

    left, right = panels(2)
    for (r,), part in data.group_by("r", maintain_order=True):
        x, _, y, se = part
        left.errorbar(x, y, se, fmt="o-", ms=3, label=f"$r$ = {r:g}")
    left.axhline(2 * math.log(S / U) / S, color="grey", ls=":", label=r"$2 \ln(s/U) / s$")
    left.set(xscale="log", xlabel="population size, $N$", ylabel="pair coalescence time")
    ticks = [2, 4, 9, 30, 100]
    left.set_xticks(ticks, [f"$10^{{{power}}}$" for power in ticks])
    left.set_xticks([], minor=True)
    for power in SHOWN:
        _, x, y, se = data.filter(log10_N=power)
        right.errorbar(x, y, se, fmt="o-", ms=3, label=f"$N = 10^{{{power}}}$")
    right.set_xscale("symlog", linthresh=1e-6, linscale=2)
    right.set_xticks(RATES)
    right.set(xlabel="recombination, $r$", ylabel="pair coalescence time")
    for ax in (left, right):
        ax.set_ylim(bottom=0)
        ax.legend(fontsize="small")
    save(left, data, out / "coalescence")
