"""The advantage of sex against the number of segments, communal beside two-parent."""

from pathlib import Path

import polars as pl

import fishermuller as fm
from analysis._figures import panels, save

SEGMENTS = [1, 2, 3, 4, 6, 8, 10, 12]
RULES = ["communal", "two_parent"]


def make(out: Path, precise: bool) -> None:
    # U is per genome, so more segments cut the same genome finer and share one asexual speed.
    genome = fm.Model(N=1e4, U=1e-3, s=0.1)
    models = fm.grid(genome, r=[0.02, 1], recombination=RULES, loci=SEGMENTS)
    rules = pl.DataFrame({"model": model.id, "rule": model.recombination} for model in models)
    data = fm.advantage(models, rel_error=0.003 if precise else 0.01, seed=1).join(
        rules, on="model", maintain_order="left"
    )

    axes = panels(2)
    for ax, rate in zip(axes, data.partition_by("r"), strict=True):
        for rule, marker in zip(RULES, "os", strict=True):
            part = rate.filter(rule=rule)
            loci, ratio, error = part["loci", "ratio", "ratio_se"]
            ax.errorbar(loci, ratio, error, fmt=f"{marker}-", ms=4, label=rule)
        # Segments that adapt independently have the speed L v_a(U/L).
        free = rate.filter(rule="communal").select(
            "loci", limit=pl.col("loci") * pl.col("ratio") / pl.col("per_locus_ratio")
        )
        ax.plot(*free, "--", color="0.3", label="independent segments")
        ax.set(xlabel="segments, $L$", ylabel="$v_s / v_a$", title=f"r = {rate['r'][0]:g}")
        ax.legend()
    save(axes[0], data, out / "segments")
