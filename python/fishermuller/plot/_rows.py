"""Checks the frames that figures draw, which users may have filtered or joined."""

from collections.abc import Collection, Sequence

import polars as pl

from fishermuller.io.input_frames import REPLICATE, integer_lists

# Frequencies that should add up to 1 may miss it by so much.
ROUNDING = 1e-6


def require_all_rows(
    rows: pl.LazyFrame, name: str, groups: Sequence[str], may_end_early: Collection[int] = ()
) -> None:
    """Refuse rows whose mean over the replicates would count some of them twice, or not at all.

    Each replicate of a model and seed needs one row for each of their generations and groups.
    Those of the models in `may_end_early` may lack their last generations.
    """
    group = pl.struct("model", *groups).hash()
    replicates = (
        rows.select(
            *REPLICATE,
            cell=pl.struct(group.alias("group"), "generation").hash(),
            groups=group.n_unique().over("model"),
            time=pl.col("generation").rank("dense").over("model", "seed"),
        )
        .group_by(REPLICATE)
        .agg(pl.len(), pl.n_unique("cell"), pl.first("groups"), pl.max("time"))
        .collect()
    )
    if (replicates["len"] > replicates["cell"]).any():
        raise ValueError(
            f"{name} has two rows for the same model, seed, replicate and generation. Give each "
            "run a seed of its own, or draw the runs one at a time."
        )
    exempt = pl.col("model").is_in(pl.Series(list(may_end_early), dtype=pl.UInt64).implode())
    times = pl.when(exempt).then("time").otherwise(pl.max("time").over("model", "seed"))
    if len(replicates.filter(pl.col("len") < times * pl.col("groups"))):
        raise ValueError(
            f"{name} has lost some rows of its replicates, so a mean would leave them out. Filter "
            "by model, replicate, generation, deme or strain, and not by a measured value."
        )


def require_one(rows: pl.LazyFrame, name: str, labels: Sequence[str]) -> None:
    """Refuse the classes of more than one population: rows that differ in any of `labels`."""
    for label in labels:
        if label in rows.collect_schema():
            count = rows.select(pl.col(label).hash().n_unique()).collect().item()
            if count > 1:
                raise ValueError(
                    f"{name} has {count} values of {label!r}. Filter it to one, such as with "
                    f'.filter(pl.col("{label}") == pl.first("{label}")).'
                )


def require_distinct(rows: pl.LazyFrame, name: str, what: str, keys: Sequence[str]) -> None:
    """Refuse rows that agree in all of those `keys` that the frame has."""
    present = [key for key in keys if key in rows.collect_schema()]
    if rows.select(pl.struct(present).hash().is_duplicated().any()).collect().item():
        raise ValueError(
            f"{name} has two rows for one {what} and generation. Draw one run at a time, with each "
            "of its rows once."
        )


def require_distinct_classes(rows: pl.LazyFrame, name: str) -> None:
    """Refuse a class that a deme or strain has twice, which the sum of a few would not show."""
    if {"deme", "strain"} & set(rows.collect_schema()):
        require_distinct(rows, name, "class", ["generation", "deme", "strain", "mutations"])


def require_no_excess(total: float, name: str) -> None:
    """Refuse classes whose frequencies add up to more than 1."""
    if total > 1 + ROUNDING:
        raise ValueError(
            f"the frequencies in {name} add up to {total:.3g}, so it holds more than one "
            "population. Draw them one at a time."
        )


def levels(schema: pl.Schema, name: str) -> pl.Expr:
    """Return the column `mutations` as lists of numbers. In a frame read from CSV it is text."""
    expected = f"the column 'mutations' of {name} must hold lists of levels"
    return integer_lists(pl.col("mutations"), schema["mutations"], expected)
