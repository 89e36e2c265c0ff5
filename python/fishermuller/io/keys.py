"""Reads mappings whose keys are text, as those of TOML always are."""

import re
from collections.abc import Iterable
from typing import Any

from fishermuller._util.checks import show
from fishermuller._util.numerals import number_or_text, plain


def read_keys(name: str, pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    """Return the mapping for the argument `name`. Two spellings of one key are refused."""
    mapping: dict[Any, Any] = {}
    for written, value in pairs:
        key = _key(name, written) if isinstance(written, str) else written
        if key in mapping:
            raise ValueError(f"{name} has a key twice: {show(written)}")
        mapping[key] = value
    return mapping


def _key(name: str, text: str) -> Any:
    """Read a number, or a tuple from "2,0", "(2, 0)" or "2 0"; in a landscape also from "0110"."""
    text = plain(text).strip("()[], \t")
    if name == "landscape" and re.fullmatch("[01]+", text):
        return tuple(map(int, text))
    if name not in ("mutation", "landscape", "initial"):
        return number_or_text(text)
    return tuple(map(number_or_text, re.split(r"\s*,\s*|\s+", text)))
