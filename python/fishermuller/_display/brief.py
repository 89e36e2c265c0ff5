"""A model as it is named in a message."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from fishermuller.model import Model
from fishermuller.sizes import Cycle, size_repr

_WHOLE, _FIRST = 6, 2


def brief(model: Model) -> str:
    """The model's repr, with each long table cut to its first entries, its last and its length."""
    text = repr(model)
    for field in fields(model):
        value = getattr(model, field.name)
        if isinstance(value, Mapping | tuple | Cycle):
            text = text.replace(f"{field.name}={value!r}", f"{field.name}={_short(value)}")
    return text


def _short(value: Any) -> str:
    if isinstance(value, Mapping):
        form, items = "{%s}", [f"{_short(key)}: {p!r}" for key, p in value.items()]
    elif isinstance(value, Cycle):
        form, items = "Cycle([%s])", list(map(size_repr, value.sizes))
    elif isinstance(value, tuple) and len(value) > 1:
        form, items = "(%s)", list(map(_short, value))
    else:
        return repr(value)
    if len(items) > _WHOLE:
        items[_FIRST:-1] = [f"... {len(items) - _FIRST - 1} more ..."]
    return form % ", ".join(items)
