"""Writes tables as CSV, Parquet or JSON files."""

import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

import polars as pl

from fishermuller._util.checks import show
from fishermuller._util.files import replacing
from fishermuller._util.fork import require_polars
from fishermuller._util.paths import parse_path
from fishermuller._util.warning import warn_caller
from fishermuller.errors import SizeLimitError, StorageWarning
from fishermuller.io.model_column import with_tags
from fishermuller.io.parquet import write_parquet

__all__ = ["write"]

ENDINGS = (".csv", ".parquet", ".json")

# A spreadsheet would run a cell that starts like this, unless it is a plain number. Such text gets
# an apostrophe even if it has one, so that a reader can always take one off.
FORMULA = r"^'*\s*[=+\-@]"
_TEXT_TYPES = (pl.String, pl.Categorical, pl.Enum)

# Text is made this much at a time, which bounds both the memory and the wait for Ctrl-C.
_BATCH_BYTES = 2**23
# A file is announced if its text is this large, and not just for its number of rows.
_LARGE_BYTES = 10**9
_LONG_ROW_BYTES = 1000

Frame = TypeVar("Frame", pl.DataFrame, pl.LazyFrame)


def write(frame: pl.DataFrame | pl.LazyFrame, path: str | os.PathLike[str]) -> None:
    """Write a table as CSV, Parquet or JSON, by the file's ending, as `--out` does.

    An existing file is replaced only once the new one is whole. In CSV a list is its JSON text,
    and text that a spreadsheet would run as a formula gets an apostrophe in front. JSON has no
    infinity, so there an infinite `N` and the -inf of a replicate that died out are null.

    In CSV and JSON, a model's id of over 1,000 bytes stands once, in a last column `model_id`, and
    its rows have a short tag. A lazy frame repeats it, with a warning if that comes to a gigabyte.
    To fill the ids in after reading, use
    `frame.with_columns(model=pl.coalesce(pl.first("model_id").over("model"), "model"))`.

    Args:
        frame: A Polars frame. A lazy one, such as a sweep, is streamed.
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
    if ending == ".parquet":  # which stores a text once, however many rows have it
        with replacing(target) as file:
            if isinstance(frame, pl.DataFrame):
                write_parquet(frame, file)
            else:
                frame.sink_parquet(file)
        return
    if isinstance(frame, pl.DataFrame):
        frame = with_tags(frame)
    text = _measure_text(frame)
    _check_size(text, target)
    batches = _batches(frame, text)
    with replacing(target) as file:
        for piece in _csv(frame, batches) if ending == ".csv" else _json(batches):
            file.write(piece.encode())


def csv_pieces(frame: pl.DataFrame) -> Iterator[str]:
    """Yield the text of the CSV file, a bounded piece at a time."""
    frame = with_tags(frame)
    return _csv(frame, _batches(frame, _measure_text(frame)))


class _Text(NamedTuple):
    """Holds the size of a frame's columns of text, if each row spells them out."""

    rows: int
    total_bytes: int
    widest_row: int


def _measure_text(frame: pl.DataFrame | pl.LazyFrame) -> _Text:
    kinds = frame.collect_schema().dtypes()
    lengths = [
        pl.nth(index).cast(pl.String).str.len_bytes().cast(pl.Int64)
        for index, kind in enumerate(kinds)
        if kind in _TEXT_TYPES
    ]
    if not lengths:
        return _Text(0, 0, 0)
    widths = frame.lazy().select(width=pl.sum_horizontal(lengths))
    found = widths.select(pl.len(), total=pl.sum("width"), widest=pl.max("width"))
    return _Text(*(value or 0 for value in found.collect().row(0)))


def _check_size(text: _Text, target: Path) -> None:
    if text.total_bytes < _LARGE_BYTES:
        return
    size = f"{target} would take over {text.total_bytes / 1e9:.3g} GB"
    advice = "Write a .parquet file, which holds each text once, or drop the column of text."
    if target.is_file() or not target.exists():  # a pipe takes no room
        with suppress(OSError):  # the write itself says what is wrong with the folder
            if text.total_bytes > (free := shutil.disk_usage(target.resolve().parent).free):
                raise SizeLimitError(f"{size}, and {free / 1e9:.3g} GB are free. {advice}")
    if text.total_bytes > _LONG_ROW_BYTES * text.rows:
        warn_caller(
            f"{size}, since its rows spell out up to {text.widest_row:,} bytes of text each, such "
            f"as a model's id. {advice}",
            StorageWarning,
        )


def _batches(frame: pl.DataFrame | pl.LazyFrame, text: _Text) -> Iterator[pl.DataFrame]:
    rows = max(_BATCH_BYTES // (text.widest_row + 24 * len(frame.collect_schema()) + 1), 1)
    if isinstance(frame, pl.DataFrame):
        return frame.iter_slices(rows)
    return iter(frame.collect_batches(chunk_size=rows))


def _csv(frame: pl.DataFrame | pl.LazyFrame, batches: Iterator[pl.DataFrame]) -> Iterator[str]:
    yield for_csv(pl.DataFrame(schema=frame.collect_schema())).write_csv()
    for batch in batches:
        yield for_csv(batch).write_csv(include_header=False)


def _json(batches: Iterator[pl.DataFrame]) -> Iterator[str]:
    yield "["
    for index, batch in enumerate(filter(len, batches)):
        yield "," * bool(index) + batch.write_json()[1:-1]
    yield "]"


def _ending(path: Path) -> str:
    if path.suffix.lower() not in ENDINGS:
        raise ValueError(f"path must end in one of {', '.join(ENDINGS)}, got {str(path)!r}")
    return path.suffix.lower()


def for_csv(frame: Frame) -> Frame:
    """Turn nested values into JSON, and escape text that a spreadsheet would run."""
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
    if kind in _TEXT_TYPES:
        return _as_text(column.cast(pl.String))
    return column


def _as_text(text: pl.Expr) -> pl.Expr:
    formula = text.str.contains(FORMULA) & text.cast(pl.Float64, strict=False).is_null()
    return pl.when(formula).then("'" + text).otherwise(text)
