"""The mutation load under synergistic epistasis: sex lowers it, and asexuals keep 1 - e^-U."""

from pathlib import Path

import polars as pl

import fishermuller as fm
from analysis._figures import panels, save

SYNERGY = [0, 0.5, 1, 2, 3, 4]
GENERATIONS = 400


def make(out: Path, precise: bool) -> None:
    """An infinite population has no sampling error, so `precise` changes nothing."""
    base = fm.Model(N="inf", U=1, s=-0.05, mutation="poisson", r=1)
    models = fm.grid(base, loci=[1, 2, 3], epistasis=SYNERGY)
    runs = fm.simulate(models, generations=GENERATIONS, record_every=GENERATIONS)
    data = runs.filter(generation=GENERATIONS).select(
        "loci",
        "mean_mutations",
        epistasis=pl.Series([model.epistasis or 0.0 for model in models]),
        load=1 - pl.col("log_mean_fitness").exp(),
    )

    left, right = panels(2)
    for (loci,), part in data.group_by("loci", maintain_order=True):
        label = "asexual" if loci == 1 else f"{loci} segments"
        left.plot(part["epistasis"], part["load"], "o-", ms=4, label=label)
        right.plot(part["epistasis"], part["mean_mutations"], "o-", ms=4)
    left.set(xlabel="epistasis, $g$", ylabel=r"mutation load, $1 - \bar w$")
    left.legend()
    right.set(xlabel="epistasis, $g$", ylabel="mutations per genome", ylim=0)
    save(left, data, out / "mutation_load")
