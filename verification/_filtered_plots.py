"""Every plot of a frame, after each way to filter it: the points are right, or it is refused."""

import math
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import fishermuller as fm
from verification import Check

MODEL = fm.Model(
    N=100,
    U=0.05,
    s=0.05,
    r=0.2,
    loci=120,
    recombination="genetic_map(1, 2)",
    strains={"a": {}, "b": {"share": 0.3}},
    strain_locus=5,
    payoffs={("b", "b"): -0.3, ("b", "a"): 0.2},
    demes=["x", "y"],
    migration=0.05,
)
RUN: dict[str, Any] = {"generations": 30, "record_every": 5, "seed": 1}
LABELS = ["generation", "replicate", "model", "deme", "strain", "barcode"]
FREQUENCY = pl.col("log_frequency").exp()


class Plot(NamedTuple):
    frame: pl.DataFrame
    measured: str
    arguments: dict[str, Any]
    drawn: Callable[[Axes], Any]
    expected: Callable[[pl.DataFrame], pl.DataFrame]
    """The x and y of the points, worked out from the rows."""
    refused: Collection[str]


def _lines(ax: Axes) -> Any:
    return np.concatenate([line.get_xydata() for line in ax.lines])


def _error_bars(ax: Axes) -> Any:
    return np.concatenate([bars[0].get_xydata() for bars in ax.containers])


def _bands(ax: Axes) -> Any:
    corners = [np.asarray(band.get_paths()[0].vertices).T for band in ax.collections]
    heights = [(t, np.ptp(y[x == t])) for x, y in corners for t in np.unique(x)]
    return [point for point in heights if point[1] > 1e-9]


def _above_the_floor(ax: Any) -> Any:
    points = np.concatenate(ax.collections[0].get_segments())
    return points[points[:, 1] >= 1]


def _by(value: pl.Expr, *keys: str) -> Callable[[pl.DataFrame], pl.DataFrame]:
    return lambda rows: rows.group_by("generation", *keys).agg(y=value).select("generation", "y")


def _totals(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.group_by(pl.col("mutations").list.sum()).agg(FREQUENCY.sum().log() / math.log(10))


def _of_estimates(frame: pl.DataFrame, column: str) -> Plot:
    def points(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.select("log10_N", column)

    return Plot(frame, column, {"theory": False}, _error_bars, points, ["empty"])


def _plots() -> dict[str, Plot]:
    models = fm.grid(MODEL, r=[0, 0.2])
    classes = fm.simulate_classes(MODEL, **RUN)
    few_loci = fm.grid(fm.Model(N=1, U=0.01, s=0.1), N=[1e2, 1e3, 1e4], r=[0, 1])
    runs = fm.simulate(few_loci, generations=5000, replicates=8, seed=1)
    of_a_mean = ["empty", "twice", "one deme twice", "by a measured value"]
    of_classes = ["empty", "twice", "one deme twice"]
    return {
        "trajectories": Plot(
            fm.simulate(models, **RUN, replicates=4),
            "log_mean_fitness",
            {},
            _lines,
            _by(pl.mean("log_mean_fitness"), "model"),
            of_a_mean,
        ),
        "groups": Plot(
            fm.simulate_groups(models, **RUN, replicates=4),
            "frequency",
            {},
            _lines,
            _by(pl.mean("frequency"), "model", "deme", "strain"),
            of_a_mean,
        ),
        "genotypes": Plot(
            classes,
            "count",
            {"threshold": 0},
            _bands,
            _by(FREQUENCY.sum(), "strain", "mutations"),
            of_classes,
        ),
        "classes": Plot(
            classes.filter(generation=30), "count", {"log": True}, _lines, _totals, of_classes
        ),
        "barcodes": Plot(
            fm.simulate_barcodes(MODEL, barcodes=40, generations=range(0, 31, 5), seed=1),
            "count",
            {},
            _above_the_floor,
            lambda rows: rows.select("generation", "count"),
            of_a_mean,
        ),
        "speed": _of_estimates(fm.speed(runs), "speed"),
        "ratio": _of_estimates(fm.speed_ratio(runs), "ratio"),
        "mni": _of_estimates(fm.mni(runs), "mni"),
    }


def _edits(rows: pl.DataFrame, measured: str) -> Iterator[tuple[str, pl.DataFrame]]:
    yield "whole", rows
    for label in LABELS:
        if label in rows.columns and rows[label].n_unique() > 1:
            yield f"by {label}", rows.filter(pl.col(label).rank("dense") % 2 == 1)
    high = pl.col(measured) > pl.median(measured)
    yield "by a measured value", rows.filter(high)
    yield "reordered", rows.sample(fraction=1, shuffle=True, seed=1)
    yield "joined from parts", pl.concat([rows.filter(high), rows.filter(~high)])
    yield "twice", pl.concat([rows, rows])
    if "deme" in rows.columns:
        yield "one deme twice", pl.concat([rows.filter(deme="x")] * 2)
    yield "empty", rows.clear()


def _sorted(points: Any) -> Any:
    return np.array(sorted(np.round(points, 9).tolist()))


def checks() -> Iterator[Check]:
    for name, plot in _plots().items():
        for edit, rows in _edits(plot.frame, plot.measured):
            title = f"plot.{name} of a frame, {edit}"
            try:
                ax = getattr(fm.plot, name)(rows, **plot.arguments, ax=Figure().subplots())
            except ValueError as error:
                yield title, edit in plot.refused, f"refused: {error}"
                continue
            drawn, expected = _sorted(plot.drawn(ax)), _sorted(plot.expected(rows).to_numpy())
            same = drawn.shape == expected.shape and np.allclose(drawn, expected, atol=1e-8)
            yield title, same and edit not in plot.refused, f"{len(drawn)} points"
