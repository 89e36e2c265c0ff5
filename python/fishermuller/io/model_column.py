"""Shortens and restores the `model` column, which may repeat an id of megabytes in every row."""

import hashlib

import polars as pl

from fishermuller.io.parquet import LONG_TEXT
from fishermuller.model import Model

# A text file holds a longer id only once, in a column of this name.
LONGEST_REPEATED_ID = 1000
FULL_ID = "model_id"
_TAG_PREFIX = "id-"
# What `numbered` puts in place of an id
NUMBER = pl.col("model").cast(pl.String).hash()


def numbered(frame: pl.LazyFrame) -> tuple[pl.LazyFrame, dict[int, Model]]:
    """Return the frame with a number in place of each id, and those models in the frame's order.

    Polars copies the keys of every row to group, join or sort.
    """
    text = pl.col("model").cast(pl.String)
    longest = frame.select(text.str.len_bytes().max()).collect().item() or 0
    frame = frame.with_columns(text, _number=NUMBER)
    if longest > LONG_TEXT:  # reading each row's id takes longer than all else, so do it once
        frame = frame.collect().lazy()
    firsts = frame.select("model", "_number").filter(pl.col("_number").is_first_distinct())
    models = {number: _model(one) for one, number in firsts.collect().iter_rows()}
    return frame.with_columns(model="_number").drop("_number"), models


def _model(text: str) -> Model:
    if text and text.startswith(_TAG_PREFIX):
        raise ValueError(
            f"the frame names a model by the tag {text!r}, and lacks the row that has its id in "
            f"the column {FULL_ID!r}. Fill in the ids before you filter: frame.with_columns("
            f'model=pl.coalesce(pl.first("{FULL_ID}").over("model"), "model")).'
        )
    return Model.from_id(text)


def with_tags(frame: pl.DataFrame) -> pl.DataFrame:
    """Replace each long id by a short tag, and give the id once, in the model's first row.

    A frame that repeats no long id stays as it is.
    """
    if frame.schema.get("model") != pl.String or FULL_ID in frame.columns:
        return frame
    ids = frame["model"]
    is_long = (ids.str.len_bytes() > LONGEST_REPEATED_ID).fill_null(False)
    numbers = ids.hash()
    is_first = is_long & numbers.is_first_distinct()
    if is_first.sum() == is_long.sum():
        return frame
    tags = [
        _TAG_PREFIX + hashlib.sha256(one.encode()).hexdigest()[:16] for one in ids.filter(is_first)
    ]
    tagged = numbers.replace_strict(numbers.filter(is_first), tags, default=None)
    return frame.with_columns(
        pl.when(is_first).then("model").alias(FULL_ID), model=pl.coalesce(tagged, "model")
    )


def without_tags(frame: pl.LazyFrame) -> pl.LazyFrame:
    """Undo `with_tags`, for the models whose first rows are still in the frame."""
    if not {"model", FULL_ID} <= set(frame.collect_schema()):
        return frame.drop(FULL_ID, strict=False)
    known = frame.select("model", pl.col(FULL_ID).cast(pl.String)).drop_nulls().collect()
    return frame.with_columns(pl.col("model").replace(dict(known.rows()))).drop(FULL_ID)
