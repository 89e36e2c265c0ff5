"""The asexual speed up to N = 1e5000, with and without double mutations."""

from pathlib import Path

import polars as pl

import fishermuller as fm
from analysis._figures import panels, save

EXPONENTS = [20, 100, 250, 500, 1000, 1500, 2000, 2500, 3000, 3500, 4000, 4200, 4500, 5000]


def make(out: Path, precise: bool) -> None:
    model = fm.Model(N=1, U=1e-6, s=0.01)
    models = fm.grid(model, mutation=["single", "double"], N=[f"1e{x}" for x in EXPONENTS])
    data = fm.estimate_speed(models, rel_error=1e-4 if precise else 3e-4, seed=1)
    single, double = data.with_columns(pl.col("model").str.contains("double")).partition_by("model")
    gain = double["speed"] / single["speed"]
    error = gain * sum((part["speed_se"] / part["speed"]) ** 2 for part in (single, double)) ** 0.5

    left, right = panels(2)
    fm.plot.speed(data, ax=left)
    left.axhline(0.01, color="0.6", linewidth=1)
    right.errorbar(single["log10_N"], 100 * (gain - 1), 100 * error, fmt="o-", ms=4, color="C1")
    right.set(ylabel="gain by double mutations (%)")
    for ax in (left, right):
        ax.axvline(fm.theory.log10_critical_size(model), color="0.3", linestyle=":", label="$N_c$")
        ax.set(xscale="linear", yscale="linear", xlim=(0, 5100), xlabel=r"$\log_{10} N$")
    left.set_ylim(0, None)
    left.legend()
    save(left, data, out / "huge_populations")
