"""A fit: the data over the model's bands, and the joint posterior."""

import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from fishermuller._inputs import checks as check
from fishermuller.plot._parts import axes

if TYPE_CHECKING:
    from fishermuller.fitting.result import Fit

_LABELS = {"log_fitness": "ln fitness", "mutations": "mutations in a clone"}
_DRAWN = 1500
_COLUMNS = 3


def fit(fit: "Fit", *, ax: Any = None) -> Any:
    """The data over the fitted model's bands, and the posterior of each pair of parameters.

    A point is one population's mean at one generation, and the bands hold 50% and 95% of such
    points under the model. The posterior's panels span the bounds, so that a ridge shows, and so
    does a bound that cuts it.

    Args:
        fit: The result of `fm.fit`.
        ax: By default a new figure. One axes gets the first panel, and a sequence of them as many
            panels as it is long.

    Returns:
        An array of the axes: fitness, mutation counts, then the pairs. One axes if one was given.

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
    """All the panels, on a figure that `new` makes."""
    count = len(_kinds(fit)) + len(_pairs(fit))
    columns = 2 if count in (2, 4) else _COLUMNS
    rows = -(-count // columns)
    figure = new(figsize=(4.4 * columns, 3.5 * rows), layout="constrained")
    _draw(fit, [figure.add_subplot(rows, columns, index + 1) for index in range(count)])
    return figure


def _kinds(fit: "Fit") -> list[str]:
    measured = {"log_fitness": fit._data.fitness, "mutations": fit._data.mutations}
    return [kind for kind, points in measured.items() if len(points)]


def _pairs(fit: "Fit") -> list[tuple[str, ...]]:
    varied = [name for name in fit.samples.columns if name != "noise"]
    return [*itertools.combinations(varied, 2)] if len(varied) > 1 else [(varied[0],)]


def _draw(fit: "Fit", panels: list[Axes]) -> None:
    kinds = _kinds(fit)
    for panel, kind in zip(panels, kinds, strict=False):
        _curves(panel, fit, kind)
    for panel, names in zip(panels[len(kinds) :], _pairs(fit), strict=False):
        _posterior(panel, fit, names)
    doubts = ["poor fit"] * fit._poor + ["not converged"] * (not fit.converged)
    panels[0].set_title(", ".join([f"p = {fit.p_value:.2g}", *doubts]), fontsize="medium")


def _curves(ax: Axes, fit: "Fit", kind: str) -> None:
    if (bands := fit._bands.get(kind)) is not None:
        times = bands["generation"]
        for low, high, share, alpha in (("2.5", "97.5", "95%", 0.2), ("25", "75", "50%", 0.35)):
            ax.fill_between(
                times, bands[low], bands[high], color="C0", alpha=alpha, lw=0, label=share
            )
        ax.plot(times, bands["mean"], color="C0", label="model")
    points = fit._data.fitness if kind == "log_fitness" else fit._data.mutations
    pairs = np.column_stack([points.generation, points.mean])
    paths = np.split(pairs, np.flatnonzero(np.diff(points.population)) + 1)
    ax.add_collection(LineCollection(paths, color="k", alpha=0.2, lw=0.6))
    ax.plot(points.generation, points.mean, "k.", ms=3, label="data")
    ax.locator_params("x", nbins=5)
    ax.set(xlabel="generation, $t$", ylabel=_LABELS[kind])
    ax.legend(fontsize="small")


def _posterior(ax: Axes, fit: "Fit", names: tuple[str, ...]) -> None:
    parameters = [fit._prior.parameters[fit._prior.names.index(name)] for name in names]
    for axis, parameter in zip("xy", parameters, strict=False):
        if parameter.low > 0:
            ax.set(**{f"{axis}scale": "log"})
        ax.set(**{f"{axis}lim": (parameter.low, parameter.high), f"{axis}label": parameter.name})
    if len(names) == 2:
        samples = fit.samples.head(_DRAWN)
        ax.plot(samples[names[0]], samples[names[1]], ".", color="C1", ms=2, alpha=0.3)
    else:
        values = fit.samples[names[0]].to_numpy()
        spaced = np.geomspace if parameters[0].low > 0 else np.linspace
        ax.hist(values, list(spaced(values.min(), values.max(), 30)), color="C1")
        ax.set(ylabel="posterior draws")
