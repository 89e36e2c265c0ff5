"""Tables as CSV, Parquet or JSON files."""

import io
import os
from pathlib import Path
from typing import TypeVar, cast

import polars as pl

from fishermuller._inputs.checks import show
from fishermuller._inputs.paths import parse_path
from fishermuller._system.files import replacing
from fishermuller._system.fork import require_polars

__all__ = ["write"]

ENDINGS = (".csv", ".parquet", ".json")

# A spreadsheet would run a cell that starts like this, unless it is a plain number.
_FORMULA = r"^\s*[=+\-@]"

Frame = TypeVar("Frame", pl.DataFrame, pl.LazyFrame)


def write(frame: pl.DataFrame | pl.LazyFrame, path: str | os.PathLike[str]) -> None:
    """Write a table as CSV, Parquet or JSON, by the file's ending, as `--out` does.

    An existing file is replaced only once the new one is whole. In CSV a list is its JSON text,
    and text that a spreadsheet would run as a formula gets an apostrophe in front. JSON has no
    infinity, so there an infinite `N` and the -inf of a replicate that died out are null.

    Args:
        frame: A Polars frame. A lazy one, such as a sweep, is streamed to CSV and Parquet.
        path: The file.

    Example:
        >>> import fishermuller as fm, polars as pl, tempfile
        >>> runs = fm.simulate(fm.Model(N=1e6, U=1e-4, s=0.01), generations=100, seed=1)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fm.write(runs, f"{folder}/runs.csv")
        ...     pl.read_csv(f"{folder}/runs.csv")["lead"][0]
        '[0,0]'
    """
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        raise TypeError(f"frame must be a Polars DataFrame or LazyFrame, got {show(type(frame))}")
    target = parse_path("path", path)
    ending = _ending(target)
    require_polars(files=True)
    with replacing(target) as file:
        if ending == ".csv":
            for_csv(frame.lazy()).sink_csv(file)
        elif ending == ".parquet":
            frame.lazy().sink_parquet(file)
        else:
            frame.lazy().collect().write_json(cast(io.IOBase, file))


def _ending(path: Path) -> str:
    if path.suffix.lower() not in ENDINGS:
        raise ValueError(f"path must end in one of {', '.join(ENDINGS)}, got {str(path)!r}")
    return path.suffix.lower()


def for_csv(frame: Frame) -> Frame:
    """With nested values as JSON, and with text that stays text in a spreadsheet."""
    schema = frame.collect_schema()
    names = pl.select(_as_text(pl.lit(pl.Series(schema.names(), dtype=pl.String)))).to_series()
    # By position, since `pl.col` takes some names for patterns.
    return frame.select(
        _cell(pl.nth(index), kind).alias(name)
        for index, (name, kind) in enumerate(zip(names, schema.dtypes(), strict=True))
    )


def _cell(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    if kind.is_nested():
        encoded = pl.struct(v=column).struct.json_encode()
        value = encoded.str.strip_prefix('{"v":').str.strip_suffix("}")
        return pl.when(column.is_not_null()).then(value)
    if kind in (pl.String, pl.Categorical, pl.Enum):
        return _as_text(column.cast(pl.String))
    return column


def _as_text(text: pl.Expr) -> pl.Expr:
    formula = text.str.contains(_FORMULA) & text.cast(pl.Float64, strict=False).is_null()
    return pl.when(formula).then("'" + text).otherwise(text)
