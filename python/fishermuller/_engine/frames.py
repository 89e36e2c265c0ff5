"""The engine's columns as Polars frames, with one schema for every model."""

import itertools
import math
import sys
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fishermuller import _core
from fishermuller._engine.kernels import mutation_probability
from fishermuller._system.fork import require_polars
from fishermuller.model import Model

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


def parameter_frame(models: Sequence[Model]) -> pl.DataFrame:
    """One row per model. What has no single float value is null; `model` holds all of it."""
    require_polars()

    def row(model: Model) -> tuple[object, ...]:
        size: float | None = None
        log_size: float | None = None
        if model.N == "inf":
            size = log_size = math.inf
        elif isinstance(model.N, int):
            size = float(model.N) if sys.float_info.max >= model.N else None
            log_size = math.log10(model.N)
            if 10 ** round(log_size) == model.N:  # math.log10 can miss a power of ten by a bit
                log_size = float(round(log_size))
        s = model.s if isinstance(model.s, float) else None
        return model.id, size, log_size, mutation_probability(model), s, model.r, model.loci

    return pl.DataFrame([row(model) for model in models], schema=PARAMETERS, orient="row")


def runs_frame(
    blocks: Blocks,
    replicate: NDArray[np.int64],
    generation: NDArray[np.int64],
    columns: "_core.Columns",
) -> pl.DataFrame:
    """The frame of runs."""
    log_mean_fitness, mean_mutations, guess_speed, lead = columns
    varying = pl.DataFrame(
        {
            "replicate": replicate,
            "generation": generation,
            "log_mean_fitness": log_mean_fitness,
            "mean_mutations": _nullable(mean_mutations),
            "guess_speed": _nullable(guess_speed),
            "lead": lists_by_block(lead, blocks),
        }
    )
    return with_parameters(blocks, varying)


def with_parameters(blocks: Blocks, varying: pl.DataFrame) -> pl.DataFrame:
    """The parameter columns and `seed`, followed by `varying`."""
    models, seeds, rows = zip(*blocks, strict=True)
    constant = parameter_frame(models).with_columns(seed=pl.Series(seeds, dtype=RUNS["seed"]))
    if len(blocks) == 1 and rows[0]:  # literals take no memory per row
        literals = (pl.lit(column[0], column.dtype).alias(column.name) for column in constant)
        return varying.select(*literals, pl.all())
    return constant[np.repeat(np.arange(len(blocks), dtype=np.uint32), rows)].hstack(varying)


def classes_frame(
    mutations: pl.Series, counts: NDArray[np.float64], log_frequency: NDArray[np.float64]
) -> pl.DataFrame:
    columns = {"mutations": mutations, "count": _nullable(counts), "log_frequency": log_frequency}
    return pl.DataFrame(columns)


def _nullable(values: NDArray[np.float64]) -> pl.Series:
    """The engine writes NaN where a column has no value."""
    return pl.Series(values, nan_to_null=True)


def lists(levels: NDArray[np.int64], loci: int) -> pl.Series:
    """A list for each `loci` levels."""
    return pl.Series(levels).reshape((len(levels) // loci, loci)).arr.to_list()


def lists_by_block(levels: NDArray[np.int64], blocks: Blocks) -> pl.Series:
    parts, start = [], 0
    for loci, stretch in itertools.groupby(blocks, key=lambda block: block[0].loci):
        end = start + loci * sum(block[2] for block in stretch)
        parts.append(lists(levels[start:end], loci))
        start = end
    return pl.concat(parts)
