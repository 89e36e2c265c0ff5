"""File S1: one breath of the wave, over the counts at both loci."""

from pathlib import Path

import polars as pl

import fishermuller as fm
from analysis._figures import panels
from analysis.breathing_wave import BREATHING


def make(out: Path, precise: bool) -> None:
    frames, every = (104, 1) if precise else (35, 3)
    population = fm.Population(BREATHING, seed=1)
    population.advance(860)

    (ax,) = panels()
    film = fm.plot.animate(population, frames=frames, every=every, floor=1e-5, ax=ax)
    film.save(out / "breathing_wave_film.gif", writer="pillow", dpi=60, fps=30 // every)

    shots = []
    for _ in range(frames):
        shots.append(
            population.classes()
            .filter(pl.col("log_frequency").exp() >= 1e-5)
            .select(
                generation=population.generation,
                n1=pl.col("mutations").list.get(0),
                n2=pl.col("mutations").list.get(1),
                frequency=pl.col("log_frequency").exp().cast(pl.Float32),
            )
        )
        population.advance(every)
    pl.concat(shots).write_parquet(out / "breathing_wave_film.parquet")
