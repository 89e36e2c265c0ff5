"""Reads a lab's table into a frame of measurements. A table with two readings is refused."""

import math
from collections.abc import Mapping
from typing import Any

import polars as pl

from fishermuller._util.fork import require_polars
from fishermuller.io.experiments import layout_checks, value_checks
from fishermuller.io.experiments.cells import readings
from fishermuller.io.experiments.header import find_table
from fishermuller.io.experiments.measurements import measure
from fishermuller.io.experiments.query import Request
from fishermuller.io.experiments.rows import measured_rows
from fishermuller.io.experiments.sources import open_source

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
# What multiplies the logarithm of a ratio.
_FACTORS = {"relative": 1.0, "growth_ratio": math.log(2)}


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
    case.

    Tabs, semicolons, commas, bars or spaces may part the cells, and R's `write.table` is
    understood. A merged name holds for each of its rows, and a merged measurement counts once.
    Empty cells, `NA`, `n.d.`, `-` and `#DIV/0!` mean not measured. The fitness `1,052` is 1.052.
    The generation `1,500` is 1500, unless the table has decimal commas. A CSV file from `write`
    gives back its names, such as `+drug`.

    A table with two readings is refused, with the argument or edit that settles it:

    - Repeats that differ in a column such as `Medium`. Keep one kind with `where`, or give the
      column as `treatment`. If they are repeats, list all its values in `where`, or title it
      `Replicate`.
    - No column of populations, but one that may name them. Give `population`.
    - A column of other generations than a `generation` that is a number. Name that column, or keep
      one generation with `where`.
    - Passages or days, such as `P4`. Turn them into generations.
    - Fitness in percent, or above 90. Divide it by 100.
    - Hidden rows, or hidden columns of a wide table. Show them or delete them. Rows that `where`
      leaves out may stay hidden.
    - A summary row, such as "Grand Total" or the mean of the rows above. Delete it, or rename the
      population.
    - A second table with the same populations and generations. Join the two, or move one to another
      sheet.
    - A header of two rows, or wide columns headed 1, 2, 3. Keep one row, with titles such as `gen
      500`.
    - Numbers under no title, or under one such as `start` in a wide table. Give the column its
      generation, or title it `Notes`.
    - A value in the wrong column, or an unquoted `1,05` between commas. Move it, or quote it.
    - An empty treatment, or `NA`. List the treatments to keep in `where`. In a file from R, with
      its names in quotes, the rows of a bare `NA` are left out with a warning.
    - A value of `where` that no row has, or names such as `YPD` and `YPD.`. Correct the spelling.
    - A formula that was never calculated. Recalculate the workbook in a spreadsheet program.
    - The columns on two sheets, or a damaged sheet. Give `sheet`.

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
        measurement are left out. `pl.concat` joins the frames of several files; add
        `how="diagonal"` if their columns differ.

    Example:
        >>> import fishermuller as fm
        >>> import polars as pl
        >>> table = pl.DataFrame({"line": ["A", "B"], "0": [0.0, 0.01], "500": [0.08, None]})
        >>> fm.read_experiment(table, population="line", scale="log").rows()
        [('A', 0, 0.0, None), ('A', 500, 0.08, None), ('B', 0, 0.01, None)]
    """
    names = {"generation": generation, "population": population, "treatment": treatment}
    values = {"fitness": fitness, "error": error, "mutations": mutations}
    return read_with_account(
        source, sheet, scale=scale, where=where, mean_mutations=mean_mutations, **names, **values
    )[0]


def read_with_account(source: Any, sheet: Any = None, **names: Any) -> tuple[pl.DataFrame, str]:
    """Return the frame of `read_experiment`, and a line that says what was read."""
    request = Request(**names)
    require_polars()
    table = find_table(open_source(source, sheet), request)
    if table.labels:
        layout_checks.check_wide_header(table, request)
    rows = measured_rows(table, request)
    others = layout_checks.other_columns(table, rows)
    # The one other column of a wide table names the populations. But numbers there may be times.
    if table.labels and "population" not in table.columns and len(others) == 1:
        (column,) = others
        if not any(map(readings, others[column])):
            table.columns["population"] = column
            others = {}
    found = measure(table, rows, request)
    for role in sorted(table.columns.keys() & {"population", "treatment"}):
        value_checks.check_names(table, rows, role)
    if request.scale:
        value_checks.check_fitness(table, rows, found, request)
    layout_checks.check_left_out(table, others, request)
    layout_checks.check_repeats(table, rows, found, others)
    if "population" in table.columns:
        value_checks.check_summaries(table, rows, found, next(iter(request.values)))
    kind, count = "wide" if table.labels else "long", found.n_unique(["treatment", "population"])
    told = f"Read {table.sheet.name} as a {kind} table of {count:,} population{'s' * (count > 1)}."
    return _frame(found, request), told


def _frame(found: pl.DataFrame, request: Request) -> pl.DataFrame:
    found = found.rename({"fitness": "log_fitness", "error": "log_fitness_se"}, strict=False)
    if factor := _FACTORS.get(request.scale or ""):
        ratios = found["log_fitness"]
        logs = [ratio and factor * math.log(ratio) for ratio in ratios]
        found = found.with_columns(log_fitness=pl.Series(logs, dtype=pl.Float64))
        if "error" in request.values:  # to first order, the error of ln w is that of w over w
            found = found.with_columns(log_fitness_se=factor * pl.col("log_fitness_se") / ratios)
    if "treatment" not in request.columns:
        found = found.drop("treatment")
    types = {**SCHEMA} | {name: kind for name, kind in OPTIONAL.items() if name in found}
    return found.select(
        (pl.col(name) if name in found else pl.lit(None)).cast(kind).alias(name)
        for name, kind in types.items()
    )
