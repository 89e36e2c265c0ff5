"""A finite supply of mutations: sex reaches the peak sooner, and asexuals then catch up."""

from pathlib import Path

import polars as pl

import fishermuller as fm
from analysis._figures import panels, save

SITES = 120  # in the whole genome, however it is cut


def make(out: Path, precise: bool) -> None:
    asexual = fm.Model(N=1e6, U=1e-4, s=0.05, loci=1, sites=SITES)
    sexual = [asexual.replace(r=1, loci=loci, sites=SITES // loci) for loci in (2, 4, 8)]
    replicates = 320 if precise else 32
    runs = fm.simulate([asexual, *sexual], generations=10_000, replicates=replicates, seed=1)
    height = pl.col("log_mean_fitness")
    means = runs.group_by("loci", "generation").agg(
        height.mean(), se=height.std() / pl.len().sqrt()
    )
    control = means.filter(loci=1).select("generation", control=height, control_se="se")
    data = (
        means.join(control, on="generation")
        .select(
            *means.columns,
            gain=height - pl.col("control"),
            gain_se=(pl.col("loci") > 1) * (pl.col("se") ** 2 + pl.col("control_se") ** 2).sqrt(),
        )
        .sort("loci", "generation")
    )

    left, right = panels(2)
    for index, part in enumerate(data.partition_by("loci")):
        t, gain, error = part["generation", "gain", "gain_se"]
        label = f"{part['loci'][0]} segments" if index else "asexual"
        left.plot(t, part["log_mean_fitness"], color=f"C{index}", label=label)
        if index:
            right.plot(t, gain, color=f"C{index}")
            right.fill_between(t, gain - error, gain + error, color=f"C{index}", alpha=0.3, lw=0)
    left.set(xlabel="generation, $t$", ylabel=r"$\langle \ln \bar w_t \rangle$")
    left.legend()
    right.axhline(0, color="0.3", linewidth=1)
    right.set(xlabel="generation, $t$", ylabel="sexual less asexual")
    save(left, data, out / "finite_sites")
