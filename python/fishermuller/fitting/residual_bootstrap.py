"""Builds whole treatments from a few replicates at each place, by resampling residuals.

A replicate's course is a mean that depends on the parameters, plus a residual of its own. Both the
mean and the size of the residuals are learnt from all places. An experiment at one place is then
the mean there, plus the residuals of distinct replicates from nearby, scaled to the size there. The
residuals are real ones, so sweeps, skew and the ties between fitness and counts stay in them.
"""

import copy
import math
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from fishermuller._util.arrays import Floats, Integers
from fishermuller.fitting.assay_layout import Layout
from fishermuller.fitting.basis import Basis, with_fixed_signs
from fishermuller.fitting.regression import Features, regress

# The principal components of a course that have a mean and a size of their own. The rest, its
# roughness, has one size.
_COMPONENTS = 8
_MOST_NEIGHBOURS = 100


class ResidualBootstrap:
    """Draws experiments of one treatment.

    `rows` are by place, replicate and column. `places` has the coordinates that matter here.
    """

    def __init__(self, places: Floats, rows: Floats, layout: Layout, units: Floats) -> None:
        count, self._each, _ = rows.shape
        self._layout = layout
        self._populations = int(layout.population.max()) + 1
        basis = Basis(places, places.shape[1], count)
        features = basis.at(np.repeat(places, self._each, axis=0))
        self._kinds = [
            _Kind(basis, features, rows[:, :, layout.kind == kind], units[kind])
            for kind in np.unique(layout.kind)
        ]
        # With fewer neighbours, their chance mean would look like an effect of the parameters.
        wanted = max(
            min(count // 4, _MOST_NEIGHBOURS), math.ceil(2 * self._populations / self._each)
        )
        position = basis.scaled(places) if places.size else np.arange(count, dtype=float)[:, None]
        near = KDTree(position).query(position, range(1, min(wanted, count) + 1))[1]
        self._near = (near[:, :, None] * self._each + np.arange(self._each)).reshape(count, -1)
        self._weights = np.ones(count * self._each)

    def reweighted(self, weights: Floats) -> Self:
        """Return the bootstrap of the same simulations, with a weight for each place."""
        other = copy.copy(self)
        other._weights = np.repeat(weights, self._each)
        other._kinds = [kind.reweighted(other._weights) for kind in self._kinds]
        return other

    def true_values(self, family: Integers, random: np.random.Generator) -> Floats:
        """Draw an experiment at each of those places, and return its values at the points."""
        near = self._near[family]
        order = np.argsort(random.exponential(size=near.shape) / self._weights[near], axis=1)
        drawn = np.take_along_axis(near, order[:, np.arange(self._populations) % near.shape[1]], 1)
        kind_of = self._layout.kind[self._layout.column]
        parts = []
        for number, kind in zip(np.unique(kind_of), self._kinds, strict=True):
            own = kind_of == number
            column = self._layout.column[own] - np.searchsorted(self._layout.kind, number)
            population = self._layout.population[own]
            parts.append(kind.at(family * self._each, drawn, population, column, random))
        return np.hstack(parts)


class _Kind:
    """Models one kind of measurement. Its arrays have a row for each replicate."""

    def __init__(self, basis: Basis, features: Features, rows: Floats, unit: float) -> None:
        self._each = rows.shape[1]
        self._features = features
        self._unit = unit
        courses = np.arcsinh(rows.reshape(-1, rows.shape[2]) / unit)
        self._mean = courses.mean(axis=0)
        courses -= self._mean
        _, sizes, directions = np.linalg.svd(courses, full_matrices=False)
        kept = min(_COMPONENTS, int(np.sum(sizes > 1e-7 * sizes[0] + 1e-12)))
        self._directions = with_fixed_signs(directions[:kept].T).T
        scores = courses @ self._directions.T
        rest = courses - scores @ self._directions
        smooth = features.centre[:, : 1 + basis.simulated]
        self._rest_mean = smooth @ (np.linalg.pinv(smooth) @ rest)
        self._rest = rest - self._rest_mean
        squares = np.mean(self._rest**2, axis=1)
        # The last target is the size of the rest.
        self._targets = [*scores.T, np.log(squares + 1e-2 * squares.mean() + 1e-30) / 2]
        groups, alone = basis.groups(features), np.arange(len(courses))
        self._regressions = [regress(features, groups, y, alone) for y in self._targets]
        self._settle()

    def reweighted(self, weights: Floats) -> Self:
        other = copy.copy(self)
        other._regressions = [
            one.reweighted(self._features, target, weights)
            for one, target in zip(self._regressions, self._targets, strict=True)
        ]
        other._settle(self)
        return other

    def _settle(self, original: Self | None = None) -> None:
        """Split each score into a centre, a scale and a residual of unit size."""
        shape = len(self._directions), len(self._rest)
        self._centre, self._scale, self._centre_error, self._residual = np.zeros((4, *shape))
        for index, (one, scores) in enumerate(
            zip(self._regressions[:-1], self._targets, strict=False)
        ):
            centre, centre_variance, variance = one.moments(self._features)
            # A residual is small by what the centre has taken from it.
            residual = (scores - centre) / np.sqrt(
                variance * np.maximum(1 - centre_variance / variance, 0.3)
            )
            residual, misfit = _without_misfit(residual.reshape(-1, self._each))
            self._centre[index], self._scale[index] = centre, np.sqrt(variance)
            self._residual[index] = residual.ravel()
            self._centre_error[index] = np.sqrt(centre_variance + misfit * variance)
        if original:  # weights add no information
            self._centre_error = original._centre_error
        self._rest_scale = np.exp(self._regressions[-1].moments(self._features)[0])

    def at(
        self,
        own: Integers,
        drawn: Integers,
        population: Integers,
        column: Integers,
        random: np.random.Generator,
    ) -> Floats:
        """Return the values of experiments at the points.

        Each experiment has a replicate of its place, and one `drawn` for each population.
        """
        # What is not known of the mean is an error that all populations share.
        centre = self._centre[:, own] + self._centre_error[:, own] * random.normal(
            size=(len(self._centre), len(own))
        )
        values = (self._mean + self._rest_mean[own] + centre.T @ self._directions)[:, column]
        for scale, residual, direction in zip(
            self._scale, self._residual, self._directions, strict=True
        ):
            values += (scale[own, None] * residual[drawn])[:, population] * direction[column]
        stretch = np.clip(self._rest_scale[own, None] / self._rest_scale[drawn], 0.2, 5)
        values += stretch[:, population] * self._rest[drawn[:, population], column]
        return np.asarray(self._unit * np.sinh(values.clip(-50, 50)))


def _without_misfit(residuals: Floats) -> tuple[Floats, float]:
    """Return the residuals without the misfit of the mean, and the variance of that.

    Where the polynomials miss the mean, the replicates of a place (a row) all err alike. That is no
    scatter between populations.
    """
    count, each = residuals.shape
    bounded = residuals.clip(-4, 4)
    within = bounded.var(axis=1, ddof=1).mean() / each
    between = np.mean(bounded.mean(axis=1) ** 2)
    # Less one and a half standard errors, as most of the time there is none.
    misfit = between - within * (1 + 1.5 * math.sqrt(2 * each / (count * (each - 1))))
    if misfit <= 0:
        return residuals, 0.0
    means = residuals.mean(axis=1, keepdims=True)
    return residuals - means * (1 - math.sqrt(1 - misfit / between)), float(misfit)
