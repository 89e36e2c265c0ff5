"""Holds the rows of cells that every kind of source is turned into."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from fishermuller.errors import SizeLimitError

MAX_BYTES = 20_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_CELLS = 5_000_000
MAX_MEASUREMENTS = 200_000


class Row(NamedTuple):
    """Holds a row's number as its user sees it, and the text of its cells."""

    number: int
    cells: list[str]

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass
class Sheet:
    """Holds a workbook's sheet, a frame, or a text file split at one delimiter."""

    name: str
    # Those that are not empty. They can be gone through only once.
    rows: Iterable[Row] = ()
    delimiter: str | None = None
    # Whether a text file is in a code page, which can only be guessed.
    guessed_encoding: bool = False
    # Whether a text file puts its names in quotes, as R does, and "NA" is not among them.
    quoted: bool = False
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    # The row and the column of each cell that shows the value of a merged cell above it.
    merged: set[tuple[int, int]] = field(default_factory=set)


def limit(name: str, size: int, most: int, unit: str) -> None:
    if size > most:
        raise SizeLimitError(
            f"{name} has {size:,} {unit}; the limit is {most:,}. Keep only the rows and "
            "columns that the fit needs."
        )
