"""Draws strains and demes over time."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from fishermuller._util import checks as check
from fishermuller._util.memory import require_room
from fishermuller.io.input_frames import REPLICATE, Runs, as_frame
from fishermuller.io.model_column import numbered
from fishermuller.model import Model, resolve
from fishermuller.model.display import shortened_name
from fishermuller.model.extinction import may_die_by_chance
from fishermuller.plot._rows import require_all_rows
from fishermuller.plot._style import axes, column_label, labels, legend, plain_text

_KINDS = ("deme", "strain")
_SHARES = ("frequency", "log_frequency")
_MOST_LINES = 10  # of one model; there are no more colours
_CELL_BYTES = 200
_STYLES = ("-", "--", ":", "-.")


def groups(
    frame: Runs,
    *,
    column: str = "frequency",
    by: str | None = None,
    only: Mapping[str, str | Sequence[str]] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a column of `simulate_groups` against time: a line for each group, or a map if over 10.

    Replicates are averaged. For `count` that is over all of them, and otherwise over those in
    which the population is alive, or for a group's own means, in which the group has anybody.

    Args:
        frame: From `simulate_groups` or a sweep of groups. Filter it to draw some groups only,
            such as one strain in each deme. A frequency stays a share of the whole population.
        column: Such as "count", "log_frequency", "log_mean_fitness" or "mean_mutations".
        by: "deme" pools the strains of each deme, and "strain" the demes of each strain. By
            default nothing is pooled, except that a map of many demes pools their strains.
        only: The groups to draw, such as `{"strain": "mutator"}` or `{"deme": ["a", "b"]}`. Where
            populations can die out, frequencies need this in place of a filter, since the other
            groups tell which replicates are alive.

    Example:
        >>> import fishermuller as fm
        >>> strains = {"wild": {}, "mutator": {"U": 1e-3, "share": 0.01}}
        >>> model = fm.Model(N=1e6, U=1e-5, s=0.05, strains=strains)
        >>> ax = fm.plot.groups(fm.simulate_groups(model, generations=500, seed=1))
        >>> [line.get_label() for line in ax.lines]
        ['wild', 'mutator']
    """
    if not isinstance(column, str):
        raise TypeError(f"column must be the name of a column, got {check.show(column)}")
    by = None if by is None else check.choice("by", by, _KINDS)
    needed = [*REPLICATE, "generation", *_KINDS, "log_frequency", column]
    rows = as_frame(frame, needed, "frame", "fm.simulate_groups")
    if not rows.collect_schema()[column].is_numeric():
        raise ValueError(f"column must name a column of numbers, got {column!r}")
    rows, models = numbered(rows.cast(dict.fromkeys(_KINDS, pl.String)))
    if not models:
        raise ValueError("frame must hold at least one replicate, got no rows")
    require_all_rows(rows, "frame", _KINDS)
    if column in _SHARES:
        rows = _with_alive(rows, models)
    rows = _chosen(rows, only)
    present = rows.select("model", *_KINDS).unique(maintain_order=True).collect()
    keys = _choose_keys(present, by)
    mapped = _most_series(present, keys) > _MOST_LINES
    if mapped and (count := present["model"].n_unique()) > 1:
        raise ValueError(
            f"a map of so many groups is of one model, and frame has {count}. Filter it."
        )
    means = _means(rows, column, keys)
    if means["doubtful"].any():
        raise ValueError(
            "frame has only some groups of a population that can die out, so it does not tell "
            "which replicates are alive. Give the whole frame, and choose groups with only=, such "
            'as only={"strain": "mutator"}.'
        )
    if means["value"].is_null().all():
        advice = ' Beyond floats or with N="inf", draw log_frequency.' * (column == "count")
        raise ValueError(f"frame has no value of {column!r} to draw.{advice}")
    series = present.select("model", *keys).unique(maintain_order=True).with_row_index("series")
    means = means.join(series, on=["model", *keys], nulls_equal=True).sort("series", "generation")
    names = [_name(row[2:]) for row in series.iter_rows()]

    ax = axes(ax)
    if mapped:
        _draw_map(ax, means, names, column)
        ax.set_ylabel(", ".join(keys))
    else:
        drawn = {number: models[number] for number in present["model"].unique(maintain_order=True)}
        titles = dict(zip(drawn, labels(list(drawn.values())), strict=True))
        _draw_lines(ax, means, names, titles)
        ax.set_ylabel(column_label(column))
    ax.locator_params("x", nbins=6)  # long numbers would overlap
    ax.set_xlabel("generation, $t$")
    return ax


def _with_alive(rows: pl.LazyFrame, models: dict[int, Model]) -> pl.LazyFrame:
    """Add whether the whole population is `alive`, or null where the rows cannot tell."""
    model = pl.col("model")
    groups = model.replace_strict({n: resolve(one).groups for n, one in models.items()})
    may_die = model.replace_strict({n: may_die_by_chance(one) for n, one in models.items()})
    moment = [*REPLICATE, "generation"]
    has_anybody = (pl.col("log_frequency").cast(pl.Float64) > -math.inf).any().over(moment)
    is_whole = pl.len().over(moment) == groups
    return rows.with_columns(
        alive=pl.when(has_anybody).then(True).when(is_whole).then(False).when(~may_die).then(True)
    )


