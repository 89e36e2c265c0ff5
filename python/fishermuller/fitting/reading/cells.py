"""What one cell says: nothing, a name or a number."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from fishermuller._inputs.checks import MAX_COUNT, is_number, show

# Stands in a workbook's cell for a formula whose result the file does not hold.
UNCALCULATED = "#UNCALCULATED!"

_MISSING = {
    *("", "na", "n/a", "n.a.", "<na>", "nan", "null", "none", "nd", "n.d.", "missing"),
    *("-", "--", ".", "?", "#n/a", "#div/0!", "#num!", "#value!", "#ref!"),
}
_PLAIN = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
    | dict.fromkeys("\0\u00ad\u200b\u200e\u200f\u2060\ufeff", "")
    | {"\u2019": "'"}
)
# From the full-width forms of East Asian keyboards.
_NARROW = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}
_IDLE_SPACE = re.compile(r"(?<!\d) | (?!\d)")
# For each decimal mark. Digits may be grouped by the other mark, by spaces or by apostrophes.
_NUMERALS = {
    mark: re.compile(
        rf"([+-]?)(\d*|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}](\d*))?([eE][+-]?\d+)?"
    )
    for mark, other in _OTHER.items()
}


@dataclass(frozen=True)
class Spanned:
    """A workbook's cell that is merged with the one above, and shows that one's value."""

    value: Any


class StandIn(float):
    """The 0 that a script may have stored for a formula, for want of its result."""


class Cell(NamedTuple):
    value: Any
    sheet: str
    row: int
    column: str

    def says(self, cause: str) -> str:
        where = "header" if self.row < 0 else f"row {self.row}"
        return f"{self.sheet}, {where}, column {show(self.column)}: {cause}"

    def error(self, cause: str) -> ValueError:
        return ValueError(self.says(cause))


def text(value: Any) -> str:
    """A cell as text, without stray spaces. The number 1.0 is "1"."""
    if isinstance(value, str) and value.isascii():
        return " ".join(value.replace("\0", "").split())
    if isinstance(value, Spanned):
        return text(value.value)
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return " ".join(unicodedata.normalize("NFC", str(value)).translate(_PLAIN).split())


def key(value: Any) -> str:
    """What two spellings of one name share. "1 12" and "11 2" are two names."""
    name = unicodedata.normalize("NFKC", text(value)).casefold()
    return _IDLE_SPACE.sub("", name) if " " in name else name


def stem(value: Any) -> str:
    """What a name shares with itself after a slip of the finger, such as "YPD." for "YPD"."""
    return key(value).strip(".,;:")


def is_missing(value: Any) -> bool:
    return text(value).casefold() in _MISSING


def numbers(value: Any) -> set[float]:
    """What a cell may mean, under either decimal mark. Empty if it holds no number."""
    return {number for mark in _OTHER if (number := _read(value, mark)) is not None}


def is_numeral(value: Any) -> bool:
    return _read(value, ".") is not None or _read(value, ",") is not None


def listed(names: Sequence[str], most: int = 10) -> str:
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more:,} more" if more > 0 else "")


def refuse_uncalculated(cell: Cell) -> None:
    if isinstance(cell.value, str | Spanned) and text(cell.value) == UNCALCULATED:
        raise cell.error(
            "this formula has no stored value. Recalculate the workbook in a spreadsheet program "
            "and save it, or write values in place of formulas."
        )


def decimals(cells: Sequence[Cell]) -> tuple[list[float], str | None]:
    """Measured values, and their decimal mark if any shows. A lone mark is a decimal one."""
    values = []
    first: dict[str, Cell] = {}
    for cell in cells:
        written = "" if is_number(cell.value) else text(cell.value)
        marks = [character for character in written if character in _OTHER]
        mark = marks[-1] if marks else "."
        value = _read(cell.value, mark)
        if value is None:
            raise _no_number(cell)
        if marks:
            first.setdefault(mark, cell)
        if len(first) > 1:
            other = first[_OTHER[mark]]
            raise cell.error(
                f"{show(written)} has a decimal {_NAMES[mark]}, but {show(other.value)} in row "
                f"{other.row} has a {_NAMES[_OTHER[mark]]}. Use one of them throughout."
            )
        values.append(value)
    return values, next(iter(first), None)


def wholes(cells: Sequence[Cell], what: str, mark: str | None, delimiter: str | None) -> list[int]:
    """Generations or counts. `mark` is the table's decimal mark, if its fitnesses show one."""
    readings = [{m: _read(cell.value, m) for m in _OTHER} for cell in cells]
    # Whoever writes 500 without decimals does not write 1.000 for 1. Whoever writes 0.000 does.
    bare = any(is_number(cell.value) or text(cell.value).isdecimal() for cell in cells)
    padded = not bare and any(re.match(r"(0|\d{4,})[.,]", text(cell.value)) for cell in cells)
    style = "bare" if bare else "padded" if padded else None
    values = []
    for cell, reading in zip(cells, readings, strict=True):
        found = {value for value in reading.values() if value is not None}
        if not found:
            raise _no_number(cell)
        value = found.pop() if len(found) == 1 else _settle(cell, reading, mark, style, delimiter)
        if value < 0:
            raise cell.error(f"{what} cannot be negative, got {text(cell.value)}")
        if value != int(value) or value > MAX_COUNT:
            raise cell.error(f"{what} must be a whole number up to 2**53, got {text(cell.value)}")
        values.append(int(value))
    return values


def refuse_thousands(cells: Sequence[Cell], others: Sequence[Cell], delimiter: str | None) -> None:
    """A mean count may be large, so 1,052 is 1.052 only if the table has decimal commas."""
    doubtful = [cell for cell in cells if "," in text(cell.value) and len(numbers(cell.value)) > 1]
    if doubtful and delimiter != ";":
        sure = (c for c in cells if len(numbers(c.value)) == 1)
        if not any("," in text(cell.value) for cell in (*others, *sure)):
            small, large = sorted(numbers(doubtful[0].value))
            raise doubtful[0].error(
                f"{show(text(doubtful[0].value))} may be {small:g} or {large:g}. Write it without "
                "a comma."
            )


def _settle(
    cell: Cell, reading: dict[str, Any], mark: str | None, style: str | None, delimiter: str | None
) -> float:
    """A numeral such as 1,500, whose one mark may set off thousands or decimals."""
    written = text(cell.value)
    own = "," if "," in written else "."
    small: float = reading[own]
    large: float = reading[_OTHER[own]]
    likely = written.endswith("0") or (own == "," and delimiter != ";")
    if mark == own:
        if style == "padded" and small.is_integer():
            return small
    elif mark or own == delimiter or (style == "bare" and likely):
        return large
    raise cell.error(
        f"{show(written)} may be {small:g} or {large:g}. Write whole numbers without a "
        f"{_NAMES[own]}."
    )


def _read(written: Any, mark: str) -> float | None:
    if not isinstance(written, str) and is_number(written):
        value = float(written)
    else:
        plain = text(written).removeprefix("'")
        match = _NUMERALS[mark].fullmatch(plain if plain.isascii() else plain.translate(_NARROW))
        if not match or not (match[2] or match[3]):
            return None
        sign, whole, fraction, exponent = match.groups("")
        value = float(f"{sign}{''.join(filter(str.isdecimal, whole))}.{fraction}{exponent}")
    return value if math.isfinite(value) else None


def _no_number(cell: Cell) -> ValueError:
    return cell.error(
        f"{show(cell.value)} is not a finite number. Leave the cell empty, or write NA, where "
        "nothing was measured."
    )
