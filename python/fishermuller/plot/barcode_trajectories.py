"""Draws the barcodes of one replicate over time, on a log scale."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from fishermuller._util import checks as check
from fishermuller.io.input_frames import REPLICATE, Runs, as_frame
from fishermuller.plot._rows import require_distinct, require_one
from fishermuller.plot._style import axes

MOST_LINES = 100_000

_LEADING_SHARE = 0.2
_FLOOR = 0.5  # where a barcode is drawn while it is not seen
_COLUMNS = ["generation", "barcode", "count", "log_mean_fitness"]


def barcodes(frame: Runs, *, count: int = 1000, ax: Axes | None = None) -> Axes:
    """Draw a sample of the barcodes against time, on a log scale, coloured by fitness.

    It shows the reads if the frame has them, and otherwise the counts. A barcode's colour is the
    last ln mean fitness that it had. While it is lost or has no reads, its line is on the floor.

    Args:
        frame: One replicate of `simulate_barcodes`. It may be filtered by generation or barcode, or
            to the rows that have reads.
        count: How many to draw, up to 100,000. A fifth are those that became commonest, which
            chance alone would miss, and the rest are picked at random.

    Example:
        >>> import fishermuller as fm
        >>> model = fm.Model(N=1e6, U=1e-4, s=0.05, loci=1)
        >>> rows = fm.simulate_barcodes(model, barcodes=2000, generations=range(0, 201, 10), seed=1)
        >>> fm.plot.barcodes(rows).get_yscale()
        'log'
    """
    count = check.whole("count", count, 1, MOST_LINES)
    rows = as_frame(frame, _COLUMNS, "frame", "fm.simulate_barcodes", [*REPLICATE, "reads"])
    require_one(rows, "frame", REPLICATE)
    measure = "reads" if "reads" in rows.collect_schema() else "count"
    for name in ("generation", measure, "log_mean_fitness"):
        if not (kind := rows.collect_schema()[name]).is_numeric():
            raise TypeError(f"the column {name!r} of frame must hold numbers, got {kind}")
    table = rows.select("generation", "barcode", "log_mean_fitness", size=measure).collect()
    time = table["generation"].unique().sort().to_numpy()
    if len(time) < 2:
        raise ValueError(
            f"frame must hold the barcodes of several generations, and has those of {len(time)}"
        )
    share = pl.col("size") / pl.col("size").sum().over("generation")
    peaks = (
        table.select("barcode", peak=share, last=pl.col("generation").rank("dense"))
        .group_by("barcode")
        .agg(pl.max("peak", "last"), pl.len())
    )
    # A lost barcode never returns. Only rows without reads may be missing, as they are in a lab.
    if (peaks["len"] < peaks["last"]).any() and (measure, table["size"].min()) != ("reads", 1):
        raise ValueError(
            "frame has lost some rows of living barcodes, which would be drawn as lost. Filter by "
            "generation or barcode, and not by a measured value."
        )
    leading = round(_LEADING_SHARE * count)
    ranked = peaks.sort("peak", "barcode", descending=True, nulls_last=True)["barcode"]
    picked = pl.concat(
        [ranked[:leading], ranked[leading:].sort().shuffle(seed=0)[: count - leading]]
    )
    table = table.filter(pl.col("barcode").is_in(picked.implode())).sort("barcode", "generation")
    require_distinct(table.lazy(), "frame", "barcode", ["barcode", "generation"])

    line = table["barcode"].rle_id().to_numpy()
    sizes = np.full((len(picked), len(time)), _FLOOR)
    sizes[line, np.searchsorted(time, table["generation"])] = np.fmax(table["size"], _FLOOR)
    fitness = table.filter(pl.col("barcode").is_last_distinct())["log_mean_fitness"].to_numpy()
    fitness = np.fmax(fitness, fitness.min(where=np.isfinite(fitness), initial=fitness.max()))
    order = np.argsort(fitness, kind="stable")  # the fittest lie on top
    points = np.stack(np.broadcast_arrays(time, sizes[order]), axis=2)
    lines = LineCollection(list(points), array=fitness[order], cmap="turbo", linewidths=0.6)

    ax = axes(ax)
    ax.add_collection(lines)
    ax.set(yscale="log", xlim=time[[0, -1]], ylim=(_FLOOR, 2 * sizes.max()))
    ax.set(xlabel="generation, $t$", ylabel="reads" if measure == "reads" else "individuals")
    if len(picked) < len(peaks):
        title = (
            f"of {len(peaks):,} barcodes, the {leading:,} commonest and {count - leading:,} others"
        )
        ax.set_title(title, fontsize="medium")
    ax.figure.colorbar(lines, ax=ax, label="the barcode's last ln mean fitness")
    return ax
