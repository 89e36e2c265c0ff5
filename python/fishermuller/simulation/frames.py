"""Turns the engine's columns into Polars frames, with one schema for every model."""

import itertools
import math
import sys
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fishermuller import _core
from fishermuller._util.fork import require_polars
from fishermuller.model import Model, Schedule, features, resolve
from fishermuller.model.resolved import any_change
from fishermuller.sizes import Size

# (model, seed, rows) for each stretch of rows
Blocks: TypeAlias = Sequence[tuple[Model, int, int]]

PARAMETERS = pl.Schema(
    {
        "model": pl.String(),
        "N": pl.Float64(),
        "log10_N": pl.Float64(),
        "U": pl.Float64(),
        "s": pl.Float64(),
        "r": pl.Float64(),
        "loci": pl.Int64(),
    }
)
RUNS = pl.Schema(
    {
        **PARAMETERS,
        "seed": pl.UInt64(),
        "replicate": pl.Int64(),
        "generation": pl.Int64(),
        "log_mean_fitness": pl.Float64(),
        "mean_mutations": pl.Float64(),
        "guess_speed": pl.Float64(),
        "lead": pl.List(pl.Int64()),
    }
)
GROUPS = pl.Schema(
    {
        **PARAMETERS,
        **{name: RUNS[name] for name in ("seed", "replicate", "generation")},
        "deme": pl.String(),
        "strain": pl.String(),
        "count": pl.Float64(),
        "frequency": pl.Float64(),
        "log_frequency": pl.Float64(),
        "log_mean_fitness": pl.Float64(),
        "mean_mutations": pl.Float64(),
    }
)

# Up to here a frame's constant columns are written out. Beyond, they take no memory per row.
_FEW_ROWS = 10_000


def parameter_frame(models: Sequence[Model]) -> pl.DataFrame:
    """Make a row for each model. What has no single float value is null."""
    return pl.DataFrame(_parameters(models))


def _parameters(models: Sequence[Model]) -> list[pl.Series]:
    require_polars()
    rows = [_parameter_row(model) for model in models]
    *floats, loci = _split_columns(PARAMETERS.names()[1:], np.array(rows).T.ravel())
    return [
        pl.Series("model", [m.id for m in models], pl.String),
        *floats,
        loci.cast(PARAMETERS["loci"]),
    ]


def _parameter_row(model: Model) -> tuple[float, ...]:
    groups = [g for g in (model.demes, model.strains) if isinstance(g, Mapping)]
    own = {"s" if key == "landscape" else key for g in groups for v in g.values() for key in v}
    values: tuple[Any, ...] = model.N, model.U, model.s, model.r
    N, U, s, r = (
        math.nan if name in own or isinstance(value, Schedule) else value
        for name, value in zip("NUsr", values, strict=True)
    )
    rate = any_change(model.mutation, U)
    return *_size_columns(N), rate, s if type(s) is float else math.nan, r, model.loci


@lru_cache(maxsize=256)
def _size_columns(size: Size | float) -> tuple[float, float]:
    if not isinstance(size, int):
        return (math.inf, math.inf) if size == "inf" else (math.nan, math.nan)
    if not size:
        return 0, -math.inf
    log_size = math.log10(size)
    if 10 ** round(log_size) == size:  # math.log10 can miss a power of ten by a bit
        log_size = float(round(log_size))
    return float(size) if sys.float_info.max >= size else math.nan, log_size


def _split_columns(names: Sequence[str], values: NDArray[Any]) -> list[pl.Series]:
    """Cut values that lie end to end into columns. A slice costs far less than a new Series."""
    whole = _nullable(values)
    rows = len(values) // len(names)
    return [whole.slice(place * rows, rows).alias(name) for place, name in enumerate(names)]


def runs_frame(
    blocks: Blocks,
    replicate: NDArray[np.int64],
    generation: NDArray[np.int64],
    columns: "_core.Columns",
    is_last: NDArray[np.bool_] | None = None,
) -> pl.DataFrame:
    """Make the frame of `simulate`, with the schema `RUNS`.

    `is_last` marks the rows that end a replicate, by default those of the latest generation.
    """
    *floats, lead = columns
    varying = []
    groups: list[tuple[list[str], Sequence[NDArray[Any]]]] = [
        (["replicate", "generation"], [replicate, generation]),
        (["log_mean_fitness", "mean_mutations", "guess_speed"], floats),
    ]
    for names, arrays in groups:
        if len(replicate) <= _FEW_ROWS:
            varying += _split_columns(names, np.concatenate(arrays))
        else:
            varying += [_nullable(a).alias(name) for name, a in zip(names, arrays, strict=True)]
    if is_last is None and not all(records_every_lead(model) for model, _, _ in blocks):
        is_last = generation == generation.max()
    return frame_of_blocks(blocks, [*varying, lists_by_block(lead, blocks, is_last).alias("lead")])


def records_every_lead(model: Model) -> bool:
    """Tell whether every row has a `lead`, and not just the last of each replicate."""
    return model.loci <= _core.MOST_LOCI_WITH_LEAD


