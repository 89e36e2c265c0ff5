"""A frame of runs, cut down to a few rows of each replicate after its burn-in.

The two passes over the frame stream. They only pick rows and add whole numbers, so the order in
which Polars meets the rows cannot change a bit of the result.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fishermuller._display.brief import brief
from fishermuller._inputs import checks as check
from fishermuller._system.fork import require_polars
from fishermuller.analysis.scales import scales_of
from fishermuller.model import Model

Runs: TypeAlias = pl.DataFrame | pl.LazyFrame
Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]

_REPLICATE = ["model", "seed", "replicate"]
_FIXED_POINT = 2.0**62
_LEAD = "the column 'lead' of runs must hold lists of one whole number per locus, such as [3,4]"
_LEAD_TEXT = r"^ *\[ *-?(0|[1-9][0-9]{0,17}) *(, *-?(0|[1-9][0-9]{0,17}) *)*\] *$"


@dataclass(frozen=True)
class Paths:
    """The replicates of one model, each cut into cells that run from one kept row to the next."""

    model: Model
    rows: pl.DataFrame
    """Ordered by `run` (0, 1, ...) and `generation`. `guess_speed` is the mean over the cell."""

    def _starts(self) -> NDArray[np.bool_]:
        return np.append(np.diff(self.rows["run"].to_numpy()) == 0, False)

    def at_start(self, column: str) -> NDArray[Any]:
        """The column's value at the start of each cell."""
        return self._values(column)[self._starts()]

    def change(self, column: str) -> NDArray[Any]:
        """The column's change over each cell."""
        return np.diff(self._values(column), axis=0)[self._starts()[:-1]]

    def _values(self, column: str) -> NDArray[Any]:
        values = self.rows[column]
        return (values.list.to_array(self.model.loci) if column == "lead" else values).to_numpy()

    @property
    def replicates(self) -> int:
        return int(self.rows["run"][-1]) + 1

    @property
    def burn_in(self) -> int:
        return int(self.rows["generation"].to_numpy().min())

    @property
    def generations(self) -> int:
        return int(self.rows["generation"].to_numpy().max())


def read_paths(
    runs: Runs,
    columns: Sequence[str],
    burn_in: Any,
    cells: Callable[[Model, int, int], int],
    fewest: int = 1,
) -> list[Paths]:
    """One `Paths` per model, in the frame's order.

    `cells(model, replicates, span)` says into how many cells to cut a replicate at most, and a
    replicate that has not the rows for `fewest` is refused.
    """
    frame = _select(runs, columns)
    if burn_in is not None:
        burn_in = check.whole("burn_in", burn_in)
    extents = _extents(frame, columns)
    models: list[Model] = []
    plans = []
    for (text,), extent in extents.partition_by("model", as_dict=True).items():
        model = Model.from_id(str(text))
        if "lead" in columns and (
            wrong := {*extent["shortest"], *extent["longest"]} - {model.loci}
        ):
            raise ValueError(f"{_LEAD}, got a list of {min(wrong)} for {brief(model)}")
        ends = extent["end"].to_numpy()
        start = _default_burn_in(model, extent, fewest) if burn_in is None else burn_in
        plans.append(
            extent.sort("seed", "replicate").with_columns(
                index=pl.lit(len(models), pl.Int64),
                run=pl.int_range(pl.len()),
                start=pl.lit(start, pl.Int64),
                cells=pl.lit(cells(model, len(ends), int(ends.max()) - start), pl.Int64),
            )
        )
        models.append(model)
    plan = pl.concat(plans)
    rows = _cut(frame, plan, columns)
    _refuse_short_or_repeated(rows, plan, fewest)
    return [Paths(*pair) for pair in zip(models, rows.partition_by("index"), strict=True)]


def require_columns(frame: Runs, columns: Sequence[str], name: str, source: str) -> None:
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        raise TypeError(
            f"{name} must be a Polars DataFrame or LazyFrame from {source}, got {check.show(frame)}"
        )
    require_polars()
    present = frame.collect_schema()
    if missing := [column for column in columns if column not in present]:
        raise ValueError(
            f"{name} has no column {', '.join(map(repr, missing))}; "
            f"it needs {', '.join(columns)}, as from {source}"
        )


def _select(runs: Runs, columns: Sequence[str]) -> pl.LazyFrame:
    needed = [*_REPLICATE, "generation", *columns]
    require_columns(runs, needed, "runs", "fm.simulate or fm.load")
    frame = runs.lazy().select(needed)
    schema = frame.collect_schema()
    for name in needed[1:]:
        if name != "lead" and not schema[name].is_numeric():
            raise TypeError(f"the column {name!r} of runs must hold numbers, got {schema[name]}")
    if "lead" in schema:
        frame = frame.with_columns(_leads(schema["lead"]))
    types = {"model": pl.String(), "generation": pl.Int64(), "lead": pl.List(pl.Int64)}
    return frame.cast({name: types.get(name, pl.Float64()) for name in needed[3:] + needed[:1]})


