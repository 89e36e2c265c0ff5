"""Adds columns for the values in which the models of a frame differ."""

import hashlib
import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import polars as pl

from fishermuller.io.input_frames import as_frame
from fishermuller.io.model_column import LONGEST_REPEATED_ID, NUMBER, numbered, without_tags
from fishermuller.model import Model
from fishermuller.model.display import argument_text
from fishermuller.model.dotted_names import ZERO_IF_LEFT_OUT, flattened
from fishermuller.model.effects import DEFAULT_TAIL, distinct_tables
from fishermuller.model.fields import BY_LOCUS
from fishermuller.model.ids import value_source
from fishermuller.simulation.frames import PARAMETERS

Frame = TypeVar("Frame")


def with_parameters(frame: Frame) -> Frame:
    """Add a column for each value in which the models of a frame differ.

    A column is named after its argument, or as in `grid` for a value inside a strain or a deme:
    "strains.mutator.cost". It holds numbers if every model has one or none there, and otherwise
    text. A value that a model leaves out is null, but a `cost`, `epistasis` or `migration` is 0.
    A genetic map reads "genetic_map(2.8,1.5)". A list by locus of over 1,000 characters is cut
    short, and ends in a checksum.

    Columns that the frame has, such as `N` and `r`, keep their type, and the model's own number
    fills their nulls. If that cannot tell the models apart, as for a `Schedule`, the text goes
    into a new column such as `r_text`.

    Args:
        frame: A Polars or pandas frame with the column `model`. The result is of the same kind.

    >>> import fishermuller as fm
    >>> model = fm.Model(N=100, U=0.01, s=0.1, demes=["refuge", "drug"])
    >>> runs = fm.simulate(fm.grid(model, **{"demes.drug.s": [0.2, 0.5]}), generations=0, seed=1)
    >>> fm.with_parameters(runs)["demes.drug.s"].to_list()
    [0.2, 0.5]
    """
    given: Any = frame
    ids = as_frame(given, ["model"], "frame", "a run or an estimate")
    _, models = numbered(ids)
    is_polars = isinstance(given, pl.DataFrame | pl.LazyFrame)
    present = given.collect_schema().names() if is_polars else list(given.columns)
    columns = _columns(list(models.values()), present)
    added = [NUMBER.replace_strict(list(models), one).alias(one.name) for one in columns]
    if is_polars:
        lazy = without_tags(given.lazy()).with_columns(added)
        given = lazy.collect() if isinstance(given, pl.DataFrame) else lazy
    elif added:
        given = given.assign(**{one.name: one.to_numpy() for one in ids.select(added).collect()})
    result: Frame = given
    return result


def _columns(models: Sequence[Model], present: Sequence[str]) -> list[pl.Series]:
    """Make the columns, with a row for each model."""
    columns = []
    for name, values in differing_values(models).items():
        key = name.rpartition(".")[2]
        numbers = [_number(key, value) for value in values]
        if all(n is not None or v is None for n, v in zip(numbers, values, strict=True)):
            kind = pl.Int64 if name in ("loci", "sites", "strain_locus", "demes") else pl.Float64
            columns.append(pl.Series(name, numbers, kind))
            continue
        if name in PARAMETERS and name in present:
            columns.append(pl.Series(name, numbers, pl.Float64))
            name += "_text"
        columns.append(pl.Series(name, [_text(key, value) for value in values], pl.String))
    return columns


def _text(key: str, value: Any) -> str | None:
    if value is None or type(value) is str:
        return value
    text = value_source(key, value)
    if key in BY_LOCUS and isinstance(value, tuple) and len(text) > LONGEST_REPEATED_ID:
        return f"{argument_text(key, value)} #{hashlib.sha256(text.encode()).hexdigest()[:16]}"
    return text


def _number(key: str, value: Any) -> float | None:
    if key == "N" and value == "inf":
        return math.inf
    return value if isinstance(value, int | float) and value <= sys.float_info.max else None


def differing_values(models: Sequence[Model]) -> dict[str, list[Any]]:
    """Return each model's value for every argument and dotted name in which the models differ."""
    rows = [{".".join(name): v for name, v in flattened(model).items()} for model in models]
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {name: [row.get(name, _default(name)) for row in rows] for name in names}
    if "effects" in columns:
        # A larger N lengthens the tail, which is no difference of the user's making.
        alike = columns | {"effects": _ignoring_tails(columns["effects"])}
        if len(set(zip(*alike.values(), strict=True))) == len(set(models)):
            columns = alike
    return {name: values for name, values in columns.items() if len(set(values)) > 1}


def _ignoring_tails(effects: list[Any]) -> list[Any]:
    """Replace each table of effects by the shortest that differs only beyond the default tail."""
    shortest: dict[Any, Any] = {None: None}
    kept: list[Any] = []
    for table in sorted({table for one in effects for table in distinct_tables(one)}, key=len):
        cuts = (cut for cut in kept if len(cut) < len(table) and _is_close(cut, table))
        shortest[table] = next(cuts, table)
        if shortest[table] is table:
            kept.append(table)
    return [tuple(map(shortest.get, e)) if isinstance(e, tuple) else shortest[e] for e in effects]


def _is_close(cut: Mapping[int, float], table: Mapping[int, float]) -> bool:
    return all(abs(cut.get(step, 0) - p) < 10 * DEFAULT_TAIL for step, p in table.items())


def _default(name: str) -> float | None:
    return 0.0 if name in ZERO_IF_LEFT_OUT or name.endswith(".cost") else None
