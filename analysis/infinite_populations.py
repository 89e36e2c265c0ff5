"""Infinite populations: the least recombination gives the full sexual speed, in jumps."""

from pathlib import Path

import polars as pl

import fishermuller as fm
from analysis._figures import panels, save


def make(out: Path, precise: bool) -> None:
    models = fm.grid(fm.Model(N="inf", U=0.1, s=0.02), r=[0, 1e-9, 1])
    runs = fm.simulate(models, generations=1000, record_every=1 if precise else 2, seed=1)
    data = runs.with_columns(
        speed=pl.col("log_mean_fitness").diff().over("r") / pl.col("generation").diff().over("r")
    )

    left, right = panels(2)
    fm.plot.trajectories(data, ax=left)
    fm.plot.trajectories(data, column="speed", ax=right).set_ylabel("rise per generation")
    right.legend(loc="lower right", fontsize="small")
    save(
        left,
        data.select("r", "generation", "log_mean_fitness", "speed"),
        out / "infinite_populations",
    )
