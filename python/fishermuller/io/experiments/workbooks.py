"""Reads a workbook's sheets as a spreadsheet program shows them."""

import io
import warnings
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from zipfile import ZipFile

from fishermuller._util.checks import show
from fishermuller.errors import SizeLimitError
from fishermuller.io.experiments import formats, sheets
from fishermuller.io.experiments.cells import key, listed, text
from fishermuller.io.experiments.sheets import Row, Sheet, limit

ZIP = b"PK\x03\x04"
OLE = b"\xd0\xcf\x11\xe0"


def read(file: str, content: bytes, sheet: str | None) -> Iterator[Sheet]:
    """Yield the sheet of that name, or else all that are visible."""
    with _reading(file, "If it has a password, remove it."):
        visible, cells = _open(file, content)
    chosen = [title for title in visible if visible[title]]
    if sheet is not None:
        chosen = [sheet] if sheet in visible else [t for t in visible if key(t) == key(sheet)]
    if not chosen:
        raise ValueError(f"{file} has no sheet {show(sheet)}. Its sheets are {listed([*visible])}.")
    for title in chosen:
        found = Sheet(f"{file}, sheet {show(title)}")
        with _reading(found.name, "If another sheet has the table, give it as sheet."):
            _fill(found, cells, title)
        yield found


def _open(file: str, content: bytes) -> formats.Workbook:
    if content.startswith(OLE):
        return formats.xls(content)
    archive = ZipFile(io.BytesIO(content))
    size = sum(part.file_size for part in archive.infolist())
    limit(file, size, sheets.MAX_UNPACKED_BYTES, "bytes unpacked")
    if "content.xml" in archive.namelist():
        return formats.ods(content)
    return (formats.xlsb if "xl/workbook.bin" in archive.namelist() else formats.xlsx)(content)


@contextmanager
def _reading(name: str, advice: str) -> Iterator[None]:
    """Turn whatever a library raises for a damaged file into one kind of error."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and other things not read
            yield
    except (SizeLimitError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        raise ValueError(
            f"{name} cannot be read: {str(error).rstrip('.') or 'it is damaged'}. Open it in a "
            f"spreadsheet program, and save it as a plain xlsx or CSV file. {advice}"
        ) from None


def _fill(sheet: Sheet, cells: formats.Reader, title: str) -> None:
    rows: dict[int, list[str]] = {}
    merges: list[formats.Merge] = []
    size = 0

    def put(row: int, column: int, written: str) -> None:
        nonlocal size
        line = rows.setdefault(row, [])
        size += max(column + 1 - len(line), 0)
        limit(f"{sheet.name}, up to row {row},", size, sheets.MAX_CELLS, "cells")
        line += [""] * (column + 1 - len(line))
        line[column] = written

    for row, column, value in cells(title, sheet, merges):
        if written := text(value):
            put(row, column, written)
    filled = sorted(rows)
    for top, left, bottom, right in merges:
        shown = Row(top, rows.get(top, [])).at(left)
        for row in filled[bisect_left(filled, top) : bisect_right(filled, bottom)]:
            # A file may keep old values under a merge.
            rows[row][left : right + 1] = [""] * len(rows[row][left : right + 1])
            put(row, left, shown)
            if row > top:
                sheet.merged.add((row, left))
    sheet.rows = [Row(row, rows[row]) for row in filled if any(rows[row])]
