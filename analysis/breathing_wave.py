"""The breathing wave at r = 1e-9: a second peak grows ahead of the first and replaces it."""

from pathlib import Path

import polars as pl

import fishermuller as fm
from analysis._figures import panels, save

BREATHING = fm.Model(N="inf", U=0.1, s=0.02, r=1e-9)


def make(out: Path, precise: bool) -> None:
    population = fm.Population(BREATHING, seed=1)
    (ax,) = panels()
    shots = []
    for generation in range(895, 931, 5):
        population.advance(generation - population.generation)
        classes = population.classes()
        fm.plot.classes(classes, label=f"t = {generation}", ax=ax)
        shots.append(classes.with_columns(generation=generation))

    data = (
        pl.concat(shots)
        .group_by("generation", pl.col("mutations").list.sum())
        .agg(frequency=pl.col("log_frequency").exp().sum())
        .filter(pl.col("frequency") > 1e-7)
        .sort("generation", "mutations")
    )
    save(ax, data, out / "breathing_wave")
