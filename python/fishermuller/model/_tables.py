"""Defines the immutable mappings that a model holds."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias, TypeVar

from fishermuller._util import checks as check

Key = TypeVar("Key", bound=float | tuple[int, ...])
Name = TypeVar("Name")
Value = TypeVar("Value")

compact_json = json.JSONEncoder(separators=(",", ":")).encode


class Gamma(NamedTuple):
    """Describes a gamma distribution of steps.

    The largest, a share `tail`, are lumped into the last.
    """

    mean: float
    shape: float
    tail: float


# The shares and the distributions that a table of effects was mixed from, if any is continuous
Parts: TypeAlias = tuple[tuple[float, Gamma | Mapping[int, float]], ...]


class Lattice(dict[int, float]):
    """Holds a table of effects, with the `s` that it was made for and what it was made from."""

    __module__ = "fishermuller.model"  # where pickles look for it

    s: float | None = None
    parts: Parts = ()


class SteppingStone(dict[tuple[str, str], float]):
    """Holds rates of migration, with the number of demes that they were made for."""

    demes: int | None = None


class _ReadOnly(Mapping[Name, Value]):
    def __init__(self, items: dict[Name, Value]) -> None:
        self._items: dict[Name, Value] = items

    def __getitem__(self, key: Name) -> Value:
        return self._items[key]

    def __iter__(self) -> Iterator[Name]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def items(self) -> Any:
        return self._items.items()

    def __eq__(self, other: object) -> bool:
        return self._items == (other._items if isinstance(other, _ReadOnly) else other)

    @cached_property
    def _hash(self) -> int:
        return hash(frozenset(self._items.items()))

    def __hash__(self) -> int:
        return self._hash


class Table(_ReadOnly[Key, float]):
    """Maps keys to numbers, immutably and in the order of the keys."""

    __module__ = "fishermuller.model"

    def __getstate__(self) -> dict[str, Any]:
        # What is cached stays behind. Another Python may hash otherwise.
        return {name: value for name, value in vars(self).items() if name not in ("_hash", "json")}

    @cached_property
    def json(self) -> str:
        """Return the table as it is written in a model's id."""

        def text(key: float | tuple[int, ...]) -> str:
            return "".join(map(str, key)) if isinstance(key, tuple) else repr(key)

        return compact_json({text(k): f if f > -math.inf else "-inf" for k, f in self.items()})

    def __repr__(self) -> str:
        return repr(self._items).replace("-inf", "'-inf'")


class Distribution(Table[Key]):
    """Maps outcomes to their positive probabilities."""

    __module__ = "fishermuller.model"

    # Neither is part of the identity. A table whose tail was lengthened keeps the one `given`.
    parts: Parts = ()
    given: "Distribution[Key] | None" = None

    def __init__(self, name: str, pairs: Iterable[tuple[Key, Any]]) -> None:
        given: dict[Key, float] = {}
        for key, value in pairs:
            if key in given:
                raise ValueError(f"{name} has the key {key} twice")
            given[key] = check.probability(f"{name}[{key}]", value)
        check.sums_to_one(name, given.values())
        super().__init__({key: given[key] for key in sorted(given) if given[key]})

    @cached_property
    def json(self) -> str:
        return compact_json(list(self.items()))

    @cached_property
    def fixed(self) -> "Distribution[Key]":
        """Return the table without what it was made from, so that no model lengthens its tail."""
        return Distribution("effects", self.items()) if self.parts or self.given else self


ONE_STEP = Distribution("effects", [(1, 1.0)])


class Frozen(_ReadOnly[Any, Any]):
    """Maps keys to any hashable values, immutably."""

    demes: int | None = None  # of a `SteppingStone`; no part of the identity

    def __getstate__(self) -> dict[str, Any]:
        return {"_items": self._items}  # text hashes otherwise in another process

    def __repr__(self) -> str:
        return repr(self._items)


class Named(Frozen):
    """Holds strains or demes by name. Their order is part of the model."""

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) and (not isinstance(other, Named) or list(self) == list(other))

    __hash__ = Frozen.__hash__
