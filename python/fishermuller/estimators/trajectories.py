"""Cuts a frame of runs down to a few rows of each replicate after its burn-in.

The passes over the frame stream. They only pick rows and add whole numbers, so the order in
which Polars meets the rows cannot change a bit of the result.
"""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fishermuller import _core
from fishermuller._util import checks as check
from fishermuller._util.arrays import Floats
from fishermuller.estimators.time_scales import scales_of
from fishermuller.io.input_frames import LEAD, REPLICATE, Runs, as_runs
from fishermuller.model import Model, brief, features, has_epistasis
from fishermuller.model.extinction import may_die_out
from fishermuller.model.long_run import has_periodic_fitness
from fishermuller.simulation.frames import records_every_lead

_FIXED_POINT = 2.0**62
# Over more cycles than this, a part of one is left to the error bar.
_MANY_CYCLES = 1000


@dataclass(frozen=True)
class Trajectories:
    """Holds one model's replicates, each cut into cells that run from one kept row to the next."""

    model: Model
    rows: pl.DataFrame
    """Ordered by `run` (0, 1, ...) and `generation`. `guess_speed` is the mean over the cell."""
    deaths: tuple[int, ...] = ()
    """For each replicate that died out, the first recorded generation without anybody viable."""

    def _starts(self) -> NDArray[np.bool_]:
        return np.append(np.diff(self.rows["run"].to_numpy()) == 0, False)

    def at_start(self, column: str) -> NDArray[Any]:
        """Return the column's value at the start of each cell."""
        return self._values(column)[self._starts()]

    def change(self, column: str) -> NDArray[Any]:
        """Return the column's change over each cell."""
        return np.diff(self._values(column), axis=0)[self._starts()[:-1]]

    def per_replicate(self, amounts: NDArray[Any]) -> Floats:
        """Return each replicate's sum of an amount per cell."""
        return np.asarray(np.bincount(self.at_start("run"), amounts), dtype=np.float64)

    def _values(self, column: str) -> NDArray[Any]:
        values = self.rows[column]
        return (values.list.to_array(self.model.loci) if column == "lead" else values).to_numpy()

    def why_dead(self) -> str | None:
        if not self.deaths:
            return None
        return (
            f"{len(self.deaths)} of {self.replicates}, the first by generation {min(self.deaths)}"
        )

    @property
    def replicates(self) -> int:
        return int(self.rows["run"][-1]) + 1

    @property
    def burn_in(self) -> int:
        return int(self.rows["generation"].to_numpy().min())

    @property
    def generations(self) -> int:
        return int(self.rows["generation"].to_numpy().max())


def read_trajectories(
    runs: Runs,
    columns: Sequence[str],
    burn_in: Any,
    cells: Callable[[Model, int, int], int],
    fewest: int = 1,
    aligned: Callable[[int], int] | None = None,
    only: Container[Model] | None = None,
) -> list[Trajectories]:
    """Return one `Trajectories` per model, or `only` for those, in the frame's order.

    `cells(model, replicates, span)` says into how many cells to cut a replicate at most, and a
    replicate that has not the rows for `fewest` is refused. With `aligned`, cells are whole cycles
    of the population size wherever the rows allow `aligned(replicates)` of those.
    """
    frame = as_runs(runs, columns)
    if burn_in is not None:
        burn_in = check.whole("burn_in", burn_in)
    models: list[Model] = []
    plans = []
    for (text,), extent in _extents(frame, columns).partition_by("model", as_dict=True).items():
        if text is None:
            raise ValueError("the column 'model' of runs has missing values")
        model = Model.from_id(str(text))
        if only is not None and model not in only:
            continue
        _refuse_gaps(model, extent, columns)
        replicates = len(extent)
        start = _default_burn_in(model, extent, fewest) if burn_in is None else burn_in
        span = int(extent["end"].to_numpy().max()) - start
        period = scales_of(model).period
        whole = aligned(replicates) if aligned and 1 < period > span / _MANY_CYCLES else None
        if has_periodic_fitness(model):
            whole = aligned and 1
        plans.append(
            extent.drop("^gap .*$")
            .sort("seed", "replicate")
            .with_columns(
                index=pl.lit(len(models), pl.Int64),
                run=pl.int_range(pl.len()),
                start=pl.lit(start, pl.Int64),
                cells=pl.lit(cells(model, replicates, span), pl.Int64),
                stride=pl.lit(1, pl.Int64),
                period=pl.lit(period, pl.Int64),
                whole=pl.lit(whole, pl.Int64),
            )
        )
        models.append(model)
    plan = _on_whole_cycles(frame, pl.concat(plans))
    rows = _cut(frame, plan, columns)
    _refuse_short_or_repeated(rows, plan, fewest)
    deaths = [tuple(own["died"].drop_nulls()) for own in plans]
    return [
        Trajectories(*own) for own in zip(models, rows.partition_by("index"), deaths, strict=True)
    ]


