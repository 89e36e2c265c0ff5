"""Checks the data of a fit, and puts them in one order."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from fishermuller._util.arrays import Floats, Integers
from fishermuller._util.checks import MAX_COUNT, show
from fishermuller.errors import SizeLimitError
from fishermuller.io.experiments.cells import key

MAX_POINTS = 20_000
MAX_TREATMENTS = 12
MAX_LOG_FITNESS = 1e9
KINDS = ("log_fitness", "mutations", "mean_mutations")


@dataclass(frozen=True)
class Points:
    """Holds one kind of measurement, for each population and generation, in that order."""

    population: Integers
    generation: Integers
    repeats: Integers
    mean: Floats
    # The variance of a mean is `stated` plus `share` times that of the noise.
    stated: Floats
    share: Floats
    # What a point counts for: less if its stated error is large, and 1 if none is stated.
    weight: Floats
    # The weighted sum of the squared distances of all repeats from their means.
    squares: float
    # A column for each repeat: what its stated error adds to that, and a noise of variance 1.
    parts: Floats

    def __len__(self) -> int:
        return len(self.mean)


@dataclass(frozen=True)
class Treatment:
    """Holds the populations that share a model. `name` is None if the data have no treatments."""

    name: str | None
    populations: int
    # Of each of `KINDS`.
    points: tuple[Points, ...]

    @property
    def fitness(self) -> Points:
        return self.points[0]

    @property
    def size(self) -> int:
        return sum(map(len, self.points))


@dataclass(frozen=True)
class Observations:
    """Holds all the data of a fit.

    `frame` has every measurement: its `row` in the user's frame, the `label` of its population
    there, and the numbers of its `treatment` and `population` here.
    """

    frame: pl.DataFrame
    treatments: tuple[Treatment, ...]

    def has(self, kind: str) -> bool:
        return any(len(treatment.points[KINDS.index(kind)]) for treatment in self.treatments)


def observe(data: Any, *, with_start: bool = False, without: Collection[int] = ()) -> Observations:
    """Check a user's frame, and sort its rows into treatments, except the rows in `without`.

    Generation 0 is a point only `with_start`: labs often scale it to exactly 1, and no parameter
    but an offset moves it.
    """
    frame = _checked(data).filter(~pl.col("row").is_in(list(without)))
    if not frame["generation"].to_numpy().any():
        raise ValueError(
            "data must have measurements after generation 0, got "
            + ("a single time point, 0" if len(frame) else "none")
        )
    names = frame.group_by("treatment").agg(pl.min("name")).sort("treatment")["name"].to_list()
    if len(names) > MAX_TREATMENTS:
        raise SizeLimitError(
            f"data has {len(names)} treatments; the limit is {MAX_TREATMENTS}. Does the column "
            "given as treatment hold the populations?"
        )
    later = pl.col("generation") > 0
    fitted = later | (pl.col("log_fitness").is_not_null() & with_start)
    number = pl.when(fitted.any().over("treatment", "population")).then("population").rank("dense")
    frame = frame.with_columns(population=number.over("treatment").cast(pl.Int64) - 1)
    frame = frame.with_columns(pl.col("treatment").rank("dense").cast(pl.Int64) - 1).drop("name")
    errors = frame["log_fitness_se"].drop_nulls().to_numpy()
    usual = float(np.median(errors[errors > 0])) if errors.any() else 0.0
    treatments = []
    for index, name in enumerate(names):
        own = frame.filter(fitted, treatment=index)
        if not own["generation"].to_numpy().any():
            raise ValueError(f"the treatment {show(name)} has no measurement after generation 0")
        points = [_points(own, "log_fitness", usual)]
        points += [_points(own.filter(later), kind, 0.0) for kind in KINDS[1:]]
        treatments.append(Treatment(name, own["population"].n_unique(), tuple(points)))
    if (count := sum(treatment.size for treatment in treatments)) > MAX_POINTS:
        raise SizeLimitError(
            f"data has {count:,} pairs of a population and a generation; the limit is "
            f"{MAX_POINTS:,}. Keep fewer generations."
        )
    return Observations(frame, tuple(treatments))


def _checked(data: Any) -> pl.DataFrame:
    if not isinstance(data, pl.DataFrame):
        raise TypeError(f"data must be a frame from fm.read_experiment, got {type(data).__name__}")
    if not {"population", "generation"} <= set(data.columns) or not set(KINDS) & set(data.columns):
        raise ValueError(
            "data must have the columns population, generation, and log_fitness or mutations, as "
            f"from fm.read_experiment; got {show(data.columns)}"
        )
    treated = "treatment" in data.columns and data["treatment"].null_count() < len(data)
    optional = [*KINDS, "log_fitness_se"]
    absent = [name for name in (*optional, "treatment") if name not in data.columns]
    data = data.with_columns(pl.lit(None).alias(name) for name in absent)
    for name in ("generation", *optional):
        if not (data[name].dtype.is_numeric() or data[name].dtype == pl.Null):
            raise TypeError(f"{name} must be a column of numbers, got one of {data[name].dtype}")
    numbers = pl.col("generation", *optional).cast(pl.Float64).fill_nan(None)
    frame = data.select(pl.col("treatment", "population").cast(pl.String), numbers)
    frame = frame.with_row_index("row").filter(pl.any_horizontal(pl.col(KINDS).is_not_null()))

    def counts(name: str) -> pl.Expr:
        return pl.col(name).is_between(0, MAX_COUNT) & (pl.col(name) % 1 == 0)

    rules = {
        "treatment": (pl.col("treatment").is_not_null() | (not treated), "a name"),
        "population": (pl.col("population").is_not_null(), "a name"),
        "generation": (counts("generation").fill_null(False), "a whole number, not negative"),
        "log_fitness": (pl.col("log_fitness").abs() <= MAX_LOG_FITNESS, "within ±1e9"),
        "log_fitness_se": (
            pl.col("log_fitness_se").is_between(0, MAX_LOG_FITNESS),
            "a standard error, which is not negative and at most 1e9",
        ),
        "mutations": (counts("mutations"), "a whole number, not negative"),
        "mean_mutations": (
            pl.col("mean_mutations").is_between(0, MAX_COUNT),
            "finite and not negative",
        ),
    }
    for name, (holds, allowed) in rules.items():
        for row in frame.filter(~holds).head(1).iter_rows(named=True):
            raise ValueError(f"data, row {row['row']}: {name} must be {allowed}, got {row[name]}")

    def keyed(name: str) -> pl.Expr:
        keys = {text: key(text) for text in frame[name].drop_nulls().unique()}
        return pl.col(name).replace(keys).fill_null("")

    frame = frame.with_columns(
        keyed("treatment"),
        keyed("population"),
        pl.col("generation").cast(pl.Int64),
        name="treatment",
        label="population",
    )
    ordered: pl.DataFrame = frame.sort("treatment", "population", "generation", *optional, "row")
    return ordered


def _points(frame: pl.DataFrame, name: str, usual_error: float) -> Points:
    """Average the repeats. One without a stated error, among others, gets the usual one."""
    # Summed here and not by Polars, whose order of sums may depend on its threads.
    measured = frame.drop_nulls(name)
    pairs = measured.select("population", "generation").to_numpy()
    values = measured[name].to_numpy()
    stated, weights = np.zeros(len(values)), np.ones(len(values))
    if usual_error:
        stated = measured["log_fitness_se"].fill_null(usual_error).to_numpy() ** 2
        # The noise is not known yet, and is taken to be as large as the usual error.
        weights = np.maximum(2 / (1 + stated / usual_error**2), 1e-30)
    unique, index, repeats = np.unique(pairs, axis=0, return_inverse=True, return_counts=True)
    index = index.ravel()

    def sums(terms: Floats) -> Floats:
        return np.asarray(np.bincount(index, terms), np.float64)

    total = sums(weights)
    shares = weights / total[index]
    mean = sums(shares * values)
    free = weights * (1 - shares)
    return Points(
        population=unique[:, 0],
        generation=unique[:, 1],
        repeats=repeats,
        mean=mean,
        stated=sums(shares**2 * stated),
        share=sums(shares**2),
        weight=total / repeats,
        squares=float(np.sum(weights * (values - mean[index]) ** 2)),
        parts=np.array([free * stated, free])[:, repeats[index] > 1],
    )
