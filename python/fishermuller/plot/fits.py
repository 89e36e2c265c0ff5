"""Draws a fit: the data over the model's bands, and the joint posterior."""

import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from fishermuller._util import checks as check
from fishermuller.plot._style import axes, plain_text

if TYPE_CHECKING:
    from fishermuller.fitting.result import Curve, Fit

_LABELS = {
    "log_fitness": "ln fitness",
    "mutations": "mutations in a clone",
    "mean_mutations": "mean mutations in a population",
}
_ERRORS = ("day_noise", "offset", "population_spread")
_DRAWN = 1500
_COLUMNS = 3


def fit(fit: "Fit", *, ax: Any = None) -> Any:
    """Draw the data over the fitted model's bands, and the posterior of each pair of parameters.

    A point is one population's mean at one generation, and the bands hold 50% and 95% of such
    points under the model. The posterior's panels span the bounds, so that a ridge shows, and so
    does a bound that cuts it. Each treatment has a colour of its own.

    Args:
        fit: The result of `fm.fit`.
        ax: By default a new figure. One axes gets the first panel, and a sequence of them as many
            panels as it is long.

    Returns:
        An array of the axes: fitness, mutation counts, the pairs, then each fitted error. One axes
        if one was given.

    Example:
        >>> import fishermuller as fm
        >>> import polars as pl
        >>> table = pl.DataFrame({"generation": [100, 200, 300], "fitness": [0.0, 0.04, 0.11]})
        >>> data = fm.read_experiment(table, scale="log")
        >>> model = fm.Model(N=1e6, U=1e-5, s=0.05, loci=1)
        >>> len(fm.plot.fit(fm.fit(data, model, vary={"s": (0.01, 0.5)}, seed=1)))
        2
    """
    from fishermuller.fitting.result import Fit  # which loads SciPy

    if not isinstance(fit, Fit):
        raise TypeError(f"fit must be the result of fm.fit, got {check.show(fit)}")
    if ax is None:
        from matplotlib import pyplot  # only here, since importing it picks a backend

        return np.array(figure_of(fit, pyplot.figure).axes, dtype=object)
    given = list(np.ravel(ax)) if check.is_sequence(ax) and len(ax) else [ax]
    panels = [axes(one) for one in given]
    _draw(fit, panels)
    return ax if isinstance(ax, Axes) else np.array(panels, dtype=object)


def figure_of(fit: "Fit", new: Callable[..., Figure] = Figure) -> Figure:
    """Draw all the panels on a figure that `new` makes."""
    count = len(_kinds(fit)) + len(_pairs(fit))
    columns = 2 if count in (2, 4) else _COLUMNS
    rows = -(-count // columns)
    figure = new(figsize=(4.4 * columns, 3.5 * rows), layout="constrained")
    _draw(fit, [figure.add_subplot(rows, columns, index + 1) for index in range(count)])
    return figure


def _kinds(fit: "Fit") -> list[str]:
    return [kind for kind in _LABELS if any(curve.kind == kind for curve in fit._curves)]


def _pairs(fit: "Fit") -> list[tuple[str, ...]]:
    """Return the parameters of each panel. An error of measurement has a panel to itself."""
    varied = [name for name, (low, high) in fit._bounds.items() if low < high and name != "noise"]
    errors = [name for name in varied if name.rpartition(".")[2] in _ERRORS]
    paired = [name for name in varied if name not in errors]
    pairs: list[tuple[str, ...]] = [*itertools.combinations(paired, 2)]
    return pairs + [(name,) for name in (errors if pairs else varied)]


def _draw(fit: "Fit", panels: list[Axes]) -> None:
    kinds = _kinds(fit)
    for panel, kind in zip(panels, kinds, strict=False):
        _curves(panel, fit, kind)
    for panel, names in zip(panels[len(kinds) :], _pairs(fit), strict=False):
        _posterior(panel, fit, names)
    flags = ["poor fit"] * fit._poor + ["not converged"] * (not fit.converged)
    test = "nothing to test" if np.isnan(fit.p_value) else f"p = {fit.p_value:.2g}"
    panels[0].set_title(", ".join([test, *flags]), fontsize="medium")


def _curves(ax: Axes, fit: "Fit", kind: str) -> None:
    names = list(fit._models)
    for curve in fit._curves:
        if curve.kind == kind:
            _curve(ax, curve, f"C{names.index(curve.treatment)}")
    ax.locator_params("x", nbins=5)
    ax.set(xlabel="generation, $t$", ylabel=_LABELS[kind])
    ax.legend(fontsize="small")


def _curve(ax: Axes, curve: "Curve", colour: str) -> None:
    """Draw one treatment. The legend names it, or without treatments the parts of the figure."""
    name = curve.treatment
    if (bands := curve.bands) is not None:
        times = bands["generation"]
        for low, high, share, alpha in (("2.5", "97.5", "95%", 0.2), ("25", "75", "50%", 0.35)):
            label = None if name else share
            ax.fill_between(
                times, bands[low], bands[high], color=colour, alpha=alpha, lw=0, label=label
            )
        ax.plot(times, bands["mean"], color=colour, label=None if name else "model")
    colour = colour if name else "k"
    pairs = curve.points.select("generation", "mean").to_numpy()
    paths = np.split(pairs, np.flatnonzero(np.diff(curve.points["population"])) + 1)
    ax.add_collection(LineCollection(paths, color=colour, alpha=0.2, lw=0.6))
    ax.plot(*pairs.T, ".", color=colour, ms=3, label=plain_text(name or "data"))


def _posterior(ax: Axes, fit: "Fit", names: tuple[str, ...]) -> None:
    columns = []
    for axis, name in zip("xy", names, strict=False):
        low, high = fit._bounds[name]
        values = fit.samples[name].to_numpy()
        if fit.samples[name].dtype.is_integer():  # spread out, or the draws would hide each other
            low, high = low - 0.5, high + 0.5
            values = values + np.linspace(-0.3, 0.3, 101)[np.arange(len(values)) % 101]
            ax.locator_params("x" if axis == "x" else "y", integer=True)
        elif high > 10 * low > 0:
            ax.set(**{f"{axis}scale": "log"})
            if high < 100 * low:  # the usual labels between the decades would overlap
                ticks = getattr(ax, f"{axis}axis")
                ticks.set_minor_locator(LogLocator(subs=(2, 5)))
                ticks.set_minor_formatter("{x:g}")
                ticks.set_major_formatter("{x:g}")
        ax.set(**{f"{axis}lim": (low, high), f"{axis}label": plain_text(name)})
        columns.append(values)
    if len(names) == 2:
        ax.plot(columns[0][:_DRAWN], columns[1][:_DRAWN], ".", color="C1", ms=2, alpha=0.3)
        return
    spaced = np.geomspace if ax.get_xscale() == "log" else np.linspace
    edges = spaced(values.min(), values.max(), 30)
    if fit.samples[names[0]].dtype.is_integer():
        edges = np.arange(low, high + 1)
    ax.hist(values, list(edges), color="C1")
    if ax.get_xscale() == "linear":
        ax.locator_params("x", nbins=5)
    ax.set(ylabel="posterior draws")
