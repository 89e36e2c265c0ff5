"""Two loci: the sexual speed over the asexual speed at half the mutation rate."""

from functools import cache
from pathlib import Path

import polars as pl

import fishermuller as fm
from analysis._figures import panels, save

RATES = [0, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1]


@cache
def measure(precise: bool) -> pl.DataFrame:
    models = fm.grid(fm.Model(N=1, U=1e-6, s=0.01), r=RATES)
    rel_error = 0.002 if precise else 0.006
    # Where sweeps are rare, each costs many generations.
    small = fm.grid(models, N=[1e3, 1e4, 1e5])
    large = fm.grid(models, N=[1e6, 1e7, 1e9, 1e12, 1e20, 1e50, 1e100])
    return pl.concat(
        [
            fm.advantage(small, rel_error=3 * rel_error, seed=1),
            fm.advantage(large, rel_error=rel_error, seed=1),
        ]
    ).sort("r", "N")


def make(out: Path, precise: bool) -> None:
    data = measure(precise)
    (ax,) = panels()
    fm.plot.ratio(data, column="per_locus_ratio", ax=ax)
    save(ax, data, out / "speedup_two_loci")
