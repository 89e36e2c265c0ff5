"""Finds models that differ only by rounding, as when two machines work out `np.logspace`."""

import json
import re
from collections.abc import Collection
from decimal import Decimal
from functools import lru_cache, partial

from fishermuller.model import Model
from fishermuller.model.labels import labels

_NUMBER = re.compile(r"\d+(?:\.\d+)?(?:e[-+]?\d{1,6})?")
# Two close numbers can lie on both sides of a rounding's edge, but not of both of these.
_DIGITS = (10, 11)


def describe_near_duplicates(models: Collection[str]) -> str | None:
    """Return a warning's text, if any two of these ids differ only by rounding."""
    if len(models) < 2:
        return None
    pairs: dict[tuple[str, str], None] = {}
    seen: dict[tuple[int, str], str] = {}
    for model in models:
        for digits in _DIGITS:
            first = seen.setdefault((digits, _NUMBER.sub(partial(_round, digits), model)), model)
            if first != model:
                pairs[first, model] = None
    if not pairs:
        return None
    one, other = next(iter(pairs))
    ours, theirs = json.loads(one), json.loads(other)
    names = " and ".join(name for name in ours if ours[name] != theirs[name])
    more = f", and so do {len(pairs) - 1} more pairs" if len(pairs) > 1 else ""
    label, other_label = labels(map(Model.from_id, (one, other))).values()
    return (
        f"two models differ only by rounding, in {names}{more}. Each has replicates of its own. "
        "If they are meant as one, give every shard the same digits, for example with "
        "float(f'{x:.6g}'), and delete the other's entry from manifest.json and its folder from "
        f"parts. One has {label}, and the other {other_label}."
    )


def _round(digits: int, number: re.Match[str]) -> str:
    return _rounded(digits, number[0])


@lru_cache(maxsize=4096)
def _rounded(digits: int, text: str) -> str:
    return f"{Decimal(text):.{digits - 1}e}"
