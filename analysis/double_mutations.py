"""At N = 1e20, double mutations leave ln mean fitness all but unchanged."""

from pathlib import Path

import polars as pl

import fishermuller as fm
from analysis._figures import panels, save


def make(out: Path, precise: bool) -> None:
    models = fm.grid(fm.Model(N=1e20, U=1e-6, s=0.01), r=[0, 1], mutation=["single", "double"])
    replicates = 640 if precise else 64
    runs = fm.simulate(models, generations=40_000, replicates=replicates, record_every=2000, seed=1)
    height = pl.col("log_mean_fitness")
    data = (
        runs.with_columns(double=pl.col("model").str.contains("double"))
        .group_by("r", "double", "generation")
        .agg(height.mean(), se=height.std() / pl.len().sqrt())
        .sort("r", "double", "generation")
    )

    left, right = panels(2)
    for r, color in [(0, "C0"), (1, "C1")]:
        single, double = data.filter(r=r).partition_by("double")
        t = single["generation"]
        without, with_ = single["log_mean_fitness"], double["log_mean_fitness"]
        left.plot(t, without, color=color, label=f"r = {r}, single")
        left.plot(t, with_, "o", color=color, fillstyle="none", label=f"r = {r}, double")
        error = (single["se"] ** 2 + double["se"] ** 2).sqrt()
        right.errorbar(t, with_ - without, error, fmt=".-", color=color)
    left.set(xlabel="generation, $t$", ylabel=r"$\langle \ln \bar w_t \rangle$")
    left.legend()
    right.axhline(0, color="0.3", linewidth=1)
    right.set(xlabel="generation, $t$", ylabel="double less single")
    for ax in (left, right):
        ax.locator_params("x", nbins=5)
    save(left, data, out / "double_mutations")
