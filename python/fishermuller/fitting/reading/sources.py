"""From a frame or a path to its sheets."""

import os
import sys
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from fishermuller._inputs.checks import show
from fishermuller._inputs.paths import parse_path, path_text
from fishermuller.fitting.reading import sheets, text_files, workbooks
from fishermuller.fitting.reading.sheets import Row, Sheet, limit


def open_source(source: Any, sheet: Any) -> tuple[str, Iterable[Sheet]]:
    """Its name, and its sheets. What a file holds decides how it is read, and not its ending."""
    if sheet is not None and not isinstance(sheet, str):
        raise TypeError(f"sheet must be the name of a workbook's sheet, got {show(sheet)}")
    found: Iterable[Sheet]
    if frame := _of_frame(source):
        name, found = frame.name, [frame]
    elif isinstance(source, str | os.PathLike):
        path = parse_path("source", source)
        name, content = path_text(path), _content(path)
        if workbooks.is_workbook(content):
            return name, workbooks.read(name, content, sheet)
        found = text_files.read(name, content)
    else:
        raise TypeError(f"source must be a path, or a Polars or pandas frame, got {show(source)}")
    if sheet is not None:
        raise ValueError(f"{name} is no workbook, so it has no sheet {show(sheet)}")
    return name, found


def _content(path: Path) -> bytes:
    name = path_text(path)
    if path.is_dir():
        raise ValueError(f"source must be a file, and {name} is a folder")
    limit(name, path.stat().st_size, sheets.MAX_BYTES, "bytes")
    with path.open("rb") as file:
        content = file.read(sheets.MAX_BYTES + 1)  # a pipe has no size
    limit(name, len(content), sheets.MAX_BYTES, "bytes")
    return content


def _of_frame(source: Any) -> Sheet | None:
    """The sheet of a Polars or pandas frame, whose rows count from 0. None for anything else."""
    pandas = sys.modules.get("pandas")
    lost_index = False
    if isinstance(source, pl.LazyFrame):
        source = source.head(sheets.MAX_CELLS // max(len(source.collect_schema()), 1) + 1).collect()
    if isinstance(source, pl.DataFrame):
        records = source.iter_rows
    elif pandas and isinstance(source, pandas.DataFrame):
        if any(source.index.names) or source.index.inferred_type in ("string", "categorical"):
            source = source.reset_index(allow_duplicates=True)
        lost_index = not source.index.equals(pandas.RangeIndex(len(source)))
        records = partial(_records, source)
    else:
        return None
    limit("the frame", source.shape[0] * source.shape[1], sheets.MAX_CELLS, "cells")

    def rows() -> Iterator[Row]:
        yield -1, list(source.columns)
        yield from enumerate(records())

    return Sheet("the frame", rows, lost_index=lost_index)


def _records(frame: Any) -> Iterator[Any]:
    yield from frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
