"""Muller's ratchet: the loss of fitness to deleterious mutations, with and without sex."""

from pathlib import Path

import polars as pl

import fishermuller as fm
from analysis._figures import panels, save

SIZES = [25, 50, 100, 200, 400, 800, 1600]
SHOWN = 200


def make(out: Path, precise: bool) -> None:
    asexual = fm.Model(N=1, U=0.25, s=-0.05, mutation="poisson", loci=1)
    models = fm.grid([asexual, *fm.grid(asexual, r=1, loci=[2, 4, 8])], N=SIZES)
    runs = fm.simulate(models, generations=3000, replicates=120 if precise else 12, seed=1)
    data = fm.speed(runs).with_columns(loss=-pl.col("speed"))

    left, right = panels(2)
    fm.plot.trajectories(runs.filter(N=SHOWN), ax=left).set_title(f"N = {SHOWN}")
    for (loci,), part in data.group_by("loci", maintain_order=True):
        label = "asexual" if loci == 1 else f"{loci} segments"
        right.errorbar(part["N"], part["loss"], part["speed_se"], fmt="o-", ms=4, label=label)
    right.set(xscale="log", xlabel="population size, $N$", ylabel="ln fitness lost per generation")
    right.legend()
    save(left, data, out / "ratchet")
