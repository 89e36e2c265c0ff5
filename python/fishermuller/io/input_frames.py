"""Checks the frames that users hand over: from Polars or pandas, perhaps by way of a CSV file."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import polars as pl

from fishermuller._util import checks as check
from fishermuller._util.fork import require_polars
from fishermuller.io.model_column import FULL_ID, without_tags

if TYPE_CHECKING:
    import pandas

Runs: TypeAlias = "pl.DataFrame | pl.LazyFrame | pandas.DataFrame"

REPLICATE = ["model", "seed", "replicate"]
LEAD = "the column 'lead' of runs must hold lists of one whole number per locus, such as [3,4]"
_WHOLE = "-?(?:0|[1-9][0-9]{0,17})"
# NumPy prints an array without commas, and so does pandas' to_csv.
_LEAD_TEXT = rf"^\s*\[\s*{_WHOLE}(?:(?:\s*,\s*|\s+){_WHOLE})*\s*\]\s*$"


def as_frame(
    frame: Runs, columns: Sequence[str], name: str, source: str, optional: Sequence[str] = ()
) -> pl.LazyFrame:
    """Return the `columns` of the argument `name`, and those of `optional` that it has."""
    # Whoever has a pandas frame has imported pandas.
    is_pandas = isinstance(frame, getattr(sys.modules.get("pandas"), "DataFrame", ()))
    if not (is_pandas or isinstance(frame, pl.DataFrame | pl.LazyFrame)):
        raise TypeError(
            f"{name} must be a Polars or pandas frame from {source}, got {check.show(frame)}"
        )
    require_polars()
    wanted = list(dict.fromkeys([*columns, *optional, FULL_ID]))
    lazy = _from_pandas(frame, wanted, name) if is_pandas else frame.lazy()
    present = lazy.collect_schema()
    if missing := [column for column in columns if column not in present]:
        raise ValueError(
            f"{name} has no column {', '.join(map(repr, missing))}; "
            f"it needs {', '.join(columns)}, as from {source}"
        )
    return without_tags(lazy.select(pl.selectors.by_name(wanted, require_all=False)))


def has_columns(frame: Runs, columns: Sequence[str]) -> bool:
    is_polars = isinstance(frame, pl.DataFrame | pl.LazyFrame)
    return set(columns) <= set(frame.collect_schema() if is_polars else frame.columns)


def _from_pandas(frame: Any, wanted: Sequence[str], name: str) -> pl.LazyFrame:
    """Convert column by column, since `pl.from_pandas` needs pyarrow for text and lists."""
    columns = []
    for column in wanted:
        if list(frame.columns).count(column) > 1:
            raise ValueError(f"{name} has the column {column!r} more than once")
        if column in frame.columns:
            columns.append(_series(column, frame[column], name))
        elif column in frame.index.names:
            columns.append(_series(column, frame.index.get_level_values(column), name))
    return pl.DataFrame(columns).lazy()


def _series(column: str, values: Any, name: str) -> pl.Series:
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf":
        return pl.Series(column, values.to_numpy(), nan_to_null=True)
    items = [
        None if missing else item.tolist() if isinstance(item, np.ndarray | np.generic) else item
        for item, missing in zip(values.tolist(), values.isna(), strict=True)
    ]
    try:
        wide = column == "seed" and all(isinstance(item, int) for item in items)
        return pl.Series(column, items, dtype=pl.Int128 if wide else None)
    except (TypeError, ValueError, OverflowError, pl.exceptions.PolarsError):
        raise TypeError(f"the column {column!r} of {name} mixes values of several types") from None


def as_runs(runs: Runs, columns: Sequence[str]) -> pl.LazyFrame:
    """Return the replicates, generations and `columns` in the engine's types, and `dead`."""
    needed = [*REPLICATE, "generation", *columns]
    source = "fm.simulate or fm.load"
    of_groups = ["deme", "strain", "log_frequency"]
    if len(as_frame(runs, [], "runs", source, of_groups).collect_schema()) == len(of_groups):
        raise ValueError(
            "runs has a row for each deme and strain, and this analysis is of whole populations. "
            'Give it the same replicates from fm.simulate, or from a sweep without rows="groups".'
        )
    frame = as_frame(runs, needed, "runs", source, ["log_mean_fitness"])
    schema = frame.collect_schema()
    for name in needed[1:]:
        # A column that holds only nulls comes back from a file without its type.
        blank = name == "guess_speed" and schema[name] in (pl.Null, pl.String)
        if blank and frame.select(pl.col(name).is_null().all()).collect().item():
            continue
        if name != "lead" and not schema[name].is_numeric():
            raise TypeError(f"the column {name!r} of runs must hold numbers, got {schema[name]}")
    if "lead" in schema:
        frame = frame.with_columns(_leads(schema["lead"]))
    types = {"model": pl.String(), "generation": pl.Int64(), "lead": pl.List(pl.Int64)}
    frame = frame.cast({name: types.get(name, pl.Float64()) for name in needed[3:] + needed[:1]})
    return frame.select(*needed, dead=is_dead(schema))


def is_dead(schema: pl.Schema) -> pl.Expr:
    """Tell whether a row is of a replicate that has died out, as far as the columns tell."""
    if not schema.get("log_mean_fitness", pl.Null()).is_numeric():
        return pl.lit(False)
    return pl.col("log_mean_fitness").cast(pl.Float64).eq_missing(-np.inf)


def _leads(kind: pl.DataType) -> pl.Expr:
    """Return the column as lists of integers, with a null for whatever cannot be read as such."""
    lead = pl.col("lead")
    if kind == pl.String:
        lead = pl.when(lead.str.contains(_LEAD_TEXT)).then(lead)
    return integer_lists(lead, kind, LEAD)


def integer_lists(column: pl.Expr, kind: pl.DataType, expected: str) -> pl.Expr:
    """Return a column as lists of integers, or say what is `expected`. From CSV it is text."""
    if kind == pl.String:
        column = column.str.extract_all("-?[0-9]+")
    elif not (isinstance(kind, pl.List | pl.Array) and kind.inner.is_integer()):
        raise TypeError(f"{expected}, got {kind}")
    return column.cast(pl.List(pl.Int64), strict=False)
