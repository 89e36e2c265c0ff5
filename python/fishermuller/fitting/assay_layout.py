"""Plans what to measure of a simulated population, so that it can stand for any of a treatment."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fishermuller._util.arrays import Floats, Integers
from fishermuller.ancestry.assays import Assays
from fishermuller.fitting.observations import Treatment


@dataclass(frozen=True)
class Layout:
    """Arranges the measurements of simulated replicates in a table.

    A replicate is a row. It has a column for each kind of measurement and generation, and for
    counts, for each number of clones that were averaged then.
    """

    assays: Assays
    # For each column: its kind, and the stretch of the assays' values that it is the mean of.
    kind: Integers
    first: Integers
    count: Integers
    # For each point, the kinds end to end: its population and its column.
    population: Integers
    column: Integers

    @classmethod
    def of(cls, data: Treatment) -> Self:
        fitness, counts, means = data.points
        sampled, time = np.unique(counts.generation, return_inverse=True)
        clones = np.zeros(len(sampled), np.int64)
        np.maximum.at(clones, time, counts.repeats)
        assays = Assays(
            np.unique(fitness.generation).tolist(),
            dict(zip(sampled.tolist(), clones.tolist(), strict=True)),
            np.unique(means.generation).tolist(),
        )
        ends = np.cumsum(assays.widths)
        first = [
            np.searchsorted(assays.fitness, fitness.generation),
            ends[0] + (clones.cumsum() - clones)[time],
            ends[1] + np.searchsorted(assays.means, means.generation),
        ]
        count = [np.ones(len(fitness), np.int64), counts.repeats, np.ones(len(means), np.int64)]
        stretches = [np.concatenate(first), np.concatenate(count)]
        (starts, lengths), column = np.unique(stretches, axis=1, return_inverse=True)
        population = np.concatenate([points.population for points in data.points])
        kind = np.asarray(np.searchsorted(ends, starts, side="right"))
        return cls(assays, kind, starts, lengths, population, column.ravel())

    @property
    def end(self) -> int:
        """Return the last generation."""
        return max([*self.assays.fitness, *self.assays.clones, *self.assays.means])

    def rows(self, values: Floats) -> Floats:
        """Turn the values of `assay` into a row for each replicate."""
        rows = values[:, self.first]
        for column in np.flatnonzero(self.count > 1):
            rows[:, column] = values[:, self.first[column] :][:, : self.count[column]].mean(axis=1)
        return rows
