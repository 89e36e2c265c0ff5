"""Tells the user how long a fit will take. Only what is shown depends on the clock."""

from fishermuller._util.progress import Report, notify
from fishermuller.fitting.simulator import Simulator

_WORTH_TELLING_SECONDS = 20


class TimeLeft:
    """Shows the time left, when called with the round and the work that is likely to be left."""

    def __init__(self, report: Report | None, simulator: Simulator) -> None:
        self._report = report
        self._simulator = simulator
        self._told = 0.0

    def __call__(self, round: int, work_left: float) -> None:
        if self._report is None:
            return
        self._report.stage = f"round {round}"
        work, seconds = self._simulator.spent
        if seconds < 0.2 or not work:
            return
        left = work_left * seconds / work
        # It is told again only if the first guess was far too low.
        if left > max(_WORTH_TELLING_SECONDS, 3 * self._told):
            self._told = left
            notify(f"The fit will take roughly {duration(left / 2)} to {duration(2 * left)} more.")
        if self._told:
            self._report.stage += f", about {duration(left)} left"


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(5 * round(seconds / 5), 5)} seconds"
