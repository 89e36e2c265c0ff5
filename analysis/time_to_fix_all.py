"""The time to fix every one of L beneficial mutations, with and without sex."""

from pathlib import Path

import polars as pl

import fishermuller as fm
from analysis._figures import panels, save

SIZES = [1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9]
S, RATE_PER_SITE = 0.05, 1e-7


def times(model: fm.Model, sites: int, replicates: int) -> pl.DataFrame:
    waits = fm.waiting_times(
        fm.grid(model, N=SIZES),
        log_mean_fitness=(sites - 0.01) * S,  # a hundredth of a mutation short, on average
        generations=1e9,
        replicates=replicates,
        seed=1,
    )
    time = pl.col("generation")
    return waits.group_by("N", maintain_order=True).agg(
        time=time.mean(), time_se=time.std() / pl.len().sqrt()
    )


def make(out: Path, precise: bool) -> None:
    replicates = 1000 if precise else 100
    parts = []
    left, right = panels(2)
    for sites in (2, 4, 8):
        # Sites of one effect that never recombine are one locus.
        asexual = fm.Model(N=1, U=sites * RATE_PER_SITE, s=S, loci=1, sites=sites)
        sexual = asexual.replace(r=1, loci=sites, sites=1)
        part = times(asexual, sites, replicates)
        part = part.join(times(sexual, sites, replicates), on="N", suffix="_sexual")
        ratio = pl.col("time") / pl.col("time_sexual")
        shares = (pl.col(f"time_se{kind}") / pl.col(f"time{kind}") for kind in ("", "_sexual"))
        error = pl.sum_horizontal(share**2 for share in shares).sqrt()
        part = part.with_columns(ratio=ratio, ratio_se=ratio * error, sites=sites).sort("N")
        (line,) = left.plot(part["N"], part["time"], "o-", ms=4, label=f"L = {sites}, asexual")
        left.plot(part["N"], part["time_sexual"], "s--", ms=4, color=line.get_color())
        right.errorbar(part["N"], part["ratio"], part["ratio_se"], fmt="o-", ms=4)
        parts.append(part)
    left.plot([], [], "s--", ms=4, color="0.3", label="with sex")
    left.set(xscale="log", yscale="log", xlabel="population size, $N$", ylabel="generations")
    left.legend()
    right.set(xscale="log", xlabel="population size, $N$", ylabel="asexual over sexual time")
    save(left, pl.concat(parts), out / "time_to_fix_all")
