"""From a table to a frame of measurements.

One rule holds throughout: every number in the table is read as what it is, or is named as left
out, and a layout with two readings gets a message.
"""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import polars as pl

from fishermuller._system.fork import require_polars
from fishermuller.fitting.reading.account import Account
from fishermuller.fitting.reading.body import sort_rows
from fishermuller.fitting.reading.doubts import doubts_of_values
from fishermuller.fitting.reading.finding import find
from fishermuller.fitting.reading.measurements import FACTORS, Measurements, measure
from fishermuller.fitting.reading.repeats import doubts_of_repeats
from fishermuller.fitting.reading.request import Wanted, request
from fishermuller.fitting.reading.sources import open_source

SCHEMA = pl.Schema(
    {
        "population": pl.String(),
        "generation": pl.Int64(),
        "log_fitness": pl.Float64(),
        "mutations": pl.Int64(),
    }
)
# Each is there only if it was asked for.
OPTIONAL = pl.Schema(
    {"treatment": pl.String(), "log_fitness_se": pl.Float64(), "mean_mutations": pl.Float64()}
)


def read_experiment(
    source: Any,
    *,
    generation: str | float = "generation",
    population: str | None = None,
    fitness: str | None = None,
    scale: str | None = None,
    mutations: str | None = None,
    sheet: str | None = None,
    where: Mapping[str, Any] | None = None,
    treatment: str | None = None,
    error: str | None = None,
    mean_mutations: str | None = None,
) -> pl.DataFrame:
    """Read the measurements of an evolution experiment, for `fit`.

    A long table has a row for each measurement. A wide one has a row for each population and a
    column for each generation, headed `500`, `gen 500` or `G500_W`; its cells are fitnesses if
    `scale` is given, and counts if `mutations` is. Names are matched without regard to spaces and
    case. A table with two readings gets an error or a warning, as do numbers that are left out
    though they may be measurements.

    Args:
        source: A text file such as CSV, a workbook (xlsx, xlsb, xls or ods), or a Polars or pandas
            frame.
        generation: The column of generations since the ancestor, or a number: every row was
            measured then.
        population: The column that names the populations. By default "population"; a long table
            without that column is one population.
        fitness: The column of fitnesses against the ancestor; "fitness" if only `scale` is given.
        scale: What a fitness is. "log" is ln fitness per generation, "relative" is fitness per
            generation, and "growth_ratio" is a ratio W of growth rates in doubling cells, which
            becomes ln 2 ln W.
        mutations: The column with the number of mutations in one sequenced clone.
        sheet: The workbook's sheet. By default the one visible sheet that has these columns.
        where: Keeps only the rows that have these values, as in `{"Medium": "YPD"}` or
            `{"Plate": [1, 2]}`.
        treatment: The column that names the treatments. One name in two treatments is two
            populations.
        error: The column of the standard errors of `fitness`, on its scale.
        mean_mutations: The column with the summed frequencies of all mutations in a population.

    Returns:
        `population`, `generation`, `log_fitness` and `mutations`, null where not measured; then
        `treatment`, `log_fitness_se` and `mean_mutations`, if they were asked for. Rows with no
        measurement are left out. So, with a warning, are rows whose treatment is `NA`, and a pandas
        index of numbers without a name. `pl.concat` joins the frames of several files; add
        `how="diagonal"` if their columns differ.

    Example:
        >>> import fishermuller as fm
        >>> import polars as pl
        >>> table = pl.DataFrame({"line": ["A", "B"], "0": [0.0, 0.01], "500": [0.08, None]})
        >>> fm.read_experiment(table, population="line", scale="log").rows()
        [('A', 0, 0.0, None), ('A', 500, 0.08, None), ('B', 0, 0.01, None)]
    """
    wanted = request(
        generation=generation,
        population=population,
        fitness=fitness,
        scale=scale,
        mutations=mutations,
        where=where,
        treatment=treatment,
        error=error,
        mean_mutations=mean_mutations,
    )
    return _read(source, sheet, wanted)[0]


def read_and_tell(
    source: Any, *, sheet: str | None = None, **names: Any
) -> tuple[pl.DataFrame, str]:
    """The frame of `read_experiment`, and one line that says what was read and what left out."""
    return _read(source, sheet, request(**names))


def _read(source: Any, sheet: str | None, wanted: Wanted) -> tuple[pl.DataFrame, str]:
    require_polars()
    layout = find(*open_source(source, sheet), wanted)
    body = sort_rows(layout, wanted)
    found = measure(layout, body.measured, wanted)
    account = Account(layout, body, wanted)
    for doubt in (
        *layout.doubts,
        *body.doubts,
        *found.doubts,
        *account.doubts(),
        *doubts_of_values(layout, body, found, wanted),
        *doubts_of_repeats(layout, body, found),
    ):
        warnings.warn(doubt, stacklevel=3)
    return _frame(found, wanted), account.line(found)


def _frame(found: Measurements, wanted: Wanted) -> pl.DataFrame:
    fitnesses, errors = found.column("fitness"), found.column("error")
    if factor := FACTORS.get(wanted.scale or ""):
        # To first order, the error of ln w is that of w over w.
        errors = [e and factor * e / w for e, w in zip(errors, fitnesses, strict=True)]
        fitnesses = [w and factor * math.log(w) for w in fitnesses]
    columns = {
        "population": found.populations,
        "generation": found.generations,
        "log_fitness": fitnesses,
        "mutations": found.column("mutations"),
    }
    if wanted.treatment is not None:
        columns["treatment"] = found.treatments
    if "error" in wanted.values:
        columns["log_fitness_se"] = errors
    if "mean_mutations" in wanted.values:
        columns["mean_mutations"] = found.column("mean_mutations")
    types = {**SCHEMA, **OPTIONAL}
    return pl.DataFrame(columns, schema={name: types[name] for name in columns})
