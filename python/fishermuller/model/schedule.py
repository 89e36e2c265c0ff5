"""Defines `Schedule`, for values that change over time."""

import bisect
import itertools
import operator
from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from fishermuller._util import checks as check
from fishermuller.errors import SizeLimitError
from fishermuller.model._tables import Frozen, SteppingStone, Table
from fishermuller.model.fitness import is_labelled_by_genotype
from fishermuller.sizes import Cycle, size_repr

MAX_ENTRIES = 2_000_000


class Schedule:
    """Describes a value that changes over time. Immutable, hashable and picklable.

    It stands for `N`, `U`, `s`, `r`, `landscape`, `epistasis`, `growth`, `cost`, `payoffs` or
    `migration`. The values at t decide the fitness in generation t and its reproduction into t + 1.

    Args:
        values: A mapping from generations to values, which must have generation 0. Each value
            holds until the next. Entries that change nothing are dropped.
        period: The whole repeats after so many generations. It must exceed every key.

    >>> import fishermuller as fm
    >>> mating = fm.Schedule({0: 0, 89: 1}, period=90)
    >>> mating.at(88), mating.at(89), mating.at(90)
    (0, 1, 0)
    >>> fm.Model(N=1e5, U=1e-4, s=0.02, r=mating).r
    Schedule({0: 0.0, 89: 1.0}, period=90)
    """

    _generations: tuple[int, ...]
    _held: tuple[Any, ...]
    _period: int | None
    _checked_as: Hashable = None  # spares `Model.replace` from checking every entry again

    def __init__(self, values: Mapping[Any, Any], *, period: int | float | None = None) -> None:
        given = check.mapping("the values of a Schedule", values, "{0: 0.1, 500: 0.2}")
        if len(given) > MAX_ENTRIES:
            raise SizeLimitError(
                f"this Schedule has {len(given)} entries; the limit is {MAX_ENTRIES}. What repeats "
                "needs to be given only once, with a period."
            )
        frozen: dict[int, tuple[Any, Any]] = {}
        entries = {
            check.whole("each generation of a Schedule", t): _freeze(value, frozen)
            for t, value in given.items()
        }
        if 0 not in entries:
            first = f"its first is {min(entries)}" if entries else "it is empty"
            raise ValueError(f"a Schedule must have a value for generation 0, but {first}")
        generations = sorted(entries)
        if period is not None:
            period = check.whole("the period of a Schedule", period, 1)
            if generations[-1] >= period:
                raise ValueError(
                    f"the period of a Schedule must exceed every generation in it, got "
                    f"period={period} and generation {generations[-1]}"
                )
        self._fill(generations, [entries[t] for t in generations], period)

    def _fill(self, generations: Any, held: list[Any], period: int | None) -> None:
        changes = [True, *map(operator.ne, held, held[1:])]
        vars(self).update(
            _generations=tuple(itertools.compress(generations, changes)),
            _held=tuple(itertools.compress(held, changes)),
            _period=period,
        )

    @cached_property
    def values(self) -> Mapping[int, Any]:
        """Return the value from each generation on, in the order of time."""
        return Frozen(dict(zip(self._generations, self._held, strict=True)))

    @property
    def period(self) -> int | None:
        """Return after how many generations it repeats, if it does."""
        return self._period

    def at(self, generation: int | float) -> Any:
        """Return the value that holds in a generation."""
        t = check.whole("generation", generation)
        phase = t % self._period if self._period else t
        return self._held[bisect.bisect_right(self._generations, phase) - 1]

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a Schedule is immutable: cannot set {name}")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"a Schedule is immutable: cannot delete {name}")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Schedule) and self.__getstate__() == other.__getstate__()

    @cached_property
    def _hash(self) -> int:
        return hash((self._generations, self._held, self._period))

    def __hash__(self) -> int:
        return self._hash

    def __getstate__(self) -> dict[str, Any]:
        return {"_period": self._period, "_generations": self._generations, "_held": self._held}

    def __repr__(self) -> str:
        entries = (
            f"{t}: {size_repr(v) if type(v) is int and v > check.MAX_COUNT else repr(v)}"
            for t, v in zip(self._generations, self._held, strict=True)
        )
        period = f", period={self._period}" if self._period else ""
        return f"Schedule({{{', '.join(entries)}}}{period})"


def _freeze(value: Any, frozen: dict[int, tuple[Any, Any]]) -> Any:
    """Make an immutable copy. `frozen` has those made so far, and keeps their originals alive."""
    if value is None or isinstance(value, float | int | str | Table | Frozen):
        return value
    if id(value) in frozen:
        return frozen[id(value)][1]
    if isinstance(value, Schedule | Cycle):
        raise TypeError(f"a Schedule holds plain values, and not a {type(value).__name__}")
    copy: Any
    if isinstance(value, Mapping) or is_labelled_by_genotype(value):
        copy = Frozen({key: _freeze(item, frozen) for key, item in value.items()})
        copy.demes = value.demes if isinstance(value, SteppingStone) else None
    elif check.is_sequence(value):
        copy = tuple(_freeze(item, frozen) for item in value)
    elif isinstance(value, np.ndarray | np.generic):
        return value.item()
    elif check.is_number(value):
        return value
    else:
        raise TypeError(
            f"each value of a Schedule must be a number, a list or a mapping, "
            f"got {check.show(value)}"
        )
    frozen[id(value)] = value, copy
    return copy


def parse_each(name: str, value: Any, parse: Callable[..., Any], *context: Hashable) -> Any:
    """Apply `parse(value, *context)` to a value, or to each value of a schedule.

    One that never changes becomes its value.
    """
    if type(value) is not Schedule:
        return parse(value, *context)
    if value._checked_as == (parse, context):
        return value
    parsed: dict[tuple[type, Any], Any] = {}
    held = []
    for generation, item in zip(value._generations, value._held, strict=True):
        key = type(item), item
        if key not in parsed:
            try:
                parsed[key] = parse(item, *context)
            except (ValueError, TypeError) as error:
                where = f"the Schedule of {name}, at generation {generation}"
                raise type(error)(f"{where}: {error}") from None
        held.append(parsed[key])
    schedule = Schedule.__new__(Schedule)
    schedule._fill(value._generations, held, value._period)
    vars(schedule)["_checked_as"] = parse, context
    return schedule if len(schedule._held) > 1 else held[0]


def from_generation(schedule: Schedule, generation: int) -> Schedule:
    """Return the schedule whose generation 0 is that generation of this one."""
    times, held, period = schedule._generations, schedule._held, schedule._period
    start = generation % period if period else generation
    if not start:
        return schedule
    if period:
        times, held = (*times, *(t + period for t in times if t < start)), held * 2
    first = bisect.bisect_right(times, start)
    rest = Schedule.__new__(Schedule)
    rest._fill([0, *(t - start for t in times[first:])], [*held[first - 1 : len(times)]], period)
    return rest


def held_values(value: Any) -> tuple[Any, ...]:
    """Return every value that an argument takes, whether it is a schedule or not."""
    return value._held if isinstance(value, Schedule) else (value,)
