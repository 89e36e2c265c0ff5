"""Turns the times of a Demes graph, which count back from the present, into generations.

What lasts from `start` to `end` has the generations below `start` down to `end`.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import demes

from fishermuller._util import checks as check
from fishermuller.errors import SizeLimitError
from fishermuller.sizes import exact_value


def nearest(number: Any) -> int:
    """Round to a whole number, with halves going up."""
    return int((2 * exact_value("a size or a time", number) + 1) // 2)


def span(interval: Any) -> tuple[float, float]:
    """Return the start and end of a deme, an epoch or a migration."""
    return clean(interval.start_time), clean(interval.end_time)


def clean(time: float) -> float:
    """Remove the rounding error of dividing years by the generation time."""
    return round(time, 9)


def event_times(graph: demes.Graph) -> set[float]:
    """Return the times after the present at which a deme's sources of parents change."""
    times = {time for interval in (*graph.demes, *graph.migrations) for time in span(interval)}
    return (times | {clean(pulse.time) for pulse in graph.pulses}) - {0, math.inf}


@dataclass(frozen=True)
class Clock:
    """Converts times before the present to generations. `present` is the last generation."""

    present: int

    @classmethod
    def of(cls, graph: demes.Graph, burn_in: int) -> Self:
        """Return the clock that starts `burn_in` generations before the oldest event."""
        epochs = [nearest(span(epoch)[1]) for deme in graph.demes for epoch in deme.epochs]
        # An event needs a generation of parents, however recent it is.
        events = [max(nearest(time), 1) for time in event_times(graph)]
        present = burn_in + max(epochs + events)
        if present > check.MAX_COUNT:
            raise SizeLimitError(
                f"this history has {check.show(present)} generations; the limit is 2**53"
            )
        return cls(present)

    def generations(self, interval: Any) -> tuple[int, int]:
        """Return the generation before the first of a deme or an epoch, and its last."""
        start, end = span(interval)
        before = -1 if math.isinf(start) else self.present - nearest(start)
        return before, self.present - nearest(end)
