"""Three loci: the sexual speed over the asexual speed at a third of the mutation rate."""

from pathlib import Path

import polars as pl

import fishermuller as fm
from analysis._figures import panels, save
from analysis.speedup_two_loci import RATES


def make(out: Path, precise: bool) -> None:
    models = fm.grid(fm.Model(N=1, U=1.5e-6, s=0.01, loci=3), r=RATES)
    rel_error = 0.0025 if precise else 0.008
    # Where sweeps are rare, each costs many generations.
    small = fm.advantage(fm.grid(models, N=[1e3, 1e4, 1e5]), rel_error=3 * rel_error, seed=1)
    large = fm.advantage(
        fm.grid(models, N=[1e6, 1e7, 1e9, 1e12, 1e20]), rel_error=rel_error, seed=1
    )
    data = pl.concat([small, large]).sort("r", "N")

    (ax,) = panels()
    fm.plot.ratio(data, column="per_locus_ratio", ax=ax)
    ax.legend(loc=(0.35, 0.12), ncols=3, fontsize="small")
    save(ax, data, out / "speedup_three_loci")
