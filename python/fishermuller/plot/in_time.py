"""Draws runs over time, and the classes of a population."""

import copy
import math
from typing import Any

import numpy as np
import polars as pl
from matplotlib.animation import FuncAnimation
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator, NullLocator

from fishermuller._util import checks as check
from fishermuller._util.arrays import Floats, Integers
from fishermuller._util.memory import memory_budget
from fishermuller.errors import SizeLimitError
from fishermuller.io.input_frames import REPLICATE, Runs, as_frame, is_dead
from fishermuller.io.model_column import numbered
from fishermuller.model.extinction import may_die_by_chance
from fishermuller.plot._rows import (
    levels,
    require_all_rows,
    require_distinct_classes,
    require_no_excess,
    require_one,
)
from fishermuller.plot._style import axes, column_label, labels, legend
from fishermuller.population import Population

MAX_FRAMES = 10_000
MAX_PIXELS = 10**7
_REPLICATES_DRAWN = 20


def trajectories(runs: Runs, *, column: str = "log_mean_fitness", ax: Axes | None = None) -> Axes:
    """Draw a column against time: each model's mean, over up to 20 faint replicates.

    A replicate that dies out ends in a cross, and from there on the mean is that of the survivors.
    The rows of one group of `simulate_groups` serve too. Where it is empty, its count and
    frequency enter the mean as 0.

    Example:
        >>> import fishermuller as fm
        >>> runs = fm.simulate(fm.Model(N=1e6, U=1e-4, s=0.1), generations=500, replicates=5)
        >>> fm.plot.trajectories(runs, column="mean_mutations").get_ylabel()
        'mean_mutations'
    """
    keys = [*REPLICATE, "generation"]
    optional = ["log_mean_fitness", "deme", "strain"]
    frame = as_frame(runs, [*keys, column], "runs", "fm.simulate or fm.load", optional)
    schema = frame.collect_schema()
    if not schema[column].is_numeric():
        raise ValueError(f"column must name a column of numbers, got {column!r}")
    frame, models = numbered(frame)
    if not models:
        raise ValueError("runs must hold at least one replicate, got no rows")
    kinds = [kind for kind in ("deme", "strain") if kind in schema]
    if frame.select("model", *kinds).unique().collect().height > len(models):
        raise ValueError(
            "runs has a row for each deme or strain, and their plain mean is not the population's. "
            "Use fm.plot.groups, filter it to one group, or give the rows of fm.simulate."
        )
    require_all_rows(
        frame, "runs", [], [n for n, model in models.items() if may_die_by_chance(model)]
    )
    dead = is_dead(schema)
    rows = frame.select(*keys, value=pl.when(~dead).then(column), dead=dead)
    means = rows.group_by("model", "generation", maintain_order=True).agg(pl.mean("value"))
    ends = rows.group_by(REPLICATE, maintain_order=True).agg(pl.any("dead")).collect()
    chosen = ends.group_by("model").head(_REPLICATES_DRAWN).lazy()
    some = rows.join(chosen, on=REPLICATE, how="semi").sort(keys).collect()
    parts, ends_of, some_of = (
        one.partition_by("model", as_dict=True) for one in (means.collect(), ends, some)
    )
    ax = axes(ax)
    for number, label in zip(models, labels(list(models.values())), strict=True):
        part = parts[number,].sort("generation")
        died = ends_of[number,]["dead"]
        if died.any():
            label += f" ({died.sum()} of {len(died)} died out)"
        (line,) = ax.plot(part["generation"], part["value"], label=label)
        replicates = some_of[number,].partition_by("seed", "replicate")
        if len(replicates) > 1:
            paths = [one.select("generation", "value").to_numpy() for one in replicates]
            ax.add_collection(LineCollection(paths, color=line.get_color(), alpha=0.2, lw=0.6))
        for one in replicates:
            if one["dead"].any():
                last = one.drop_nulls("value").tail(1)
                ax.plot(last["generation"], last["value"], "x", color=line.get_color())
    ax.autoscale_view()
    ax.locator_params("x", nbins=6)  # long numbers would overlap
    ax.set(xlabel="generation, $t$", ylabel=column_label(column))
    if len(ax.get_legend_handles_labels()[0]) > 1 or ends["dead"].any():
        legend(ax)
    return ax


