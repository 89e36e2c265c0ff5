"""Two loci: the mutation number imbalance, and the asexual speed over s."""

from pathlib import Path

import polars as pl

import fishermuller as fm
from analysis._figures import panels, save
from analysis.speedup_two_loci import RATES


def measure(model: fm.Model, sizes: list[float], replicates: int) -> pl.DataFrame:
    tables = []
    for size in sizes:
        runs = fm.simulate(
            fm.grid(model, N=size, r=RATES),
            generations=max(100_000, 2e9 // size),  # rare sweeps need longer
            replicates=replicates,
            seed=1,
        )
        speeds = fm.speed(runs, burn_in=6000).select("model", "speed", "speed_se")
        tables.append(fm.mni(runs, burn_in=6000).join(speeds, on="model"))
    return pl.concat(tables).sort("r", "N")


def make(out: Path, precise: bool) -> None:
    model = fm.Model(N=1, U=1e-6, s=0.01)
    data = measure(model, [1e3, 1e4, 1e5, 1e6, 1e7, 1e9, 1e12], 400 if precise else 40)
    asexual = data.filter(r=0)

    (ax,) = panels()
    ax.plot(asexual["log10_N"], asexual["speed"] / asexual["s"], "k--", lw=1, label="$v_a / s$")
    fm.plot.mni(data, theory=False, ax=ax)
    save(ax, data, out / "imbalance_two_loci")
