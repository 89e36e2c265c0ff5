"""Estimates against population size. The x coordinate is log10 N, so that any N has a place."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from fishermuller import theory as formulas
from fishermuller.analysis.controls import is_asexual
from fishermuller.analysis.estimators import predicted_ratio
from fishermuller.analysis.paths import Floats, Runs, require_columns
from fishermuller.analysis.scales import log_harmonic_size
from fishermuller.model import Model
from fishermuller.plot._parts import axes, labels, legend
from fishermuller.sizes import Cycle

# The name of a theory curve and its formula, for a model that has one.
_Prediction = tuple[str, Callable[[Model], float | None]] | None
_MARKERS = "os^Dv<>p"


def speed(frame: Runs, *, theory: bool = True, ax: Axes | None = None) -> Axes:
    """The speed against N, from `speed`, `estimate_speed` or `advantage`."""

    def predict(model: Model) -> _Prediction:
        if is_asexual(model):
            return "theory: $v_a(U)$", formulas.asexual_speed
        return r"theory: $L\,v_a(U/L)$", formulas.sexual_speed

    ax = _draw(frame, "speed", "fm.speed or fm.estimate_speed", predict if theory else None, ax)
    _log_scale_if_wide(ax, frame, "speed")
    ax.set_ylabel("speed of adaptation, $v$")
    return ax


def ratio(
    frame: Runs, *, column: str = "ratio", theory: bool = True, ax: Axes | None = None
) -> Axes:
    """A ratio of speeds against N, from `speed_ratio` or `advantage`.

    `column="per_locus_ratio"` draws that column of `advantage`.
    """
    source = "fm.speed_ratio or fm.advantage"
    require_columns(frame, ["model", column, f"{column}_se"], "frame", source)
    frame = frame.lazy().collect()
    per_locus = column == "per_locus_ratio" or "per_locus" in frame.get_column(
        "against", default=[]
    )

    def predict(model: Model) -> _Prediction:
        if is_asexual(model):
            return None
        if per_locus:
            return "theory: $L$", lambda model: model.loci
        return r"theory: $L\,v_a(U/L)\,/\,v_a(U)$", predicted_ratio

    ax = _draw(frame, column, source, predict if theory else None, ax)
    ax.set_ylabel(r"$v_s(U)\,/\,v_a(U/L)$" if per_locus else r"advantage of sex, $v_s\,/\,v_a$")
    return ax


def mni(frame: Runs, *, theory: bool = True, ax: Axes | None = None) -> Axes:
    """The mutation number imbalance against N, from `mni`."""

    def predict(model: Model) -> _Prediction:
        return ("theory: asexual", formulas.asexual_mni) if is_asexual(model) else None

    ax = _draw(frame, "mni", "fm.mni", predict if theory else None, ax)
    _log_scale_if_wide(ax, frame, "mni")
    ax.set_ylabel("mutation number imbalance, $V$")
    return ax


def _draw(
    frame: Runs,
    column: str,
    source: str,
    predict: Callable[[Model], _Prediction] | None,
    ax: Axes | None,
) -> Axes:
    """A series for each model but for its N. N="inf" is a level, a cycle its harmonic mean."""
    needed = ["model", column, f"{column}_se"]
    require_columns(frame, needed, "frame", source)
    points: dict[Model, list[tuple[float, float, float, bool]]] = defaultdict(list)
    for text, value, se in frame.lazy().select(needed).drop_nulls(column).collect().iter_rows():
        model = Model.from_id(text)
        x = log_harmonic_size(model) / math.log(10)
        points[model.replace(N=1)].append((x, value, se or 0.0, isinstance(model.N, Cycle)))
    if not points:
        raise ValueError(f"frame has no value of {column!r} to draw")
    ax, places = axes(ax), []
    for index, (series, label) in enumerate(
        zip(points.values(), labels(list(points)), strict=True)
    ):
        x, y, error, cyclic = np.array(sorted(series)).T
        finite, color = np.isfinite(x), f"C{len(ax.containers)}"
        marker = _MARKERS[index % len(_MARKERS)]
        ax.errorbar(
            x[finite],
            y[finite],
            error[finite],
            fmt=f"{marker}-",
            color=color,
            ms=4,
            lw=1,
            label=label,
        )
        ax.plot(x[cyclic > 0], y[cyclic > 0], marker, color=color, fillstyle="none", markersize=9)
        for level in y[~finite]:
            ax.axhline(level, color=color, linestyle=":", label=f"{label}, N = inf")
        places += list(x[finite])
    low, high = min(places, default=0), max(places, default=1)
    stretched = low >= 1 and high > 10 * low
    if predict and places:
        grid = (np.geomspace if stretched else np.linspace)(low, high, 80)
        _draw_theory(ax, {model: predict(model) for model in points}, grid)
    _size_axis(ax, stretched, high - low)
    legend(ax)
    return ax


def _draw_theory(ax: Axes, predictions: dict[Model, _Prediction], grid: Floats) -> None:
    curves: dict[tuple[float | None, ...], str] = {}
    for model, prediction in predictions.items():
        if prediction is None:
            continue
        name, formula = prediction
        try:
            values = tuple(formula(model.replace(N=f"{10 ** (x % 1)}e{int(x)}")) for x in grid)
        except ValueError:  # the formula is about another kind of model
            continue
        if None not in values:
            curves[values] = name
    styles = dict(zip(dict.fromkeys(curves.values()), ["--", "-."], strict=False))
    named = set()
    for values, name in curves.items():
        label = None if name in named else name
        ax.plot(grid, np.array(values), styles[name], color="0.3", linewidth=1, label=label)
        named.add(name)


def _size_axis(ax: Axes, stretched: bool, decades: float) -> None:
    if stretched:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=decades >= 1))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"$10^{{{x:g}}}$"))
    ax.set_xlabel("population size, $N$")


def _log_scale_if_wide(ax: Axes, frame: Runs, column: str) -> None:
    values = frame.lazy().select(pl.col(column).drop_nulls()).collect().to_series().to_numpy()
    if 0 < 10 * values.min() < values.max():
        ax.set_yscale("log")
