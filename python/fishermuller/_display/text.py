"""A model's arguments as short text, for tables and legends."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import fields
from decimal import Decimal
from typing import Any

from fishermuller.model import Model, Schedule
from fishermuller.sizes import Cycle, size_text

_LONGEST = 40


def differing(models: Sequence[Model]) -> list[str]:
    """The arguments that are not the same in all the models."""
    names = [field.name for field in fields(Model)]
    return [name for name in names if len({getattr(model, name) for model in models}) > 1]


def argument_text(model: Model, name: str) -> str:
    """A long value is cut, and ends in a tag that tells it from others that begin alike."""
    return _cut(_argument(name, getattr(model, name)))


def shortened_name(name: str) -> str:
    """That of a strain or a deme, on one short line."""
    return _cut(value_text(name))


def _cut(text: str) -> str:
    if len(text) <= _LONGEST:
        return text
    tag = f"...#{zlib.crc32(text.encode()) >> 8:06x}"
    return text[: _LONGEST - len(tag)] + tag


def _argument(name: str, value: Any) -> str:
    if isinstance(value, Schedule):
        texts = {held: _argument(name, held) for held in set(value.values.values())}
        entries = ",".join([f"{t}:{texts[held]}" for t, held in value.values.items()])
        return f"{{{entries}}}" + (f" every {value.period}" if value.period else "")
    if name in ("strains", "demes") and isinstance(value, Mapping):
        return ",".join(value_text(key) + _own_values(own) for key, own in value.items())
    if name == "landscape" and isinstance(value, Mapping):
        value = {"".join(map(str, genotype)): fitness for genotype, fitness in value.items()}
    return _size(value) if name == "N" else value_text(value, digits=6)


def _own_values(own: Mapping[str, Any]) -> str:
    values = ",".join(f"{name}={_argument(name, value)}" for name, value in own.items())
    return f"({values})" if own else ""


def value_text(value: Any, digits: int = 4) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str) and not value.isprintable():
        return repr(value)[1:-1]
    if isinstance(value, tuple):
        return f"[{','.join(value_text(item, digits) for item in value)}]"
    if isinstance(value, Mapping):
        pairs = (f"{value_text(k, digits)}:{value_text(v, digits)}" for k, v in value.items())
        return f"{{{','.join(pairs)}}}"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def _size(size: Any) -> str:
    if isinstance(size, Cycle):
        return f"cycle({','.join(map(_size, size.sizes))})"
    if isinstance(size, str):
        return size
    text = size_text(size)
    return text if len(text) <= 12 else f"{Decimal(size):.5e}".replace("+", "")
