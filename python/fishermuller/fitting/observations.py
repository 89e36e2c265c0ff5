"""The data of a fit, checked and put in one order."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from fishermuller._arrays import Floats, Integers
from fishermuller._inputs.checks import MAX_COUNT, show
from fishermuller.errors import SizeLimitError
from fishermuller.fitting.reading.cells import key

MAX_POINTS = 20_000
MAX_LOG_FITNESS = 1e9


@dataclass(frozen=True)
class Points:
    """One kind of measurement: an entry for each population and generation, in that order."""

    population: Integers
    generation: Integers
    repeats: Integers
    mean: Floats
    # The sum of the squared distances of all repeats from their means.
    squares: float

    def __len__(self) -> int:
        return len(self.mean)


@dataclass(frozen=True)
class Observations:
    """Generation 0 is no point: labs often scale it to exactly 1, and no parameter moves it."""

    frame: pl.DataFrame
    fitness: Points
    mutations: Points


def observe(data: Any) -> Observations:
    frame = _checked(data)
    if frame["generation"].n_unique() < 2:
        raise ValueError(
            "data must have measurements at two or more generations, got "
            + (f"a single time point, {frame['generation'][0]}" if len(frame) else "none")
        )
    later = frame.filter(pl.col("generation") > 0)
    later = later.with_columns(pl.col("population").rank("dense").cast(pl.Int64) - 1)
    fitness = _points(later, "log_fitness")
    mutations = _points(later, "mutations")
    if (count := len(fitness) + len(mutations)) > MAX_POINTS:
        raise SizeLimitError(
            f"data has {count:,} pairs of a population and a generation; the limit is "
            f"{MAX_POINTS:,}. Keep fewer generations."
        )
    return Observations(frame, fitness, mutations)


def _checked(data: Any) -> pl.DataFrame:
    if not isinstance(data, pl.DataFrame):
        raise TypeError(f"data must be a frame from fm.read_experiment, got {type(data).__name__}")
    kinds = ["log_fitness", "mutations"]
    if not {"population", "generation"} <= set(data.columns) or not set(kinds) & set(data.columns):
        raise ValueError(
            "data must have the columns population, generation, and log_fitness or mutations, as "
            f"from fm.read_experiment; got {show(data.columns)}"
        )
    data = data.with_columns(pl.lit(None).alias(name) for name in kinds if name not in data)
    for name in ("generation", *kinds):
        if not (data[name].dtype.is_numeric() or data[name].dtype == pl.Null):
            raise TypeError(f"{name} must be a column of numbers, got one of {data[name].dtype}")
    numbers = pl.col("generation", *kinds).cast(pl.Float64).fill_nan(None)
    frame = data.select(pl.col("population").cast(pl.String), numbers).with_row_index()
    frame = frame.filter(pl.any_horizontal(pl.col(kinds).is_not_null()))

    def counts(name: str) -> pl.Expr:
        return pl.col(name).is_between(0, MAX_COUNT) & (pl.col(name) % 1 == 0)

    rules = {
        "population": (pl.col("population").is_not_null(), "a name"),
        "generation": (counts("generation").fill_null(False), "a whole number, not negative"),
        "log_fitness": (pl.col("log_fitness").abs() <= MAX_LOG_FITNESS, "within ±1e9"),
        "mutations": (counts("mutations"), "a whole number, not negative"),
    }
    for name, (holds, allowed) in rules.items():
        for row in frame.filter(~holds).head(1).iter_rows(named=True):
            raise ValueError(f"data, row {row['index']}: {name} must be {allowed}, got {row[name]}")
    keys = {name: key(name) for name in frame["population"].unique()}
    frame = frame.drop("index").with_columns(
        pl.col("population").replace(keys), pl.col("generation").cast(pl.Int64)
    )
    ordered: pl.DataFrame = frame.sort(frame.columns)
    return ordered


def _points(frame: pl.DataFrame, name: str) -> Points:
    # Summed here and not by Polars, whose order of sums may depend on its threads.
    measured = frame.drop_nulls(name)
    pairs = measured.select("population", "generation").to_numpy()
    values = measured[name].to_numpy()
    unique, index, repeats = np.unique(pairs, axis=0, return_inverse=True, return_counts=True)
    mean = np.bincount(index.ravel(), values) / repeats
    squares = float(np.sum((values - mean[index.ravel()]) ** 2))
    return Points(unique[:, 0], unique[:, 1], repeats, mean, squares)