def groups_frame(
    blocks: Blocks,
    replicate: NDArray[np.int64],
    generation: NDArray[np.int64],
    columns: Mapping[str, NDArray[np.float64]],
) -> pl.DataFrame:
    """Make the frame of `simulate_groups`. The blocks and labels count recorded generations."""
    sizes = [resolve(model).groups for model, _, _ in blocks]
    groups = np.repeat(sizes, [rows for _, _, rows in blocks])
    blocks = [(model, seed, rows * n) for (model, seed, rows), n in zip(blocks, sizes, strict=True)]
    firsts = groups.cumsum() - groups
    numbers = np.arange(groups.sum()) - firsts.repeat(groups)
    # A ratio of counts is exact where a logarithm has rounded.
    with np.errstate(all="ignore"):
        totals = np.add.reduceat(columns["count"], firsts).repeat(groups)
        counted = np.isfinite(totals) & (totals > 0)
        frequency = np.where(counted, columns["count"] / totals, np.exp(columns["log_frequency"]))
    values = {**columns, "frequency": frequency}
    varying = [
        pl.Series("replicate", replicate.repeat(groups), pl.Int64),
        pl.Series("generation", generation.repeat(groups), pl.Int64),
        *labels_by_block(numbers, blocks),
    ]
    floats = GROUPS.names()[GROUPS.names().index("count") :]
    return frame_of_blocks(blocks, varying + [_nullable(values[n]).alias(n) for n in floats])


def group_labels(model: Model, numbers: NDArray[np.int64]) -> list[pl.Series]:
    """Make the columns `deme` and `strain` of some groups. Each name is held once."""
    resolved = resolve(model)
    demes, strains = np.divmod(numbers, len(resolved.strains))
    return [
        pl.Series("deme", resolved.deme_names or [None], pl.String).gather(demes),
        pl.Series("strain", resolved.strain_names or [None], pl.String).gather(strains),
    ]


def labels_by_block(numbers: NDArray[np.int64], blocks: Blocks) -> list[pl.Series]:
    parts, start = [], 0
    for _, alike in itertools.groupby(blocks, key=lambda block: _names(block[0])):
        stretch = list(alike)
        end = start + sum(rows for _, _, rows in stretch)
        parts.append(group_labels(stretch[0][0], numbers[start:end]))
        start = end
    return [pl.concat(column) for column in zip(*parts, strict=True)]


def _names(model: Model) -> tuple[tuple[str, ...], ...]:
    return resolve(model).deme_names, resolve(model).strain_names


def class_labels(numbers: NDArray[np.int64], blocks: Blocks) -> list[pl.Series]:
    """Make those of the columns `deme` and `strain` that some model has."""
    has = {name for model, _, _ in blocks for name in features(model)}
    return [column for column in labels_by_block(numbers, blocks) if f"{column.name}s" in has]


def has_groups(model: Model) -> bool:
    return model.demes is not None or model.strains is not None


def frame_of_blocks(blocks: Blocks, varying: list[pl.Series]) -> pl.DataFrame:
    """Make a frame of the parameter columns, `seed` and `varying`."""
    models, seeds, rows = zip(*blocks, strict=True)
    constant = [*_parameters(models), pl.Series("seed", seeds, RUNS["seed"])]
    if len(blocks) > 1:
        owners = np.repeat(np.arange(len(blocks), dtype=np.uint32), rows)
        return pl.DataFrame(constant)[owners].hstack(varying)
    if rows[0] <= _FEW_ROWS:
        return pl.DataFrame([column.new_from_index(0, rows[0]) for column in constant] + varying)
    literals = (pl.lit(column[0], column.dtype).alias(column.name) for column in constant)
    return pl.DataFrame(varying).select(*literals, pl.all())


def classes_frame(
    mutations: pl.Series, counts: NDArray[np.float64], log_frequency: NDArray[np.float64]
) -> pl.DataFrame:
    columns = {"mutations": mutations, "count": _nullable(counts), "log_frequency": log_frequency}
    return pl.DataFrame(columns)


def _nullable(values: NDArray[Any]) -> pl.Series:
    """Make a column with a null for each of the engine's NaNs."""
    return pl.Series(values, nan_to_null=True)


def lists(levels: NDArray[np.int64], loci: int) -> pl.Series:
    """Make a column with a list for each `loci` levels."""
    return pl.Series(levels).reshape((len(levels) // loci, loci)).cast(RUNS["lead"])


def lists_by_block(
    levels: NDArray[np.int64], blocks: Blocks, is_last: NDArray[np.bool_] | None = None
) -> pl.Series:
    """Make a column of lists. With `is_last`, a long genome has levels for those rows alone."""
    parts, start, first = [], 0, 0
    for loci, stretch in itertools.groupby(blocks, key=lambda block: block[0].loci):
        models, _, counts = zip(*stretch, strict=True)
        rows = sum(counts)
        if is_last is None or records_every_lead(models[0]):
            end = start + loci * rows
            parts.append(lists(levels[start:end], loci))
        else:
            listed = is_last[first : first + rows]
            end = start + loci * int(listed.sum())
            # For a null index, Polars would copy a list and hide it.
            choices = pl.Series([None], dtype=RUNS["lead"]).extend(lists(levels[start:end], loci))
            parts.append(choices.gather(listed.cumsum() * listed))
        start, first = end, first + rows
    return pl.concat(parts) if len(parts) > 1 else parts[0]
