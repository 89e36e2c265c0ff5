"""The parameter along the x axis. For N the coordinate is log10 N, so that any N has a place."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from fishermuller._display.brief import brief
from fishermuller._inputs import checks as check
from fishermuller.model import Model, Schedule
from fishermuller.model.resolved import any_change
from fishermuller.model.tracks import Track

_NAMES = {
    "N": "population size, $N$",
    "U": "mutation rate, $U$",
    "s": "selection coefficient, $s$",
    "r": "recombination rate, $r$",
    "loci": "loci, $L$",
    "sites": "sites per locus, $K$",
    "epistasis": "epistasis, $g$",
    "growth": "growth factor",
    "migration": "migration rate, $m$",
    "demes": "demes",
}
_WHOLE = ("loci", "sites", "demes")
_IF_LEFT_OUT = {"epistasis": 0.0, "migration": 0.0, "demes": 1}
_POINTS = 80  # of a curve
_WIDE = 50  # the ratio of values beyond which an axis other than that of N is logarithmic


def parse(x: Any) -> str:
    name = check.choice("x", x, [*_NAMES, "log10_N"])
    return "N" if name == "log10_N" else name


def place(model: Model, x: str) -> float:
    """The model's coordinate. That of a changing N is its harmonic mean in the long run."""
    value = _number(model, x)
    if value is None:
        raise ValueError(f"x={x!r} needs one number for {x} in every model, got {brief(model)}")
    return value


def _number(model: Model, x: str) -> float | None:
    value = getattr(model, x)
    if x == "N":
        return math.inf if value == "inf" else _log10_harmonic(Track.of(value).long_run())
    if x == "U" and not isinstance(value, Schedule):
        return any_change(model.mutation, value)
    if value is None:
        return _IF_LEFT_OUT.get(x)
    return float(value) if isinstance(value, int | float) else None


def _log10_harmonic(shares: list[tuple[int, float]]) -> float | None:
    least = min(size for size, _ in shares)
    if not least:
        return None
    return math.log10(least) - math.log10(sum(least / size * share for size, share in shares))


def varied(models: Sequence[Model]) -> str:
    """The parameter that has the most values among the models, and N in a tie."""
    values = {x: {_number(model, x) for model in models} for x in _NAMES}
    return max((x for x in _NAMES if None not in values[x]), key=lambda x: len(values[x]))


def moved(model: Model, x: str, to: float) -> Model:
    if x == "N":
        return model.replace(N=f"{10 ** (to % 1)}e{int(to)}")
    # No formula knows more of r than whether there is any, so each gives a level.
    return model if x == "r" else model.replace(**{x: to})


def grid(x: str, places: Sequence[float]) -> list[float]:
    """Where to work out a curve that spans these places."""
    low, high = min(places), max(places)
    spaced = (np.geomspace if low > 0 and _is_wide(x, places) else np.linspace)(low, high, _POINTS)
    points = np.unique(spaced.round()) if x in _WHOLE else spaced
    return [float(point) for point in points]


def _is_wide(x: str, places: Sequence[float]) -> bool:
    if x == "N":
        return min(places, default=0) >= 1 and max(places) > 10 * min(places)
    sizes = [abs(value) for value in places if value]
    return bool(sizes) and max(sizes) > _WIDE * min(sizes)


def draw_axis(ax: Axes, x: str, places: Sequence[float]) -> None:
    ax.set_xlabel(_NAMES[x])
    wide = _is_wide(x, places)
    if x == "N":
        _size_axis(ax, wide, max(places, default=1) - min(places, default=0))
    elif wide and min(places) > 0:
        ax.set_xscale("log")
    elif wide:  # logarithmic, but with a place for zero and for what is below it
        least = min(abs(value) for value in places if value)
        ax.set_xscale("symlog", linthresh=10 ** math.floor(math.log10(least)))
        ax.autoscale_view()
    elif x in _WHOLE:
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))


def _size_axis(ax: Axes, stretched: bool, decades: float) -> None:
    if stretched:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=decades >= 1))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"$10^{{{x:g}}}$"))
