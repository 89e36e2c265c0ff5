"""Draws one replicate's classes over time, as stacked frequencies."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from fishermuller._util import checks as check
from fishermuller._util.arrays import Floats, Integers
from fishermuller._util.memory import memory_budget
from fishermuller.errors import SizeLimitError
from fishermuller.io.input_frames import REPLICATE, Runs, as_frame
from fishermuller.model.display import shortened_name
from fishermuller.plot._rows import ROUNDING, levels, require_no_excess, require_one
from fishermuller.plot._style import PALETTE, RARE, axes, legend, plain_text

_BYTES_PER_VALUE = 100  # of a band's outline in one generation
_MOST_BANDS = 10_000
_VISIBLE = 0.01  # the least frequency that shows as a band


def genotypes(frame: Runs, *, threshold: float = 0.05, ax: Axes | None = None) -> Axes:
    """Draw the frequencies of the classes against time, stacked in the order in which they peak.

    Demes are pooled, and strains are kept apart. The bands of a filtered frame are shares of the
    whole population. Up to 10,000 classes are drawn.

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
    rows = as_frame(frame, needed, "frame", "fm.simulate_classes", [*REPLICATE, "strain"])
    require_one(rows, "frame", REPLICATE)
    cells = (
        rows.group_by("generation", name=_names(rows.collect_schema()))
        .agg(frequency=pl.col("log_frequency").exp().sum())
        .collect()
    )
    time = cells["generation"].unique().sort().to_numpy()
    if len(time) < 2:
        raise ValueError(
            f"frame must hold the classes of several generations, and has those of {len(time)}"
        )
    frequency = pl.col("frequency")
    peaks = cells.group_by("name").agg(
        frequency.max(), when=pl.col("generation").filter(frequency == frequency.max()).min()
    )
    names = peaks.filter(frequency >= threshold).sort("when", "name")["name"].to_list()
    _check_room(len(names), len(time))
    band = cells["name"].replace_strict(names, range(len(names)), default=len(names))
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


def _names(schema: pl.Schema) -> pl.Expr:
    """Return each class's name, such as "mutator (1, 0)"."""
    name = pl.format("({})", levels(schema, "frame").cast(pl.List(pl.String)).list.join(", "))
    if "strain" not in schema:
        return name
    return pl.concat_str(pl.col("strain").cast(pl.String), name, separator=" ", ignore_nulls=True)


def _check_room(bands: int, generations: int) -> None:
    needed, memory = bands * generations * _BYTES_PER_VALUE, memory_budget()
    if needed > memory or bands > _MOST_BANDS:
        raise SizeLimitError(
            f"{bands} classes in {generations} generations take {needed / 1e9:.3g} GB to draw; the "
            f"limit is {memory / 1e9:.3g} GB and {_MOST_BANDS} classes. Raise threshold."
        )
