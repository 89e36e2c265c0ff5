"""Writes Parquet files of frames whose rows repeat a long text, such as a model's id.

Polars would hash and compare the whole text of each row. From an Enum it makes the same dictionary
at once, and the file can still say that the column is text.
"""

import io
from typing import IO

import numpy as np
import polars as pl

LONG_TEXT = 10_000  # bytes


def write_parquet(frame: pl.DataFrame, file: IO[bytes]) -> None:
    texts = (pl.nth(index) for index, kind in enumerate(frame.dtypes) if kind == pl.String)
    long = [one for one in texts if frame.select((one.str.len_bytes() > LONG_TEXT).any()).item()]
    write_enums(frame, [_as_enum(frame.select(one)) for one in long], file)


def write_enums(frame: pl.DataFrame, enums: list[pl.Series], file: IO[bytes]) -> None:
    """Write a frame, with `enums` in place of its columns of the same names."""
    metadata = None
    if enums:
        empty = io.BytesIO()
        frame.clear().write_parquet(empty)
        metadata = pl.read_parquet_metadata(io.BytesIO(empty.getvalue()))
    frame.with_columns(enums).write_parquet(file, metadata=metadata)


def _as_enum(column: pl.DataFrame) -> pl.Series:
    """Turn a column of text into an Enum.

    Each stretch of equal rows is looked up once. The id of one model takes no comparing.
    """
    values, lengths = column.head(1).to_series(), np.array([column.height])
    same = column.select(pl.nth(0) == pl.lit(values.item(), pl.String)).to_series()
    if not same.fill_null(False).all():
        stretches = column.to_series().rle().struct.unnest()
        values, lengths = stretches["value"], stretches["len"].to_numpy()
    named = values.cast(pl.Enum(values.drop_nulls().unique(maintain_order=True)))
    return named.gather(np.repeat(np.arange(len(values)), lengths)).alias(column.columns[0])
