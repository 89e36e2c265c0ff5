"""Reads single cells: names, marks for "not measured", and numbers."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from fishermuller._util.checks import show

# Stands in a workbook's cell for a formula whose result the file does not hold.
UNCALCULATED = "#UNCALCULATED!"

_MISSING = {
    *("", "na", "n/a", "n.a.", "<na>", "nan", "null", "none", "nd", "n.d.", "missing"),
    *("-", "--", "\u2014", ".", "?", "#n/a", "#div/0!", "#num!", "#value!", "#ref!"),
}
_PLAIN = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-")
    | dict.fromkeys("\0\u00ad\u200b\u200e\u200f\u2060\ufeff", "")
    | {"\u2019": "'", "\uff0e": "."}
)
# For each decimal mark. Digits may be grouped by the other mark, by spaces or by apostrophes.
_NUMERALS = {
    mark: re.compile(
        rf"'?([+-]?)(\d*|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}](\d*))?([eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def text(value: Any) -> str:
    """Return a value as text, without stray spaces. The number 1.0 is "1"."""
    if isinstance(value, str) and value.isascii() and "\0" not in value:  # nearly every cell
        return " ".join(value.split())
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return " ".join(unicodedata.normalize("NFC", str(value)).translate(_PLAIN).split())


def key(value: Any) -> str:
    """Return a name without its case and spaces. "1 12" and "11 2" stay two names."""
    name = unicodedata.normalize("NFKC", text(value)).casefold().replace("\u2014", "-")
    return re.sub(r"(?<!\d) | (?!\d)", "", name) if " " in name else name


def stem(value: Any) -> str:
    """Return a name's key without stray punctuation, as in "YPD." for "YPD"."""
    return key(value).strip(".,;:")


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def number(cell: str, mark: str) -> float | None:
    """Return the finite number that a cell holds under this decimal mark, or None."""
    match = _NUMERALS[mark].fullmatch(cell)
    if not match or not (match[2] or match[3]):
        return None
    sign, whole, fraction, exponent = match.groups("")
    digits = whole if whole.isdecimal() else "".join(filter(str.isdecimal, whole))
    value = float(f"{sign}{digits}.{fraction}{exponent}")
    return value if math.isfinite(value) else None


def readings(cell: str) -> set[float]:
    """Return the numbers that a cell may hold. "1,500" has two, and a name has none."""
    return {value for mark in ".," if (value := number(cell, mark)) is not None}


def is_fraction(cell: str) -> bool:
    return not all(map(float.is_integer, readings(cell)))


def listed(values: Sequence[Any], most: int = 10) -> str:
    """Return the first few values, for a message."""
    more = len(values) - most
    return ", ".join(map(show, values[:most])) + (f" and {more:,} more" if more > 0 else "")
