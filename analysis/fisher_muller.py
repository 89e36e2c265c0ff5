"""The Fisher-Muller diagram: mutations compete in asexuals, and recombination joins them."""

from pathlib import Path

import polars as pl
from matplotlib.figure import Figure

import fishermuller as fm
from analysis._figures import save

ASEXUAL = fm.Model(N=1e9, U=4e-10, s=0.05, loci=6)
TITLES = {0: "Without sex, mutations compete", 0.02: "With sex, they are joined"}  # by r
GENERATIONS = 2000
THRESHOLD = 0.02


def make(out: Path, precise: bool) -> None:
    samples = dict.fromkeys(range(0, GENERATIONS + 1, 20), 10_000 if precise else 4000)
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    frames = []
    halves = figure.subplots(1, 2)
    for ax, r in zip(halves, TITLES, strict=True):
        ts = fm.genealogy(ASEXUAL.replace(r=r), generations=GENERATIONS, samples=samples, seed=1)
        fm.plot.muller(ts, threshold=THRESHOLD, ax=ax)
        frequency = pl.col("frequency")
        shown = fm.mutation_frequencies(ts).filter(frequency.max().over("mutation") >= THRESHOLD)
        fixed = shown.filter(generation=GENERATIONS, frequency=1).height
        ax.set_title(f"{TITLES[r]}: {fixed} fix")
        frames.append(shown.select(pl.lit(r, pl.Float64).alias("r"), pl.all()))
    save(halves[0], pl.concat(frames), out / "fisher_muller")
