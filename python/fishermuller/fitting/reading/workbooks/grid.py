"""What every format of workbook is read into. Rows and columns count from 0."""

import re
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from fishermuller.errors import SizeLimitError
from fishermuller.fitting.reading import sheets
from fishermuller.fitting.reading.cells import Spanned
from fishermuller.fitting.reading.sheets import Sheet, at

MAX_COLUMNS = 2**14

# The number formats of ECMA-376 that show a date or a time, with those of East Asian locales.
_DATE_FORMATS = {*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59)}
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]')


class Grid:
    def __init__(self, name: str) -> None:
        self._name = name
        self._rows: dict[int, list[Any]] = {}
        self._size = 0
        self._spans: list[tuple[int, int, int]] = []
        self._hidden_columns: set[int] = set()
        self.hidden_rows: set[int] = set()

    def put(self, row: int, column: int, value: Any) -> None:
        if value is None or value == "":
            return
        cells = self._rows.setdefault(row, [])
        if (lacking := column + 1 - len(cells)) > 0:
            self._count(lacking, row)
            cells += [None] * lacking
        cells[column] = value

    def merge(self, first_row: int, last_row: int, column: int) -> None:
        self._spans.append((first_row, last_row, column))

    def hide_columns(self, first: int, last: int) -> None:
        self._hidden_columns.update(range(first, min(last + 1, MAX_COLUMNS)))

    def sheet(self) -> Sheet:
        filled = sorted(self._rows)
        for first, last, column in self._spans:
            if (value := at(self._rows.get(first, []), column)) is not None:
                for row in filled[bisect_right(filled, first) : bisect_right(filled, last)]:
                    if at(self._rows[row], column) is None:
                        self.put(row, column, Spanned(value))
        rows = [(row + 1, self._rows[row]) for row in filled]
        return Sheet(
            self._name,
            lambda: iter(rows),
            hidden_rows={row + 1 for row in self.hidden_rows},
            hidden_columns=self._hidden_columns,
        )

    def _count(self, cells: int, row: int) -> None:
        self._size += cells
        if self._size > sheets.MAX_CELLS:
            raise SizeLimitError(
                f"{self._name} passes the limit of {sheets.MAX_CELLS:,} cells in row {row + 1}, "
                "each row counted up to its last value. Keep only the rows and columns that the "
                "fit needs. If another sheet has them, give its name as sheet."
            )


@dataclass(frozen=True)
class Tab:
    """A sheet that has not been read yet."""

    name: str
    visible: bool
    fill: Callable[[Grid], None]


def shows_date(number_format: int, codes: dict[int, str]) -> bool:
    """`codes` are the formats that the workbook defines."""
    if number_format not in codes:
        return number_format in _DATE_FORMATS
    code = _LITERALS.sub("", codes[number_format].casefold())
    return bool(re.search("[dmyhs]", code)) and "standard" not in code


def date(serial: float, from_1904: bool) -> str:
    """As text, so that a value which a spreadsheet took for a date is no number."""
    start = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30 + (serial < 60))
    try:
        return str(start + timedelta(seconds=round(serial * 86400)))
    except (OverflowError, ValueError):
        return f"the date {serial}"