def _leads(kind: pl.DataType) -> pl.Expr:
    """The column as lists of integers, with a null for whatever cannot be read as such."""
    lead = pl.col("lead")
    if kind == pl.String:  # as in a CSV file
        return pl.when(lead.str.contains(_LEAD_TEXT)).then(lead).str.json_decode(pl.List(pl.Int64))
    if not (isinstance(kind, pl.List | pl.Array) and kind.inner.is_integer()):
        raise TypeError(f"{_LEAD}, got {kind}")
    return lead.cast(pl.List(pl.Int64), strict=False)


def _extents(frame: pl.LazyFrame, columns: Sequence[str]) -> pl.DataFrame:
    """One row per replicate."""
    generation = pl.col("generation")
    present = [*_REPLICATE, "generation", *columns]
    gaps = {name: pl.col(name).is_null() for name in present}
    gaps |= {name: gaps[name] | ~pl.col(name).is_finite() for name in columns if name != "lead"}
    peak = pl.col("guess_speed").abs().max() if "guess_speed" in columns else pl.lit(0.0)
    lengths = []
    if "lead" in columns:
        gaps["lead"] |= pl.col("lead").list.contains(None)
        length = pl.col("lead").list.len()
        lengths = [length.min().alias("shortest"), length.max().alias("longest")]
    extents = (
        frame.with_columns(**{f"gap {name}": gap for name, gap in gaps.items()})
        .group_by(_REPLICATE, maintain_order=True)
        .agg(
            pl.col("^gap .*$").any(),
            *lengths,
            first=generation.min(),
            end=generation.max(),
            rows=pl.len().cast(pl.Int64),
            origins=(generation == 0).sum(),
            peak=peak,
        )
        .collect(engine="streaming")
    )
    if extents.is_empty():
        raise ValueError("runs must hold at least one replicate, got no rows")
    for name in present:
        if extents[f"gap {name}"].any():
            if name == "lead":
                raise ValueError(f"{_LEAD}; some of its values are missing or are other text")
            raise ValueError(f"the column {name!r} of runs has missing or non-finite values")
    return extents.drop("^gap .*$")


def _default_burn_in(model: Model, extent: pl.DataFrame, fewest: int) -> int:
    """A fifth of the run, up to half where the model is slow to settle, less if rows are few."""
    first, end, rows = (extent[name].to_numpy() for name in ("first", "end", "rows"))
    latest = end - fewest * -(-(end - first) // np.maximum(rows - 1, 1))
    wanted = end.min() // 2  # costs nothing where there is no noise to average
    if model.N != "inf":
        wanted = max(end.min() // 5, min(scales_of(model).burn_in, wanted))
    return int(max(first.min(), min(wanted, latest.min())))


def _cut(frame: pl.LazyFrame, plan: pl.DataFrame, columns: Sequence[str]) -> pl.DataFrame:
    """The first row of each cell. A replicate's last row is a cell of its own."""
    generation, start = pl.col("generation"), pl.col("start")
    elapsed = (generation - start).cast(pl.Int128)
    cell = elapsed * pl.col("cells") // (pl.col("end") - start).clip(1)
    kept = [pl.col(name).min_by(generation) for name in columns if name != "guess_speed"]
    rows = frame.join(plan.lazy(), on=_REPLICATE).filter(generation >= start)
    if guess := "guess_speed" in columns:
        fixed = (pl.col("guess_speed") / pl.col("peak")).fill_nan(0) * _FIXED_POINT
        rows = rows.with_columns(fixed.cast(pl.Int128))
        kept += [pl.col("guess_speed").sum(), pl.col("peak").max()]
    cut = (
        rows.group_by("index", "run", cell.cast(pl.Int64).alias("cell"))
        .agg(generation.min(), *kept, count=pl.len())
        .collect(engine="streaming")
        .sort("index", "run", "cell")
    )
    if guess:
        total = pl.col("guess_speed").cast(pl.Float64) / _FIXED_POINT * pl.col("peak")
        cut = cut.with_columns(guess_speed=total / pl.col("count"))
    return cut


def _refuse_short_or_repeated(rows: pl.DataFrame, plan: pl.DataFrame, fewest: int) -> None:
    found = rows.group_by("index", "run").agg(kept=pl.len(), ends=pl.col("count").last())
    plan = plan.join(found, on=["index", "run"], how="left", maintain_order="left")

    def name(row: dict[str, Any]) -> str:
        model = brief(Model.from_id(row["model"]))
        return f"replicate {row['replicate']} (seed {row['seed']}) of {model}"

    for row in plan.filter((pl.col("origins") > 1) | (pl.col("ends") > 1)).iter_rows(named=True):
        raise ValueError(
            f"runs holds {name(row)} twice, and a copy is no new evidence. Give each call its own "
            "seed or range of replicates, or drop the duplicate rows."
        )
    for row in plan.filter(pl.col("kept").fill_null(0) <= fewest).iter_rows(named=True):
        raise ValueError(
            f"burn_in={row['start']} leaves too few rows of {name(row)}, which ends at generation "
            f"{row['end']}; {fewest + 1} are needed. Lower burn_in, run for longer or record "
            "more often."
        )
