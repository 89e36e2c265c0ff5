"""Defines the two kinds of row that a sweep stores: of `simulate`, and of `simulate_groups`.

Everywhere else in this package a "row" is one recorded generation of one replicate. In a sweep of
groups it stands for `width` rows of the frame.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fishermuller import _core
from fishermuller._util import checks as check
from fishermuller._util.arrays import Integers
from fishermuller.model import Model, resolve
from fishermuller.simulation.ensembles import rows_resumed
from fishermuller.simulation.frames import (
    GROUPS,
    RUNS,
    Blocks,
    groups_frame,
    records_every_lead,
    runs_frame,
)

# The engine's values by name. Each array has a line for each row.
Columns: TypeAlias = dict[str, NDArray[Any]]
# A population, the generation at which it is to stop, and the generations between its rows
Legs: TypeAlias = Sequence[tuple[_core.Population, int, int]]


@dataclass(frozen=True)
class Rows:
    """Holds consecutive rows of one model."""

    first: int
    columns: Columns

    def __len__(self) -> int:
        return len(self.columns["mean_mutations"])

    @property
    def span(self) -> range:
        return range(self.first, self.first + len(self))

    def cut(self, span: range) -> "Rows":
        lines = slice(span.start - self.first, span.stop - self.first)
        return Rows(span.start, {name: values[lines] for name, values in self.columns.items()})

    @classmethod
    def joined(cls, first: int, pieces: Sequence[Columns]) -> "Rows":
        return cls(
            first, {name: np.concatenate([one[name] for one in pieces]) for name in pieces[0]}
        )


class Kind(ABC):
    schema: pl.Schema
    names: tuple[str, ...]
    """The names of the columns that the engine makes."""

    @abstractmethod
    def width(self, model: Model) -> int:
        """Count the frame's rows for each recorded generation."""

    @abstractmethod
    def simulate(self, model: Model, *arguments: Any) -> Columns:
        """Run fresh replicates, with the arguments of `_core.simulate`."""

    @abstractmethod
    def resume(self, model: Model, legs: Legs, length: int, limits: "_core.Limits") -> Columns:
        """Run populations on, as `_core.resume` does. Their replicates end at `length`."""

    @abstractmethod
    def frame(
        self, blocks: Blocks, replicate: Integers, generation: Integers, columns: Columns
    ) -> pl.DataFrame: ...

    def from_frame(self, model: Model, frame: pl.DataFrame) -> Columns:
        values = (frame[name] for name in self.names)
        flat = [(one.explode() if one.dtype.is_nested() else one).to_numpy() for one in values]
        return self._shaped(model, flat)

    def to_json(self, columns: Columns) -> dict[str, list[Any]]:
        """Return the columns as lists for JSON, which has neither -inf nor the NaN of a null."""
        written = {}
        for name, values in columns.items():
            items = values.ravel().astype(object)
            if values.dtype == np.float64:
                items[np.isnan(values.ravel())] = None
                items[np.isneginf(values.ravel())] = self._minus_infinity
            written[name] = items.tolist()
        return written

    def from_json(self, model: Model, written: dict[str, Any]) -> Columns:
        # A replicate that is under way has no last row yet, so a long genome has only nulls.
        levels = np.int64 if records_every_lead(model) else object
        flat = [np.array(written[n], levels if n == "lead" else np.float64) for n in self.names]
        return self._shaped(model, flat)

    _minus_infinity: str | None = "-inf"

    def _shaped(self, model: Model, flat: Sequence[NDArray[Any]]) -> Columns:
        """Shape the columns from each one's values end to end, in the order of `names`.

        The `lead` of a long genome holds objects: an array for a last row, and otherwise None.
        """
        width = self.width(model)
        return {
            name: values.reshape(-1, model.loci if values.dtype == np.int64 else width)
            for name, values in zip(self.names, flat, strict=True)
        }


class _Runs(Kind):
    schema = RUNS
    names = ("log_mean_fitness", "mean_mutations", "guess_speed", "lead")
    _minus_infinity = None  # only the fitness can be that, and it is never null

    def width(self, model: Model) -> int:
        return 1

    def simulate(self, model: Model, *arguments: Any) -> Columns:
        found = _core.simulate(*arguments)
        if records_every_lead(model):
            return self._shaped(model, found)
        replicates = len(found[-1]) // model.loci
        counts = [len(found[0]) // replicates] * replicates
        return self._with_last_leads(model, found, counts, [True] * replicates)

    def resume(self, model: Model, legs: Legs, length: int, limits: "_core.Limits") -> Columns:
        if records_every_lead(model):
            return self._shaped(model, _core.resume(legs, limits))
        counts = [rows_resumed(one.generation, end, every) for one, end, every in legs]
        finished = [end == length for _, end, _ in legs]
        return self._with_last_leads(model, _core.resume(legs, limits), counts, finished)

    def _with_last_leads(
        self, model: Model, found: "_core.Columns", counts: list[int], finished: list[bool]
    ) -> Columns:
        """Shape the columns of runs of so many rows each, of which only the last have a lead."""
        *floats, levels = found
        leads = np.full(sum(counts), None)
        each = levels.reshape(-1, model.loci)
        for end, lead, is_finished in zip(np.cumsum(counts), each, finished, strict=True):
            leads[end - 1] = lead if is_finished else None
        return self._shaped(model, [*floats, leads])

    def frame(
        self, blocks: Blocks, replicate: Integers, generation: Integers, columns: Columns
    ) -> pl.DataFrame:
        fitness, mutations, guess, lead = (columns[name].ravel() for name in self.names)
        is_last = None
        if lead.dtype == object:
            is_last = np.array([levels is not None for levels in lead])
            lead = np.concatenate([np.empty(0, np.int64), *lead[is_last]])
        return runs_frame(blocks, replicate, generation, (fitness, mutations, guess, lead), is_last)

    def from_json(self, model: Model, written: dict[str, Any]) -> Columns:
        columns = super().from_json(model, written)
        fitness = columns["log_mean_fitness"]
        fitness[np.isnan(fitness)] = -np.inf
        return columns


class _Groups(Kind):
    schema = GROUPS
    names = ("count", "log_frequency", "log_mean_fitness", "mean_mutations")

    def width(self, model: Model) -> int:
        return resolve(model).groups

    def simulate(self, model: Model, *arguments: Any) -> Columns:
        return self._named(model, _core.simulate_groups(*arguments))

    def resume(self, model: Model, legs: Legs, length: int, limits: "_core.Limits") -> Columns:
        return self._named(model, _core.resume_groups(legs, limits))

    def frame(
        self, blocks: Blocks, replicate: Integers, generation: Integers, columns: Columns
    ) -> pl.DataFrame:
        flat = {name: values.ravel() for name, values in columns.items()}
        return groups_frame(blocks, replicate, generation, flat)

    def _named(self, model: Model, found: Columns) -> Columns:
        return self._shaped(model, [found[name] for name in self.names])


KINDS: dict[str, Kind] = {"runs": _Runs(), "groups": _Groups()}


def parse_rows(rows: Any) -> str:
    return check.choice("rows", rows, KINDS)
