"""Draws one replicate's classes over time, as stacked frequencies."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from fishermuller._util import checks as check
from fishermuller._util.arrays import Floats, Integers
from fishermuller._util.memory import require_room
from fishermuller.io.input_frames import REPLICATE, Runs, as_frame
from fishermuller.model.display import shortened_name
from fishermuller.plot._rows import (
    ROUNDING,
    levels,
    require_distinct_classes,
    require_no_excess,
    require_one,
)
from fishermuller.plot._style import PALETTE, RARE, axes, legend, plain_text

_BYTES_PER_VALUE = 100  # of a band's outline in one generation
_MOST_BANDS = 10_000
_LOCI_LISTED = 12
_VISIBLE = 0.01  # the least frequency that shows as a band


def genotypes(frame: Runs, *, threshold: float = 0.05, ax: Axes | None = None) -> Axes:
    """Draw the frequencies of the classes against time, stacked in the order in which they peak.

    Demes are pooled, and strains are kept apart. The bands of a filtered frame are shares of the
    whole population. Up to 10,000 classes are drawn. With more than 12 loci a class is named by
    those that have left level 0, as in {7:1, 408:2}.

    Args:
        frame: One replicate of `simulate_classes`.
        threshold: Classes that never reach this frequency share a grey band at the top.

    Example:
        >>> import fishermuller as fm
        >>> model = fm.Model(N=1e6, U=1e-5, s=0.1, sites=1)
        >>> rows = fm.simulate_classes(model, generations=400, seed=1)
        >>> fm.plot.genotypes(rows).get_ylabel()
        'frequency'
    """
    threshold = check.probability("threshold", threshold)
    needed = ["generation", "mutations", "log_frequency"]
    rows = as_frame(frame, needed, "frame", "fm.simulate_classes", [*REPLICATE, "deme", "strain"])
    require_one(rows, "frame", REPLICATE)
    require_distinct_classes(rows, "frame")
    schema = rows.collect_schema()
    strain = pl.col("strain") if "strain" in schema else pl.lit(None)
    rows = rows.with_columns(levels(schema, "frame"), strain=strain.cast(pl.String))
    # A class goes by a number, since its name would take as much room as its thousands of loci.
    rows = rows.with_columns(kind=pl.struct("strain", "mutations").hash())
    cells = (
        rows.group_by("generation", "kind")
        .agg(frequency=pl.col("log_frequency").exp().sum())
        .collect()
    )
    time = cells["generation"].unique().sort().to_numpy()
    if len(time) < 2:
        raise ValueError(
            f"frame must hold the classes of several generations, and has those of {len(time)}"
        )
    frequency = pl.col("frequency")
    peaks = cells.group_by("kind").agg(
        frequency.max(), when=pl.col("generation").filter(frequency == frequency.max()).min()
    )
    kept = peaks.filter(frequency >= threshold)
    job = f"this figure has {len(kept)} classes over {len(time)} generations"
    require_room(job, len(kept), len(time) * _BYTES_PER_VALUE, "Raise threshold.", most=_MOST_BANDS)
    kept = rows.filter(pl.col("kind").is_first_distinct()).join(kept.lazy(), on="kind").collect()
    named = pl.Series(
        list(map(_name, kept["strain"], kept["mutations"].to_list())), dtype=pl.String
    )
    kept = kept.with_columns(name=named).sort("when", "name")
    names = kept["name"].to_list()
    band = cells["kind"].replace_strict(kept["kind"], range(len(names)), default=len(names))
    heights = np.zeros((len(names) + 1, len(time)))
    places = band.to_numpy(), np.searchsorted(time, cells["generation"].to_numpy())
    np.add.at(heights, places, cells["frequency"].to_numpy())
    total = heights.sum(axis=0)
    require_no_excess(total.max(), "frame")
    _require_no_gaps(time, total)
    colours = [PALETTE[index % len(PALETTE)] for index in range(len(names))]
    if len(names) < len(peaks):
        names.append(f"each below {threshold:g}")
        colours.append(RARE)

    ax = axes(ax)
    ax.stackplot(
        time,
        heights[: len(names)],
        labels=map(plain_text, map(shortened_name, names)),
        colors=colours,
        lw=0,
    )
    ax.set(xlim=time[[0, -1]], ylim=(0, 1), xlabel="generation, $t$", ylabel="frequency")
    ax.locator_params("x", nbins=6)  # long numbers would overlap
    legend(ax, loc="center left", bbox_to_anchor=(1, 0.5), reverse=True)
    return ax


def _require_no_gaps(time: Integers, total: Floats) -> None:
    """Refuse a part of a population whose bands would bridge generations in which it has no row."""
    steps = np.diff(time)
    is_gap = steps > steps[:-1].min(initial=steps.max())  # the last step of a run may be short
    bridged = is_gap & (np.maximum(total[:-1], total[1:]) > _VISIBLE)
    if total.min() < 1 - ROUNDING and bridged.any():
        first = np.argmax(bridged)
        raise ValueError(
            f"frame has only a part of the population, and no rows between the generations "
            f"{time[first]} and {time[first + 1]}. Give all its classes, or only generations that "
            "are evenly spaced."
        )


def _name(strain: str | None, genotype: list[int]) -> str:
    """Return a class's name, such as "mutator (1, 0)"."""
    name = f"({', '.join(map(str, genotype))})"
    if len(genotype) > _LOCI_LISTED:
        name = f"{{{', '.join(f'{locus}:{n}' for locus, n in enumerate(genotype) if n)}}}"
    return name if strain is None else f"{strain} {name}"