def classes(
    population: "Population | Runs",
    *,
    log: bool = False,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the frequency of each total number of mutations, in a population or its `classes()`.

    `log=True` draws log10 of the frequency, which shows the front however rare it is. Demes and
    strains are pooled; filter the frame of `classes()` to draw one's share of the whole population.

    Example:
        >>> import fishermuller as fm
        >>> population = fm.Population(fm.Model(N=1e9, U=1e-4, s=0.1), seed=1)
        >>> population.advance(500)
        >>> fm.plot.classes(population).get_ylabel()
        'frequency'
    """
    frame = population.classes() if isinstance(population, Population) else population
    moment = [*REPLICATE, "generation"]
    needed, optional = ["mutations", "log_frequency"], [*moment, "deme", "strain"]
    rows = as_frame(frame, needed, "population", "Population.classes", optional)
    require_one(rows, "population", moment)
    require_distinct_classes(rows, "population")
    own = pl.col("log_frequency")
    totals, log_frequency = (
        rows.group_by(levels(rows.collect_schema(), "population").list.sum())
        .agg((own - own.max()).exp().sum().log() + own.max())
        .sort("mutations")
        .collect()
        .to_numpy()
        .T
    )
    if not len(totals):
        raise ValueError("population has no classes to draw")
    require_no_excess(np.exp(log_frequency).sum(), "population")
    ax = axes(ax)
    if log:
        ax.plot(totals, log_frequency / math.log(10), ".-", label=label)
    else:
        seen = np.flatnonzero(log_frequency > log_frequency.max() - 12)
        shown = slice(max(seen[0] - 1, 0), seen[-1] + 2)
        ax.plot(totals[shown], np.exp(log_frequency[shown]), ".-", label=label)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    ax.set(xlabel="mutations", ylabel=r"$\log_{10}$ frequency" if log else "frequency")
    for text in ax.legend(fontsize="small").get_texts() if label else []:
        text.set_parse_math(False)
    return ax


def animate(
    population: Population,
    *,
    frames: int = 100,
    every: int | float = 10,
    floor: float = 1e-5,
    ax: Axes | None = None,
) -> FuncAnimation:
    """Make a film of the wave from here on: `animate(population).save("wave.gif")`.

    It shows the frequencies above `floor` over the counts at the first two loci, `frames` times
    at intervals of `every` generations. A copy is advanced, so `population` stays as it is.
    The film ends early if the population dies out. Demes and strains are pooled. There may be
    10,000 frames, of 1e7 classes each.

    Example:
        >>> import fishermuller as fm
        >>> population = fm.Population(fm.Model(N=1e9, U=1e-4, s=0.1, r=0.1), seed=1)
        >>> film = fm.plot.animate(population, frames=2, every=100)
        >>> "<img" in film.to_jshtml()
        True
    """
    if not isinstance(population, Population):
        raise TypeError(f"population must be a Population, got {check.show(population)}")
    if population.log_mean_fitness == -math.inf:
        raise ValueError("population has died out, so there is no wave to show")
    frames = check.whole("frames", frames, 1, MAX_FRAMES)
    every = check.whole("every", every, 1)
    floor = check.real("floor", floor, 1e-300, 0.01)
    ax = axes(ax)
    population = copy.deepcopy(population)
    shots: list[tuple[int, Integers, Floats]] = []
    room = memory_budget()
    for index in range(frames):
        population.advance(every if index else 0, progress=False)
        if shots and population.log_mean_fitness == -math.inf:
            break
        shots.append((population.generation, *_picture(population, floor)))
        if (room := room - shots[-1][-1].nbytes) < 0:
            raise SizeLimitError(
                f"the film outgrows memory at frame {index + 1} of {frames}. Ask for fewer frames, "
                "raise floor, or raise FISHERMULLER_MEMORY_GB."
            )
    # One window size for the whole film, centred on the wave.
    reach = max(max(picture.shape) for *_, picture in shots) / 2 + 1
    peak = max(math.log10(floor) + 1, *(np.nanmax(picture) for *_, picture in shots))
    image = ax.imshow([[0]], origin="lower", norm=Normalize(math.log10(floor), peak))
    ax.figure.colorbar(image, ax=ax, label=r"$\log_{10}$ frequency")
    two = population.model.loci > 1
    ax.set(xlabel="mutations at locus 0", ylabel="mutations at locus 1" if two else "")
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True) if two else NullLocator())

    def show(index: Any) -> list[Artist]:
        generation, corner, picture = shots[index]
        (left, bottom), (right, top) = corner - 0.5, corner + picture.shape - 0.5
        image.set(data=picture.T, extent=(left, right, bottom, top))
        x, y = (left + right) / 2, (bottom + top) / 2
        ax.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach))
        ax.set_title(f"generation {generation}")
        return [image]

    show(len(shots) - 1)
    figure = ax.get_figure(root=True)
    assert figure is not None
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # or the axes would shake as the tick labels change
    return FuncAnimation(figure, show, frames=len(shots), interval=80)


def _picture(population: Population, floor: float) -> tuple[Integers, Floats]:
    """Return the lowest counts shown, and from there log10 of frequencies, NaN below `floor`."""
    counts = pl.col("mutations").list
    frequency = pl.col("frequency")
    cells = (
        population.classes()
        # No number of such classes adds up to a visible change, and they can be most of the rows.
        .filter(pl.col("log_frequency") > math.log(floor) - 40)
        .group_by(x=counts.get(0), y=counts.get(1, null_on_oob=True).fill_null(0))
        .agg(frequency=pl.col("log_frequency").exp().sum())
        .filter(frequency >= pl.min_horizontal(floor, frequency.max()))
    )
    places = cells.select("x", "y").to_numpy()
    corner = places.min(axis=0)
    shape = np.ptp(places, axis=0) + 1
    if (pixels := math.prod(shape.tolist())) > MAX_PIXELS:
        raise SizeLimitError(
            f"the wave spans {pixels:.3g} classes; the limit is {MAX_PIXELS:.0e}. Raise floor."
        )
    picture = np.full(shape, np.nan)
    picture[tuple((places - corner).T)] = np.log10(cells["frequency"].to_numpy())
    return corner, picture
