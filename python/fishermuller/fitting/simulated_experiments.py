"""Keeps the simulated copies of an experiment that lie in the region, and tracks their cost."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from fishermuller._util.arrays import Floats, Integers
from fishermuller.fitting.assay_layout import Layout
from fishermuller.fitting.observations import MAX_POINTS
from fishermuller.fitting.prior import Arm, Prior
from fishermuller.fitting.region import Particles
from fishermuller.fitting.residual_bootstrap import ResidualBootstrap
from fishermuller.fitting.simulator import ReplicateRequest, Simulator

# Gives each treatment's values at its points, for an experiment at each of those copies' places.
TrueValues: TypeAlias = Callable[[Integers, np.random.Generator], list[Floats]]

# A short copy has a replicate for so many populations, and at least two.
_POPULATIONS_EACH = 6
# Where more replicates than this die out, courses are too unlike each other to be resampled.
_MOST_EXTINCT = 0.02
_COSTED = 80  # copies from which the cost of a place is learnt


class Copies:
    """Holds the simulated copies of an experiment, one at each place.

    A copy has `replicates` of each treatment: one for each population, or a few.
    One with a few is short. It is filled up roughly at first, then by `ResidualBootstrap`.
    """

    def __init__(self, arms: Sequence[Arm], prior: Prior, simulate: Simulator) -> None:
        self.arms = arms
        self._prior = prior
        self._simulate = simulate
        self._layouts = [Layout.of(arm.data) for arm in arms]
        self._axes = [[a for a in prior.axes_of(arm) if a < prior.simulated] for arm in arms]
        # All replicates of an infinite population are one.
        self._full = [
            1 if arm.model.N == "inf" and "N" not in arm.names else arm.data.populations
            for arm in arms
        ]
        # Populations that each have their own times would make a full copy very large.
        self._most = [
            min(full, max(2, 2 * MAX_POINTS // len(layout.kind)))
            for full, layout in zip(self._full, self._layouts, strict=True)
        ]
        self._few = [min(most, max(2, math.ceil(most / _POPULATIONS_EACH))) for most in self._most]
        self.replicates = list(self._few)
        # The recent mean work of a replicate of each treatment.
        self._work = np.zeros(len(arms))
        # The latest places, also those since ruled out, and the ln of their work.
        self._costed, self._log_work = np.zeros((0, prior.simulated)), np.zeros(0)
        self.is_costly = False
        self.forget()

    def __len__(self) -> int:
        return len(self.places)

    def forget(self) -> None:
        self.places = np.zeros((0, len(self._prior.parameters)))
        # The ln of what makes up for `log_cost_factor`.
        self.log_weights = np.zeros(0)
        self._rows = [
            np.zeros((0, count, len(layout.kind)))
            for count, layout in zip(self.replicates, self._layouts, strict=True)
        ]

    def keep(self, kept: Integers) -> None:
        self.places = self.places[kept]
        self.log_weights = self.log_weights[kept]
        self._rows = [rows[kept] for rows in self._rows]

    def add(self, places: Floats, log_weights: Floats) -> float:
        """Simulate a copy at each place, and return the work."""
        values = [self._prior.rounded_values(place) for place in places]
        requests = [
            ReplicateRequest(arm.to_simulate(value), layout, count, count * work)
            for arm, layout, count, work in zip(
                self.arms, self._layouts, self.replicates, self._work, strict=True
            )
            for value in values
        ]
        results = self._simulate(requests, len(places))
        work = np.reshape([result.work for result in results], (len(self.arms), -1))
        for index, rows in enumerate(self._rows):
            own = results[index * len(places) :][: len(places)]
            self._rows[index] = np.concatenate([rows, [result.values for result in own]])
        self.places = np.concatenate([self.places, places])
        earlier = min(len(self._log_work), 8)  # what the old mean counts for
        one_each = work.T @ (1 / np.array(self.replicates))
        self._log_work = np.append(self._log_work, np.log(one_each + 1))[-_COSTED:]
        self._costed = np.concatenate([self._costed, places[:, : self._prior.simulated]])[-_COSTED:]
        self.log_weights = np.append(self.log_weights, log_weights)
        total = earlier * self._work + work.sum(axis=1) / self.replicates
        self._work = total / (earlier + len(places))
        return float(work.sum())

    @property
    def work_each(self) -> float:
        return max(float(self._work @ self.replicates), 1)

    @property
    def is_short(self) -> bool:
        return self.replicates != self._full

    @property
    def without_survivors(self) -> float:
        """Return the share of copies that lack a replicate, as too few lived to the last assay."""
        lacking = [np.isnan(rows).any(axis=(1, 2)) for rows in self._rows]
        return float(np.any(lacking, axis=0).mean())

    @property
    def tempering(self) -> float:
        """Return a power for the likelihood.

        It is below 1 where the residual bootstrap would overrate few replicates.
        """
        worth = len(self) * min(np.divide(self.replicates, self._full))
        return float(worth / (worth + 10)) if self.is_short else 1.0

    def log_cost_factor(self, particles: Particles) -> Callable[[Floats], Floats]:
        """Return the ln of a factor on the chance of each place to get a copy.

        Its mean over the particles is 1. For a given work, a sum is best estimated if that factor
        goes as one over the root of the cost.
        """
        count = self._prior.simulated
        if not (self.is_costly and count) or len(self._log_work) < 2 * count + 6:
            return lambda places: np.zeros(len(places))
        middle = self._costed.mean(axis=0)
        slopes = np.linalg.lstsq(self._costed - middle, self._log_work - self._log_work.mean())[0]

        def raw(places: Floats) -> Floats:
            return np.asarray(np.clip(-(places[:, :count] - middle) @ slopes / 2, -2, 0.7))

        shift = np.log(particles.weights @ np.exp(raw(particles.places)))
        return lambda places: raw(places) - shift

    def adapt_to_cost(self, allowed: float) -> None:
        """Make the copies short if a full one costs more work than is allowed, and else full."""
        costs = self._work * self._full
        # Once short they stay so, unless they have become much cheaper.
        self.is_costly = bool(costs.sum() > allowed / (4 if self.is_costly else 1))
        wanted = [
            few if self.is_costly and cost > (0.02 if now == few else 0.1) * costs.sum() else most
            for few, most, now, cost in zip(
                self._few, self._most, self.replicates, costs, strict=True
            )
        ]
        self._change_to(wanted)

    def lengthen_if_many_die(self) -> None:
        for index, rows in enumerate(self._rows):
            if len(rows) and np.isnan(rows).any(axis=2).mean() > _MOST_EXTINCT:
                self._few[index] = self._most[index]
        self._change_to(list(map(max, self.replicates, self._few)))

    def _change_to(self, replicates: list[int]) -> None:
        longer = any(new > old for new, old in zip(replicates, self.replicates, strict=True))
        self.replicates = replicates
        self._rows = [rows[:, :count] for rows, count in zip(self._rows, replicates, strict=True)]
        if longer:
            self.forget()

    def experiments(self, rough: bool) -> Callable[[Floats | None], TrueValues]:
        """Return a function that gives the `TrueValues`, with or without a weight for each copy."""
        sources: list[ResidualBootstrap | Floats] = []
        for index, arm in enumerate(self.arms):
            layout = self._layouts[index]
            sizes = np.array([np.abs(points.mean).max(initial=0) for points in arm.data.points])
            # An extinct population counts as one far below all that were seen.
            extinct = np.where(layout.kind == 0, -20 * max(sizes[0], 0.05), 0)
            rows = np.fmax(self._rows[index], extinct)
            count = self.replicates[index]
            if count == self._full[index]:
                sources.append(rows)
            elif rough:  # the mean scatters more than an experiment's, and so rules out less
                mean = rows.mean(axis=1, keepdims=True)
                sources.append(mean + (rows - mean) * math.sqrt(count / (count - 1)))
            else:
                places = self._prior.snapped(self.places)[:, self._axes[index]]
                sources.append(
                    ResidualBootstrap(places, rows, layout, np.maximum(sizes, [1e-4, 1, 1]))
                )

        def weighted(weights: Floats | None) -> TrueValues:
            own = [
                one.reweighted(weights)
                if isinstance(one, ResidualBootstrap) and weights is not None
                else one
                for one in sources
            ]
            return lambda family, random: [
                one.true_values(family, random)
                if isinstance(one, ResidualBootstrap)
                else one[family[:, None], layout.population % one.shape[1], layout.column]
                for one, layout in zip(own, self._layouts, strict=True)
            ]

        return weighted
