"""The workbook of Excel up to 2003."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from fishermuller.fitting.reading.workbooks.grid import Grid, Tab, date


def tabs(content: bytes) -> list[Tab]:
    import xlrd

    with _damage():
        book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    return [Tab(sheet.name, not sheet.visibility, partial(_fill, sheet)) for sheet in book.sheets()]


def error_text(code: int) -> str:
    from xlrd import error_text_from_code

    return str(error_text_from_code.get(code, "#ERROR!"))


def _fill(sheet: Any, grid: Grid) -> None:
    import xlrd

    for row in range(sheet.nrows):
        cells = zip(sheet.row_types(row), sheet.row_values(row), strict=True)
        for column, (kind, value) in enumerate(cells):
            if kind == xlrd.XL_CELL_DATE:
                value = date(value, bool(sheet.book.datemode))
            elif kind == xlrd.XL_CELL_BOOLEAN:
                value = "TRUE" if value else "FALSE"
            elif kind == xlrd.XL_CELL_ERROR:
                value = error_text(value)
            grid.put(row, column, value)
    for first, end, column, _ in sheet.merged_cells:
        grid.merge(first, end - 1, column)
    grid.hidden_rows.update(row for row, info in sheet.rowinfo_map.items() if info.hidden)
    for column, info in sheet.colinfo_map.items():
        if info.hidden:
            grid.hide_columns(column, column)


@contextmanager
def _damage() -> Iterator[None]:
    """xlrd meets a damaged file with any kind of exception."""
    try:
        yield
    except Exception as error:
        raise ValueError(str(error) or type(error).__name__) from None
