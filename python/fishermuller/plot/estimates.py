"""Draws estimates against population size, or against another parameter."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from fishermuller import theory as formulas
from fishermuller.estimators.imbalance import why_unlike
from fishermuller.estimators.speed_estimates import predicted_ratio
from fishermuller.io.input_frames import Runs, as_frame
from fishermuller.io.model_column import numbered
from fishermuller.io.parameter_columns import differing_values
from fishermuller.model import RECOMBINATION_RULES, Model, is_plain
from fishermuller.model.controls import is_asexual
from fishermuller.model.fitness_trend import is_steady
from fishermuller.plot import x_axis
from fishermuller.plot._style import axes, labels, legend

# The name of a theory curve and its formula, for a model that has one.
_Prediction = tuple[str, Callable[[Model], float | None]] | None
_MARKERS = "os^Dv<>p"


class _Point(NamedTuple):
    x: float
    value: float
    se: float
    model: Model


def speed(frame: Runs, *, x: str = "N", theory: bool = True, ax: Axes | None = None) -> Axes:
    """Draw the speed from `speed`, `estimate_speed` or `advantage`, against the parameter `x`.

    `x` is "N", "U", "s", "r", "loci", "recombination" (as one fraction), "sites", "epistasis",
    "growth", "migration" or "demes", or a name such as "strains.mutator.cost". Models that differ
    in anything else get a series each.
    Theory is drawn only for those without a schedule, growth, strains or demes.

    Example:
        >>> import fishermuller as fm
        >>> models = fm.grid(fm.Model(N=1e6, U=1e-4, s=0.1), r=[0, 1e-3, 1])
        >>> fm.plot.speed(fm.estimate_speed(models, rel_error=0.05, seed=1), x="r").get_xlabel()
        'recombination rate, $r$'
    """

    def predict(model: Model) -> _Prediction:
        if is_asexual(model):
            return "theory: $v_a(U)$", formulas.asexual_speed
        return r"theory: $L\,v_a(U/L)$", formulas.sexual_speed

    rows = _rows(frame, "speed", "fm.speed or fm.estimate_speed")
    ax = _draw(rows, "speed", x, predict if theory else None, ax)
    _log_scale_if_wide(ax, rows["speed"])
    ax.set_ylabel("speed of adaptation, $v$")
    return ax


def ratio(
    frame: Runs, *, column: str = "ratio", x: str = "N", theory: bool = True, ax: Axes | None = None
) -> Axes:
    """Draw a ratio of speeds from `speed_ratio` or `advantage`, against `x` as for `speed`.

    `column="per_locus_ratio"` draws that column of `advantage`.

    Example:
        >>> import fishermuller as fm
        >>> models = fm.grid(fm.Model(N=1e6, U=1e-4, s=0.1, r=1), N=[1e5, 1e8])
        >>> fm.plot.ratio(fm.advantage(models, rel_error=0.05, seed=1)).get_xlabel()
        'population size, $N$'
    """
    rows = _rows(frame, column, "fm.speed_ratio or fm.advantage")
    controls = set(rows.get_column("against", default=[]))
    if len(controls) > 1:
        raise ValueError(
            f"frame has ratios against the controls {', '.join(sorted(map(str, controls)))}, which "
            'cannot share an axis. Filter it by the column "against".'
        )
    per_locus = column == "per_locus_ratio" or "per_locus" in controls

    def predict(model: Model) -> _Prediction:
        if is_asexual(model) or column not in ("ratio", "per_locus_ratio"):
            return None
        if per_locus:
            return "theory: $L$", _independent_loci
        return r"theory: $L\,v_a(U/L)\,/\,v_a(U)$", predicted_ratio

    ax = _draw(rows, column, x, predict if theory else None, ax)
    ax.set_ylabel(r"$v_s(U)\,/\,v_a(U/L)$" if per_locus else r"advantage of sex, $v_s\,/\,v_a$")
    return ax


def _independent_loci(model: Model) -> float | None:
    """Return L, if each locus on its own is the asexual control with an L-th of the mutations."""
    joint = not isinstance(model.mutation, str) and any(
        np.count_nonzero(step) > 1 for step in model.mutation
    )
    has_rule = model.recombination in RECOMBINATION_RULES  # a map or a tract keeps loci linked
    alike = has_rule and not why_unlike(model.replace(recombination="communal"))
    return model.loci if alike and is_steady(model) and not joint else None


def mni(frame: Runs, *, x: str = "N", theory: bool = True, ax: Axes | None = None) -> Axes:
    """Draw the mutation number imbalance from `mni`, against `x` as for `speed`.

    Example:
        >>> import fishermuller as fm
        >>> models = fm.grid(fm.Model(N=1e6, U=1e-4, s=0.1), U=[1e-5, 1e-3])
        >>> runs = fm.simulate(models, generations=10_000, replicates=4, seed=1)
        >>> fm.plot.mni(fm.mni(runs), x="U").get_xscale()
        'log'
    """

    def predict(model: Model) -> _Prediction:
        return ("theory: asexual", formulas.asexual_mni) if is_asexual(model) else None

    rows = _rows(frame, "mni", "fm.mni")
    ax = _draw(rows, "mni", x, predict if theory else None, ax)
    _log_scale_if_wide(ax, rows["mni"])
    ax.set_ylabel("mutation number imbalance, $V$")
    return ax


def _rows(frame: Runs, column: str, source: str) -> pl.DataFrame:
    needed = ["model", column, f"{column}_se"]
    rows = as_frame(frame, needed, "frame", source, ["against"]).drop_nulls(column).collect()
    if rows.is_empty():
        raise ValueError(f"frame has no value of {column!r} to draw")
    return rows


def _draw(
    rows: pl.DataFrame,
    column: str,
    x: str,
    predict: Callable[[Model], _Prediction] | None,
    ax: Axes | None,
) -> Axes:
    """Draw a series for each model but for its `x`."""
    x = x_axis.parse(x)
    groups: dict[tuple[object, ...], list[_Point]] = defaultdict(list)
    lazy, models = numbered(rows.lazy())
    others = [values for name, values in differing_values([*models.values()]).items() if name != x]
    keys = {number: tuple(values[row] for values in others) for row, number in enumerate(models)}
    for number, value, se in lazy.select("model", column, f"{column}_se").collect().iter_rows():
        model = models[number]
        groups[keys[number]].append(_Point(x_axis.place(model, x), value, se or 0.0, model))
    ax = axes(ax)
    names = labels([series[0].model for series in groups.values()], without=x)
    for index, (series, label) in enumerate(zip(groups.values(), names, strict=True)):
        _draw_series(ax, series, label, _MARKERS[index % len(_MARKERS)], x)
    points = [point for series in groups.values() for point in series]
    places = [point.x for point in points if np.isfinite(point.x)]
    if predict and places and x not in ("growth", "migration", "demes"):
        # No formula is about a cycle, which is not the constant size at its place.
        constant = [
            [point.model for point in series if _is_constant(point.model)]
            for series in groups.values()
        ]
        _draw_theory(ax, constant, predict, x, x_axis.grid(x, places))
    x_axis.draw_axis(ax, x, places, [*models.values()])
    legend(ax)
    return ax


def _is_constant(model: Model) -> bool:
    return is_plain(model) and isinstance(model.N, int | str)


def _draw_series(
    ax: Axes, series: Sequence[_Point], label: str, marker: str, parameter: str
) -> None:
    """Draw one series. Against N, an infinite size is a level, and a changing one has a ring."""
    numbers = sorted((*point[:3], x_axis.is_averaged(point.model, parameter)) for point in series)
    x, y, error, cyclic = np.array(numbers).T
    finite = np.isfinite(x)
    color = f"C{len(ax.containers)}"
    ax.errorbar(
        x[finite], y[finite], error[finite], fmt=f"{marker}-", color=color, ms=4, lw=1, label=label
    )
    ax.plot(x[cyclic > 0], y[cyclic > 0], marker, color=color, fillstyle="none", markersize=9)
    for level in y[~finite]:
        ax.axhline(level, color=color, linestyle=":", label=f"{label}, N = inf")


def _draw_theory(
    ax: Axes,
    every_series: Sequence[Sequence[Model]],
    predict: Callable[[Model], _Prediction],
    x: str,
    grid: Sequence[float],
) -> None:
    curves: dict[tuple[float | None, ...], str] = {}
    for series in every_series:
        named = {found[0]: (model, found[1]) for model in series if (found := predict(model))}
        for name, (model, formula) in named.items():
            try:
                values = tuple(formula(x_axis.moved(model, x, to)) for to in grid)
            except ValueError:  # the formula is about another kind of model
                continue
            if None not in values:
                curves[values] = name
    styles = dict(zip(dict.fromkeys(curves.values()), ["--", "-."], strict=False))
    drawn = set()
    for values, name in curves.items():
        label = None if name in drawn else name
        ax.plot(grid, np.array(values), styles[name], color="0.3", linewidth=1, label=label)
        drawn.add(name)


def _log_scale_if_wide(ax: Axes, column: pl.Series) -> None:
    values = column.to_numpy()
    if 0 < 10 * values.min() < values.max():
        ax.set_yscale("log")
