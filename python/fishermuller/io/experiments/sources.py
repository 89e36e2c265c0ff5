"""Opens a frame, a text file or a workbook as sheets."""

import csv
import io
import os
import re
import sys
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

import polars as pl

from fishermuller._util.checks import show
from fishermuller._util.paths import parse_path, path_text
from fishermuller.io.encoding import decode_with_encoding
from fishermuller.io.experiments import sheets, workbooks
from fishermuller.io.experiments.cells import readings, text
from fishermuller.io.experiments.sheets import Row, Sheet, limit
from fishermuller.io.writing import FORMULA


def open_source(source: Any, sheet: Any) -> Iterable[Sheet]:
    """Return the source's sheets. A file's content decides how it is read, and not its ending."""
    if sheet is not None and not isinstance(sheet, str):
        raise TypeError(f"sheet must be the name of a workbook's sheet, got {show(sheet)}")
    if isinstance(source, str | os.PathLike):
        path = parse_path("source", source)
        name = path_text(path)
        with path.open("rb") as file:
            content = file.read(sheets.MAX_BYTES + 1)  # a pipe has no size
        limit(name, max(len(content), path.stat().st_size), sheets.MAX_BYTES, "bytes")
        if content.startswith((workbooks.ZIP, workbooks.OLE)):
            return workbooks.read(name, content, sheet)
        found = _text_file(name, content)
    else:
        found = [Sheet("the frame", _frame_rows(source))]
    if sheet is not None:
        raise ValueError(f"{found[0].name} is no workbook, so it has no sheet {show(sheet)}")
    return found


def _text_file(name: str, content: bytes) -> list[Sheet]:
    """Return a sheet for each delimiter that the file may have, the likeliest first."""
    written, encoding = decode_with_encoding(content)
    written = written.rstrip("\x1a")  # the end of a file in DOS
    quoted = bool(re.match(r'\s*".*\n"', written)) and '"NA"' not in written
    guessed = not encoding.startswith("utf")
    return [
        Sheet(name, _titled(_split(written, mark), mark, quoted), mark, guessed, quoted)
        for mark in [mark for mark in "\t;,| " if mark in written] or "\t"
    ]


def _split(written: str, delimiter: str) -> Iterator[Row]:
    lines = (line.rstrip(" \n") + "\n" for line in io.StringIO(written))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number, width = 1, 2
    for cells in reader:
        width = max(width, len(cells))
        line = "".join(cells)
        if "\n" in line and any("\n" in c and c.count(delimiter) >= width - 1 for c in cells):
            raise csv.Error(f"row {number}: a quote is left open, and takes in the rows below it")
        if "'" in line:  # `write` puts an apostrophe before a name such as +drug
            cells = [c[1:] if c[:1] == "'" and re.match(FORMULA, c) else c for c in cells]
        cells = list(map(text, cells))
        if any(cells):
            yield Row(number, cells)
        number = reader.line_num + 1


def _titled(rows: Iterator[Row], delimiter: str, quoted: bool) -> Iterator[Row]:
    """Give a blank title to the row names of R's `write.table`, which leaves it out."""
    head = list(islice(rows, 100))
    below = [row.cells for row in head[1:]]
    if any(cells[-1] for cells in below) and {*map(len, below)} == {len(head[0].cells) + 1}:
        # The rows are also one cell longer if the last title is missing, or with decimal commas.
        counted = all(cells[0].isdecimal() for cells in below) and (quoted or below[0][0] == "1")
        named = not any(readings(cells[1]) for cells in below)
        # In a matrix, names would otherwise stand under the first generation.
        matrix = re.search(r"\d", head[0].at(0)) and not any(readings(c[0]) for c in below)
        if (counted and (quoted or named)) or (delimiter != "," and (quoted or matrix)):
            head[0].cells.insert(0, "")
    yield from chain(head, rows)


def _frame_rows(frame: Any) -> Iterator[Row]:
    """Return the header as row -1, and the other rows from 0."""
    pandas = sys.modules.get("pandas")
    if isinstance(frame, pl.LazyFrame):
        frame = frame.head(sheets.MAX_CELLS // max(len(frame.collect_schema()), 1) + 1).collect()
    if not (isinstance(frame, pl.DataFrame) or (pandas and isinstance(frame, pandas.DataFrame))):
        raise TypeError(f"source must be a path, or a Polars or pandas frame, got {show(frame)}")
    limit("the frame", frame.shape[0] * frame.shape[1], sheets.MAX_CELLS, "cells")
    if isinstance(frame, pl.DataFrame):
        records: Iterable[Any] = frame.iter_rows()
    else:
        if any(frame.index.names) or list(frame.index) != list(range(len(frame))):
            frame = frame.reset_index(allow_duplicates=True)
        records = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    numbered = enumerate(chain([frame.columns], records), -1)
    rows = (Row(number, list(map(text, cells))) for number, cells in numbered)
    return (row for row in rows if any(row.cells))
