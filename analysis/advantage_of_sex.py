"""Two loci: the advantage of sex at equal mutation rates."""

from pathlib import Path

import polars as pl

import fishermuller as fm
from analysis._figures import panels, save
from analysis.speedup_two_loci import measure


def make(out: Path, precise: bool) -> None:
    data = measure(precise).filter(pl.col("r") > 0)
    (ax,) = panels()
    fm.plot.ratio(data, ax=ax)
    save(ax, data.drop("^per_locus.*$"), out / "advantage_of_sex")
