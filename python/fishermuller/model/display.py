"""Writes a model's arguments as short text, for tables and legends."""

import zlib
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal
from typing import Any

from fishermuller.model import Schedule
from fishermuller.sizes import Cycle, size_text

_LONGEST = 40


def argument_text(name: str, value: Any, *, exact: bool = False) -> str:
    """Write a value of the argument `name`. Of a long one, only the first entries and the last.

    Numbers are rounded to six digits, except a lone one if `exact`.
    """

    def entry(pair: tuple[Any, Any]) -> str:
        return f"{key_text(pair[0])}:{argument_text(name, pair[1])}"

    if isinstance(value, Schedule):
        period = f" every {value.period}" if value.period else ""
        return f"{{{_listed(value.values.items(), entry)}}}{period}"
    if isinstance(value, Cycle):
        return _cycle_text(value.sizes)
    if isinstance(value, Mapping):
        return f"{{{_listed(value.items(), entry)}}}"
    if isinstance(value, tuple):
        return f"[{_listed(value, lambda item: argument_text(name, item))}]"
    if name == "N" and isinstance(value, int):
        text = size_text(value)
        return shortened_name(text) if exact or len(text) <= 12 else _rounded_size(value)
    if exact and isinstance(value, float):
        return repr(value).removesuffix(".0")
    return shortened_name(value_text(value, digits=6))


def _cycle_text(sizes: tuple[int, ...]) -> str:
    founders = sizes[0] // 2
    if len(sizes) > 1 and all(size == founders << t for t, size in enumerate(sizes, 1)):
        return f"serial_transfer({argument_text('N', founders)},{len(sizes)})"
    return f"cycle({_listed(sizes, lambda size: argument_text('N', size))})"


def _rounded_size(size: int) -> str:
    return f"{Decimal(size):.5e}".replace("+", "")


def _listed(items: Collection[Any], write: Callable[[Any], str]) -> str:
    """Join the items with commas, leaving out those in the middle that do not fit."""
    if not items:
        return ""
    *others, last = items
    texts, ending = [], write(last)
    for item in others:
        texts.append(write(item))
        if len(",".join([*texts, ending])) > _LONGEST:
            kept = texts[: max(len(texts) - 2, 1)]
            fits = len(",".join([*kept, ending])) <= _LONGEST
            return ",".join([*kept, "...", ending] if fits else [*kept, "..."])
    return ",".join([*texts, ending])


def key_text(key: Any) -> str:
    """Write a key of a mapping: a genotype as "01", and a pair of demes or strains as "a>b"."""
    if not isinstance(key, tuple):
        return shortened_name(value_text(key, digits=12))
    if all(isinstance(part, str) for part in key):
        return ">".join(map(shortened_name, key))
    return ("" if all(0 <= level <= 9 for level in key) else "/").join(map(str, key))


def shortened_name(name: str) -> str:
    """Fit a name on one short line. A long one ends in a tag that keeps it apart from others."""
    text = value_text(name)
    if len(text) <= _LONGEST:
        return text
    tag = f"...#{zlib.crc32(text.encode()) >> 8:06x}"
    return text[: _LONGEST - len(tag)] + tag


def value_text(value: Any, digits: int = 4) -> str:
    """Write a cell of a table."""
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str) and not value.isprintable():
        return repr(value)[1:-1]
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)