def _extents(frame: pl.LazyFrame, columns: Sequence[str]) -> pl.DataFrame:
    """Summarise each replicate in one row."""
    generation = pl.col("generation")
    dead = pl.col("dead")
    gaps = {name: pl.col(name).is_null() for name in ["seed", "replicate", "generation"]}
    for name in columns:
        bad = pl.col(name).list.contains(None) if name == "lead" else ~pl.col(name).is_finite()
        gaps[name] = (pl.col(name).is_null() | bad) & ~dead
    peak = pl.col("guess_speed").abs().max() if "guess_speed" in columns else pl.lit(0.0)
    lengths = []
    if "lead" in columns:
        length = pl.when(~dead).then(pl.col("lead").list.len())
        lengths = [length.min().alias("shortest"), length.max().alias("longest")]
    extents = (
        frame.with_columns(**{f"gap {name}": gap for name, gap in gaps.items()})
        .group_by(REPLICATE, maintain_order=True)
        .agg(
            pl.col("^gap .*$").any(),
            *lengths,
            first=generation.min(),
            end=generation.max(),
            rows=pl.len().cast(pl.Int64),
            origins=(generation == 0).sum(),
            died=pl.when(dead).then(generation).min(),
            peak=peak,
        )
        .collect(engine="streaming")
    )
    if extents.is_empty():
        raise ValueError("runs must hold at least one replicate, got no rows")
    return extents


def _refuse_gaps(model: Model, extent: pl.DataFrame, columns: Sequence[str]) -> None:
    if "lead" in columns and not records_every_lead(model):
        raise ValueError(
            "mni needs the column 'lead' in every row, which a run has only with up to "
            f"{_core.MOST_LOCI_WITH_LEAD} loci; got {brief(model)}"
        )
    gaps = [
        name
        for name in ["seed", "replicate", "generation", *columns]
        if extent[f"gap {name}"].any()
    ]
    if has_epistasis(model) or features(model):
        gaps = [name for name in gaps if name != "guess_speed"]
    if extent["died"].count() and not may_die_out(model):
        gaps.append("log_mean_fitness")
    for name in gaps:
        if name == "lead":
            raise ValueError(f"{LEAD}; some of its values are missing or are other text")
        raise ValueError(f"the column {name!r} of runs has missing or non-finite values")
    if "lead" in columns and (
        wrong := {*extent["shortest"], *extent["longest"]} - {model.loci, None}
    ):
        raise ValueError(f"{LEAD}, got a list of {min(wrong)} for {brief(model)}")


def _default_burn_in(model: Model, extent: pl.DataFrame, fewest: int) -> int:
    """Return a fifth of the run, up to half for a model slow to settle, less if rows are few.

    Where a schedule ends within the run, that is of what comes after.
    """
    first, end, rows = (extent[name].to_numpy() for name in ("first", "end", "rows"))
    latest = end - fewest * -(-(end - first) // np.maximum(rows - 1, 1))
    scales = scales_of(model)
    onset = scales.onset if scales.onset < end.min() else 0
    length = end.min() - onset
    wanted = length // 2  # costs nothing where there is no noise to average
    if model.N != "inf":
        wanted = max(length // 5, min(scales.burn_in, wanted))
    return int(max(first.min(), min(onset + wanted, latest.min())))


def _on_whole_cycles(frame: pl.LazyFrame, plan: pl.DataFrame) -> pl.DataFrame:
    """Cut the plan's replicates to their longest stretch between rows of the same phase.

    That takes `whole` steps from one such row to the next, over at least half of what was planned.
    """
    cyclic = plan.drop_nulls("whole")
    if cyclic.is_empty():
        return plan
    generation = pl.col("generation")
    period = pl.col("period")
    span = pl.col("high") - pl.col("low")
    steps = pl.col("steps")
    kept = ["index", "run", "start", "end", "period", "whole"]
    best = (
        frame.join(cyclic.lazy(), on=REPLICATE)
        .filter(generation >= pl.col("start"))
        .group_by(*kept, phase=generation % period)
        .agg(low=generation.min(), high=generation.max(), steps=pl.len().cast(pl.Int64) - 1)
        .collect(engine="streaming")
        .filter(steps >= pl.col("whole"), span > 0, 2 * span >= pl.col("end") - pl.col("start"))
        .sort(span, "high")
        .unique(["index", "run"], keep="last")
        .select(
            "index",
            "run",
            "low",
            "high",
            apart=pl.when(span % steps == 0).then(span // steps).otherwise(period),
        )
    )
    return plan.join(best, on=["index", "run"], how="left", maintain_order="left").with_columns(
        start=pl.coalesce("low", "start"),
        end=pl.coalesce("high", "end"),
        stride=pl.coalesce("apart", "stride"),
    )


def _cut(frame: pl.LazyFrame, plan: pl.DataFrame, columns: Sequence[str]) -> pl.DataFrame:
    """Return the first row of each cell. A replicate's last row is a cell of its own."""
    generation = pl.col("generation")
    start = pl.col("start")
    end = pl.col("end")
    stride = pl.col("stride")
    elapsed = ((generation - start) // stride).cast(pl.Int128)
    cell = elapsed * pl.col("cells") // ((end - start) // stride).clip(1)
    kept = [pl.col(name).min_by(generation) for name in columns if name != "guess_speed"]
    rows = frame.join(plan.lazy(), on=REPLICATE).filter(generation.is_between(start, end))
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
