"""Checks arguments. Each error names the argument, the value and what is allowed."""

import math
import numbers
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl

MAX_COUNT = 2**53


def show(value: object) -> str:
    """Return a short repr, also of integers too long for Python to print."""
    if isinstance(value, int) and abs(value) > 10**30:
        return f"{Decimal(value):.6e}"
    try:
        text = f"{value:g}" if isinstance(value, Decimal) else repr(value)
    except ValueError:
        text = f"a {type(value).__name__}"
    return text if len(text) <= 80 else text[:77] + "..."


@contextmanager
def prefixed(place: str) -> Iterator[None]:
    """Put `place` in front of the message of any check that fails within the block."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise type(error)(f"{place}{error}") from None


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)


def is_sequence(value: object) -> bool:
    """Tell whether `value` is an ordered run of values, such as a list or array, and not text."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    if isinstance(value, Sequence | pl.Series):
        return not isinstance(value, str | bytes)
    return hasattr(value, "__array__") and getattr(value, "ndim", None) == 1  # as in pandas


def real(name: str, value: Any, low: float, high: float) -> float:
    if type(value) is float and low <= value <= high:
        return value + 0.0
    allowed = f"{name} must be a number from {low:g} to {high:g}"
    if not is_number(value):
        raise TypeError(f"{allowed}, got {show(value)}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not low <= number <= high:
        raise ValueError(f"{allowed}, got {show(value)}")
    if number == 0 and value != 0:
        raise ValueError(f"{name} is too small for a float and would become 0: {show(value)}")
    return number + 0.0  # turns -0.0 into 0.0


def probability(name: str, value: Any) -> float:
    return real(name, value, 0, 1)


def whole(name: str, value: Any, low: int = 0, high: int = MAX_COUNT) -> int:
    """Check a whole number, which may be written as a float such as 1e5."""
    if type(value) is int and low <= value <= high:
        return value
    allowed = f"{name} must be a whole number from {low} to {high}"
    if not is_number(value):
        raise TypeError(f"{allowed}, got {show(value)}")
    if isinstance(value, np.generic):
        value = value.item()
    if value != value or not low <= value <= high or value != int(value):
        raise ValueError(f"{allowed}, got {show(value)}")
    return int(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return the option that `value` names, in any letter case, and with - or a space for _."""
    if type(value) is str and value in options:
        return value
    for option in options:
        if isinstance(value, str) and _spelling(value) == _spelling(option):
            return option
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"{name} must be one of {', '.join(map(repr, options))}, got {show(value)}")


def _spelling(name: str) -> str:
    return "_".join(name.casefold().replace("-", " ").split())


def mapping(name: str, value: Any, example: str) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise TypeError(f"{name} must be a mapping such as {example}, got {show(value)}")
    return value


def levels(name: str, key: Any, loci: int, low: int, high: int) -> tuple[int, ...]:
    """Check a key with one whole number per locus. With one locus the tuple may be left off."""
    if loci == 1 and is_number(key):
        key = (key,)
    if not isinstance(key, tuple) or len(key) != loci:
        error = ValueError if isinstance(key, tuple) else TypeError
        raise error(
            f"each key of {name} must be a tuple with one number per locus (loci={loci}), "
            f"got {show(key)}"
        )
    return tuple(whole(f"each number in the {name} key {show(key)}", n, low, high) for n in key)


def sums_to_one(name: str, probabilities: Collection[float]) -> None:
    total = math.fsum(probabilities)
    if abs(total - 1) > 1e-9:
        raise ValueError(f"the values of {name} must sum to 1, got a sum of {total!r}")
