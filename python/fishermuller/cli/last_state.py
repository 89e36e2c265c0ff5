"""Summarises the state in which runs end, as means over their replicates."""

import polars as pl

from fishermuller.io.input_frames import REPLICATE
from fishermuller.io.model_column import numbered
from fishermuller.model import Model

_FITNESS = ("log_mean_fitness", "mean_mutations")


def of_runs(runs: pl.LazyFrame) -> pl.DataFrame:
    """Return the means of the replicates that are alive at the end, and how many are not."""
    last, models = _last_rows(runs)
    alive = pl.col("log_mean_fitness").is_finite()
    state = last.group_by("model", "generation", "seed", maintain_order=True).agg(
        *_with_errors(pl.col(_FITNESS).filter(alive)), replicates=pl.len(), extinct=(~alive).sum()
    )
    return _table(state, models)


def of_groups(rows: pl.LazyFrame) -> pl.DataFrame:
    """Return each group's means at the end, and in how many replicates it is empty.

    The means are over the same replicates as those of `plot.groups`.
    """
    last, models = _last_rows(rows)
    labels = [name for name in ("deme", "strain") if last[name].null_count() < len(last)]
    occupied = pl.col("log_frequency").is_finite()
    state = (
        last.with_columns(alive=occupied.any().over(REPLICATE))
        .group_by("model", *labels, "generation", "seed", maintain_order=True)
        .agg(
            *_with_errors(pl.col("count")),
            *_with_errors(pl.col("frequency").filter("alive")),
            *_with_errors(pl.col(_FITNESS).filter(occupied)),
            replicates=pl.len(),
            empty=(~occupied).sum(),
            extinct=(~pl.col("alive")).sum(),
        )
    )
    return _table(state, models)


def of_barcodes(rows: pl.LazyFrame) -> pl.DataFrame:
    """Return the means of the living barcodes and of fitness, over the replicates that last."""
    last, models = _last_rows(rows)
    count, fitness = pl.col("count"), pl.col("log_mean_fitness")
    mean = fitness.max() + ((count * (fitness - fitness.max()).exp()).sum() / count.sum()).log()
    state = (
        last.group_by(*REPLICATE, "generation", maintain_order=True)
        .agg(barcodes=pl.len(), log_mean_fitness=mean)
        .group_by("model", "generation", "seed", maintain_order=True)
        .agg(*_with_errors(pl.col("barcodes", "log_mean_fitness")), replicates=pl.len(), extinct=0)
    )
    return _table(state, models)


def _last_rows(rows: pl.LazyFrame) -> tuple[pl.DataFrame, dict[int, Model]]:
    end = rows.select(pl.max("generation")).collect().item()
    if end is None:
        raise ValueError("there is no finished replicate to summarise")
    last, models = numbered(rows.filter(generation=end))
    return last.collect(), models


def _with_errors(values: pl.Expr) -> list[pl.Expr]:
    return [values.mean(), (values.std() / values.count().sqrt()).name.suffix("_se")]


def _table(state: pl.DataFrame, models: dict[int, Model]) -> pl.DataFrame:
    """Put the ids back, and drop the count of extinct replicates if there are none."""
    ids = pl.col("model").replace_strict({number: one.id for number, one in models.items()})
    state = state.with_columns(ids)
    return state if state["extinct"].sum() else state.drop("extinct")
