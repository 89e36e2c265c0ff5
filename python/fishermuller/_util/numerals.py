"""Reads numbers written as text: in options, sweep files, sizes and the environment."""

import math
from decimal import Decimal, InvalidOperation

# What word processors and web pages put in place of spaces, quotes and minus signs, or slip in.
_PLAIN = str.maketrans(
    "\u00a0\u2009\u202f\u201c\u201d\u2018\u2019\u2212\u2013", "   \"\"''--", "\ufeff\u200b\x1a"
)
# Whole numbers of more digits stay decimals, which can hold 1e999999 without writing it out.
_INT_DIGITS = 30


def plain(text: str) -> str:
    """Replace typographic spaces, quotes and minus signs by those that are typed."""
    return text.translate(_PLAIN)


def parse_decimal(text: str) -> Decimal | None:
    """Return the exact value of such as "1e400", " 1_000 " or "-inf", or None for other text."""
    try:
        number = Decimal(plain(text))
    except InvalidOperation:
        return None
    return Decimal("nan") if number.is_nan() else number  # a signalling NaN cannot be compared


def parse_number(text: str) -> int | float | Decimal | None:
    """Return the number that the text stands for, or None.

    A whole number is exact, as a seed must be. What a float would turn into 0, infinity or a whole
    number stays a `Decimal`, so that the checks judge it as it was written.
    """
    number = parse_decimal(text)
    if number is None:
        return None
    if not number.is_finite():
        return float(number)
    if number.adjusted() < _INT_DIGITS and number == number.to_integral_value():
        return int(number)
    rounded = float(number)
    return number if math.isinf(rounded) or rounded.is_integer() else rounded


def number_or_text(text: str) -> int | float | Decimal | str:
    """Return the text's number, or else the text.

    That is left for the argument's own check, which knows what to ask for.
    """
    number = parse_number(text)
    return plain(text).strip() if number is None else number
