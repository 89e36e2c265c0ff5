"""Rows of cells, wherever they came from. Which row is the header is decided elsewhere."""

from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import dataclass
from typing import Any, TypeAlias

from fishermuller.errors import SizeLimitError

MAX_BYTES = 20_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_CELLS = 5_000_000

# A row's number as its user sees it, and its cells: text, numbers or None.
Row: TypeAlias = tuple[int, Sequence[Any]]


@dataclass(frozen=True)
class Sheet:
    """A sheet of a workbook, a frame, or one way to decode and split a text file."""

    name: str
    rows: Callable[[], Iterator[Row]]
    delimiter: str | None = None
    # The code page of a text file that does not tell its own.
    guessed_encoding: str | None = None
    # Whether the first two lines of a text file begin with a quote.
    quoted: bool = False
    # Whether a pandas index of numbers was left out that is not simply 0, 1, 2 and so on.
    lost_index: bool = False
    hidden_rows: Set[int] = frozenset()
    hidden_columns: Set[int] = frozenset()


class SplitError(ValueError):
    """A text file cannot be split at this delimiter, which may be the wrong one."""


def at(cells: Sequence[Any], place: int) -> Any:
    return cells[place] if place < len(cells) else None


def limit(name: str, size: int, most: int, unit: str) -> None:
    if size > most:
        raise SizeLimitError(
            f"{name} has {size:,} {unit}; the limit is {most:,}. Keep only the rows and "
            "columns that the fit needs."
        )
