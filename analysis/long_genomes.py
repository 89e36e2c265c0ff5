"""The advantage of sex from two loci to a whole chromosome, and by the length of the map."""

from pathlib import Path

import numpy as np
import polars as pl

import fishermuller as fm
from analysis._figures import panels, save

N, U, S = 5e3, 1e-3, 0.05
LOCI = [2, 4, 8, 16, 64, 256, 1024]
MAPS = [0.03, 0.1, 0.3, 1, 3, 10]  # in Morgans
MAPS_BY_LOCI = [0.1, 1, 10]


def weissman_barton(morgans: np.ndarray) -> np.ndarray:
    """The speed on a map with endless loci, by Weissman and Barton (2012)."""
    alone = 2 * N * U * S
    return np.asarray(S * alone / (1 + 2 * alone / morgans))


def make(out: Path, precise: bool) -> None:
    # U is per genome, so all these models share one asexual speed.
    asexual = fm.Model(N=N, U=U, s=S, loci=1)
    pairs = [(L, R) for R in MAPS for L in (LOCI if R in MAPS_BY_LOCI else LOCI[-1:])]
    models = [
        asexual.replace(r=1, loci=loci, recombination=fm.genetic_map(morgans, loci=loci))
        for loci, morgans in pairs
    ]
    data = fm.advantage(models, rel_error=0.007 if precise else 0.02, seed=1)
    data = data.with_columns(morgans=pl.Series([morgans for _, morgans in pairs], strict=False))

    by_loci, by_map = panels(2)
    for morgans in reversed(MAPS_BY_LOCI):
        loci, ratio, error = data.filter(morgans=morgans)["loci", "ratio", "ratio_se"]
        by_loci.errorbar(loci, ratio, error, fmt="o-", ms=4, label=f"{morgans:g} M")
    by_loci.set(xscale="log", xlabel="loci on the chromosome", ylabel="speed with sex / without")
    by_loci.set_xticks(LOCI, map(str, LOCI))
    by_loci.set_xticks([], minor=True)
    by_loci.legend(title="length of the map")

    longest = data.filter(loci=LOCI[-1])
    maps, ratio, error = longest["morgans", "ratio", "ratio_se"]
    by_map.errorbar(maps, ratio, error, fmt="ko", ms=4, label="1024 loci")
    # The formula holds while the map is longer than the rate of sweeps that do not interfere.
    lengths = np.geomspace(N * U * S, MAPS[-1])
    limit = weissman_barton(lengths) / longest["asexual_speed"].to_numpy().mean()
    by_map.plot(lengths, limit, "--", color="0.4", label="Weissman and Barton")
    by_map.set(xscale="log", xlabel="length of the map, in Morgans")
    by_map.legend()
    by_map.sharey(by_loci)
    by_loci.set_ylim(1, 1.05 * limit.max())
    save(by_loci, data, out / "long_genomes")
