"""Places models along the x axis. For N the coordinate is log10 N, so that any N has a place."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from fishermuller._util import checks as check
from fishermuller.io.parameter_columns import differing_values
from fishermuller.model import Model, Schedule, brief
from fishermuller.model.definition import overrider
from fishermuller.model.dotted_names import split_name
from fishermuller.model.resolved import any_change
from fishermuller.model.tracks import Track
from fishermuller.plot._style import plain_text

_NAMES = {
    "N": "population size, $N$",
    "U": "mutation rate, $U$",
    "s": "selection coefficient, $s$",
    "r": "recombination rate, $r$",
    "loci": "loci, $L$",
    "recombination": "recombination fraction, $c$",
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
    """Check `x`: an argument that is a number, or a name such as "strains.mutator.cost"."""
    if isinstance(x, str) and "." in x:
        split_name(x)
        return x
    name = check.choice("x", x, [*_NAMES, "log10_N"])
    return "N" if name == "log10_N" else name


def is_size(x: str) -> bool:
    return x.rpartition(".")[2] == "N"


def is_averaged(model: Model, x: str) -> bool:
    """Return whether the model's coordinate is the mean of a size that changes."""
    return is_size(x) and not isinstance(_value(model, x), int | str)


def place(model: Model, x: str) -> float:
    """Return the model's coordinate. That of a changing N is its harmonic mean in the long run."""
    value = _number(model, x)
    if value is None:
        raise ValueError(f"x={x!r} needs one number for {x} in every model, got {brief(model)}")
    return value


def _value(model: Model, x: str) -> Any:
    """Return the value named `x`, or None if it holds in no group."""
    if "." in x:
        argument, group, key = split_name(x)
        groups = getattr(model, argument)
        if not (isinstance(groups, Mapping) and group in groups):
            return None
        return groups[group].get(key, 0.0 if key == "cost" else None)
    if overrider(model.strains, model.demes, x):
        return None
    if x == "U" and not isinstance(model.U, Schedule):
        return any_change(model.mutation, model.U)
    return _IF_LEFT_OUT.get(x) if getattr(model, x) is None else getattr(model, x)


def _number(model: Model, x: str) -> float | None:
    value = _value(model, x)
    if is_size(x) and value is not None:
        return math.inf if value == "inf" else _log10_harmonic(Track.of(value).long_run())
    return float(value) if isinstance(value, int | float) else None


def _log10_harmonic(shares: list[tuple[int, float]]) -> float | None:
    least = min(size for size, _ in shares)
    if not least:
        return None
    return math.log10(least) - math.log10(sum(least / size * share for size, share in shares))


def varied(models: Sequence[Model]) -> str:
    """Return the parameter that has the most values among the models, and N in a tie."""
    names = [*_NAMES, *(name for name in differing_values(models) if "." in name)]
    values = {x: {_number(model, x) for model in models} for x in names}
    return max((x for x in names if None not in values[x]), key=lambda x: len(values[x]))


def moved(model: Model, x: str, to: float) -> Model:
    if x == "N":
        return model.replace(N=f"{10 ** (to % 1)}e{int(to)}")
    # No formula knows more of r than whether there is any, so each gives a level.
    return model if x in ("r", "recombination") else model.replace(**{x: to})


def grid(x: str, places: Sequence[float]) -> list[float]:
    """Return where to work out a curve that spans these places."""
    low, high = min(places), max(places)
    spaced = (np.geomspace if low > 0 and _is_wide(x, places) else np.linspace)(low, high, _POINTS)
    points = np.unique(spaced.round()) if x in _WHOLE else spaced
    return [float(point) for point in points]


def _is_wide(x: str, places: Sequence[float]) -> bool:
    if is_size(x):
        return min(places, default=0) >= 1 and max(places) > 10 * min(places)
    sizes = [abs(value) for value in places if value]
    return bool(sizes) and max(sizes) > _WIDE * min(sizes)


def _title(x: str, models: Sequence[Model]) -> str:
    title = _NAMES.get(x) or plain_text(x)
    if x == "N" and any(model.demes is not None for model in models):
        title = "size of a deme, $N$"
    averaged = [is_averaged(model, x) for model in models]
    if all(averaged):
        return f"harmonic mean of the {title}"
    return title + " (ringed: harmonic mean)" * any(averaged)


def draw_axis(ax: Axes, x: str, places: Sequence[float], models: Sequence[Model]) -> None:
    ax.set_xlabel(_title(x, models))
    wide = _is_wide(x, places)
    if is_size(x):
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
