"""The time to cross a two-locus valley: a little sex helps, and much forbids it."""

from pathlib import Path

import polars as pl

import fishermuller as fm
from analysis._figures import panels, save

DEPTH, GAIN = 0.002, 0.05
RATES = [0, 1e-3, 3e-3, 0.01, 0.02, 0.03, 0.04, 0.045, 0.05, 0.055, 0.07]
LONGEST = 100_000


def make(out: Path, precise: bool) -> None:
    valley = {(0, 0): 0, (0, 1): -DEPTH, (1, 0): -DEPTH, (1, 1): GAIN}
    models = fm.grid(fm.Model(N=1e6, U=2e-6, sites=1, landscape=valley), r=RATES)
    waits = fm.waiting_times(
        models,
        log_mean_fitness=GAIN / 2,
        generations=LONGEST,
        replicates=2000 if precise else 200,
        seed=1,
    )
    # A mean would have to guess at those that did not cross. Quantiles only need them to be last.
    time = pl.col("generation").cast(pl.Float64).fill_null(float("inf"))
    # The median's standard error, as that of the share of replicates below it.
    spread = 0.5 / (waits.height / len(RATES)) ** 0.5
    data = waits.group_by("r", maintain_order=True).agg(
        crossed=pl.col("generation").is_not_null().mean(),
        median=time.quantile(0.5),
        low=time.quantile(0.5 - spread),
        high=time.quantile(0.5 + spread),
    )

    (ax,) = panels()
    seen, unseen = data.filter(pl.col("high") <= LONGEST), data.filter(pl.col("high") > LONGEST)
    errors = [seen["median"] - seen["low"], seen["high"] - seen["median"]]
    ax.errorbar(seen["r"], seen["median"], errors, fmt="o-", ms=4)
    ax.plot(unseen["r"], [LONGEST] * len(unseen), "^", color="C0", label="longer than this")
    ax.axhline(data["median"][0], color="0.3", ls="--", lw=1, label="asexual")
    ax.axvline(GAIN, color="0.3", ls=":", lw=1, label="$r$ = the peak's gain")
    ax.set(yscale="log", xlabel="recombination, $r$", ylabel="median generations to cross")
    ax.legend(loc="upper left")
    save(ax, data, out / "valley_crossing")
