"""Gives one form to whatever may change over time: a constant, a `Cycle` or a `Schedule`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from fishermuller._util.arrays import Integers
from fishermuller.errors import SizeLimitError
from fishermuller.model.schedule import MAX_ENTRIES, Schedule
from fishermuller.sizes import Cycle

Value = TypeVar("Value")

_ZERO = np.zeros(1, np.int64)


@dataclass(frozen=True, eq=False)
class Track(Generic[Value]):
    """Holds a value over time.

    From generation `at[k]` on, `values[use[k]]` holds. Each distinct value is listed once.
    """

    values: tuple[Value, ...]
    at: Integers
    use: Integers
    period: int | None

    @staticmethod
    def of(value: Any) -> "Track[Any]":
        at: Sequence[int]
        if isinstance(value, Schedule):
            at, held, period = value._generations, value._held, value.period
        elif isinstance(value, Cycle):
            at, held, period = range(len(value.sizes)), value.sizes, len(value.sizes)
        else:
            return Track((value,), _ZERO, _ZERO, None)
        places: dict[Any, int] = {}
        use = [places.setdefault(item, len(places)) for item in held]
        return Track(tuple(places), np.array(at, np.int64), np.array(use, np.int64), period)

    @property
    def constant(self) -> bool:
        return len(self.values) == 1

    @property
    def last_change(self) -> int:
        """Return the generation from which it stays as it is, or repeats."""
        return 0 if self.period else int(self.at[-1])

    def value_at(self, generation: int) -> Value:
        if self.constant:
            return self.values[0]
        phase = generation % self.period if self.period else generation
        return self.values[int(self.use[self.at.searchsorted(phase, "right") - 1])]

    def long_run(self) -> list[tuple[Value, float]]:
        """Return the values that hold in the long run, with their shares of the time."""
        if not self.period:
            return [(self.values[int(self.use[-1])], 1.0)]
        shares = np.bincount(self.use, np.diff(self.at, append=self.period)) / self.period
        return list(zip(self.values, shares.tolist(), strict=True))

    def _uses(self, generations: Integers) -> Integers:
        phases = generations % self.period if self.period else generations
        return self.use[self.at.searchsorted(phases, "right") - 1]


def long_run(tracks: Sequence[Track[Any]]) -> list[tuple[tuple[Any, ...], int]]:
    """Return one common period after the last change, as stretches: the values, and how long."""
    period = _common_period(tracks)
    start = -(-max((track.last_change for track in tracks), default=0) // period) * period
    times = _changes(tracks, np.array([start]), np.array([start + period]))
    lengths = np.diff(times, append=start + period).tolist()
    return list(zip(_values_at(tracks, times), lengths, strict=True))


def combinations(tracks: Sequence[Track[Any]]) -> list[tuple[Any, ...]]:
    """List the values that ever hold together, in the order in which they first do."""
    if all(track.constant for track in tracks):
        return [tuple(track.values[0] for track in tracks)]
    period = _common_period(tracks)
    starts = np.unique(np.concatenate([_ZERO, *(t.at for t in tracks if not t.period)]))
    # Between two changes that do not repeat, one period shows all that there is to see.
    ends = np.minimum(starts + period, np.append(starts[1:], starts[-1] + period))
    return list(dict.fromkeys(_values_at(tracks, _changes(tracks, starts, ends))))


def _common_period(tracks: Sequence[Track[Any]]) -> int:
    period = math.lcm(*(track.period or 1 for track in tracks))
    if period > 2**60:
        raise _too_many(tracks)
    return period


def _changes(tracks: Sequence[Track[Any]], starts: Integers, ends: Integers) -> Integers:
    """Return the starts of some spans, and the generations in them when a periodic track steps."""
    times = [starts]
    room = MAX_ENTRIES * 2
    for track in tracks:
        if not track.period:
            continue
        # Its entries are numbered on through all of its periods.
        first, stop = (
            t // track.period * len(track.at) + track.at.searchsorted(t % track.period)
            for t in (starts, ends)
        )
        counts = stop - first
        if (room := room - int(counts.sum())) < 0:
            raise _too_many(tracks)
        numbers = np.arange(counts.sum()) + np.repeat(stop - counts.cumsum(), counts)
        times.append(numbers // len(track.at) * track.period + track.at[numbers % len(track.at)])
    return np.unique(np.concatenate(times))


def _values_at(tracks: Sequence[Track[Any]], times: Integers) -> list[tuple[Any, ...]]:
    columns = [[track.values[k] for k in track._uses(times).tolist()] for track in tracks]
    return list(zip(*columns, strict=True)) if columns else [()] * len(times)


def _too_many(tracks: Sequence[Track[Any]]) -> SizeLimitError:
    periods = ", ".join(map(str, sorted({track.period for track in tracks if track.period})))
    return SizeLimitError(
        f"schedules with the periods {periods} change over {MAX_ENTRIES * 2} times before they "
        "repeat together, which is the limit here. Use periods that divide one another."
    )