def _chosen(rows: pl.LazyFrame, only: Any) -> pl.LazyFrame:
    given = check.mapping("only", {} if only is None else only, '{"strain": "mutator"}')
    for kind, value in given.items():
        column = pl.col(check.choice("each key of only", kind, _KINDS))
        names = [str(name) for name in (value if check.is_sequence(value) else [value])]
        known = rows.select(column.drop_nulls().unique(maintain_order=True)).collect()[kind]
        if not names or set(names) - set(known):
            raise ValueError(
                f"only must name {kind}s of frame, which has {check.show(known.to_list())}, "
                f"got {check.show(value)}"
            )
        rows = rows.filter(column.is_in(names))
    return rows


def _choose_keys(present: pl.DataFrame, by: str | None) -> list[str]:
    keys = [kind for kind in _KINDS if present[kind].is_not_null().any()]
    if by is not None:
        if by not in keys:
            raise ValueError(f"by={by!r} needs a model with {by}s, and frame has none")
        return [by]
    return ["deme"] if _most_series(present, ["deme"]) > _MOST_LINES else keys


def _most_series(present: pl.DataFrame, keys: list[str]) -> int:
    return int(max(present.select("model", *keys).unique()["model"].unique_counts()))


def _means(rows: pl.LazyFrame, column: str, keys: list[str]) -> pl.DataFrame:
    """Return each series' `value` in each generation: pooled over groups, then over replicates.

    It is `doubtful` if it depends on whether replicates are alive of which that is not known.
    """
    value, share = pl.col("value"), pl.col("share")
    log_frequency = pl.col("log_frequency").cast(pl.Float64).fill_null(-math.inf)
    rows = rows.select(
        *REPLICATE,
        "generation",
        *keys,
        value=pl.col(column).cast(pl.Float64),
        share=log_frequency,
        alive=pl.col("alive") if column in _SHARES else pl.lit(True),
    )
    mean = value.mean()
    pooled: pl.Expr
    if column in ("count", "frequency"):
        pooled = pl.when(value.null_count() == 0).then(value.sum())
    elif column == "log_frequency":
        pooled, mean = _log_sum(share), _log_sum(value) - value.count().log()
    elif column == "log_mean_fitness":
        pooled = _log_sum(share + value) - _log_sum(share)
    else:
        weight = (share - share.max()).exp()
        pooled = (weight * value).sum() / weight.filter(value.is_not_null()).sum()
    alive = pl.col("alive")
    means = (
        rows.group_by(*REPLICATE, "generation", *keys)
        .agg(alive.first(), value=pooled.fill_nan(None), share=share.max())
        .with_columns(pl.when(alive.fill_null(True)).then(value))
        .group_by("model", "generation", *keys)
        .agg(value=mean, doubtful=alive.is_null().any() & (share.max() > -math.inf))
    )
    return means.with_columns(pl.when(value.is_finite()).then(value)).collect()


def _log_sum(logs: pl.Expr) -> pl.Expr:
    top = logs.max()
    return pl.when(top > -math.inf).then((logs - top).exp().sum().log() + top).otherwise(top)


def _name(parts: tuple[Any, ...]) -> str:
    return plain_text(", ".join(shortened_name(part) for part in parts if part is not None))


def _draw_lines(ax: Axes, means: pl.DataFrame, names: list[str], titles: dict[int, str]) -> None:
    """Draw a line for each series. A group keeps its colour from model to model."""
    places = {number: place for place, number in enumerate(titles)}
    colours = {name: place for place, name in enumerate(dict.fromkeys(names))}
    for part, name in zip(means.partition_by("series"), names, strict=True):
        model = part["model"][0]
        label = "; ".join(filter(None, [name, titles[model] * (len(titles) > 1)]))
        style = {"color": f"C{colours[name]}", "ls": _STYLES[places[model] % len(_STYLES)]}
        options: dict[str, Any] = style if len(colours) > 1 else {}
        ax.plot(part["generation"], part["value"].to_numpy(), label=label, **options)
    legend(ax)


def _draw_map(ax: Axes, means: pl.DataFrame, names: list[str], column: str) -> None:
    time, place = np.unique(means["generation"].to_numpy(), return_inverse=True)
    job = f"this map has {len(names)} groups in {len(time)} generations"
    require_room(job, len(names) * len(time), _CELL_BYTES, "Filter frame to fewer of either.")
    cells = np.full((len(names), len(time)), np.nan)
    cells[means["series"].to_numpy(), place] = means["value"].to_numpy()
    mesh = ax.pcolormesh(time, np.arange(len(names)), cells, shading="nearest", rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=column_label(column))
    ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
    ax.yaxis.set_major_formatter(
        FuncFormatter(lambda y, _: names[round(y)] if 0 <= round(y) < len(names) else "")
    )
