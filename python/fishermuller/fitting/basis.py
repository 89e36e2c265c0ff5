"""Builds the polynomials of the parameters in which the regressions are linear."""

import itertools
import math

import numpy as np
from numpy.polynomial import legendre

from fishermuller._util.arrays import Floats, Integers
from fishermuller.fitting.regression import Features


def principal_axes(places: Floats) -> Floats:
    """Return the matrix that gives the places unit variance along each principal axis."""
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(places.T)))
    floor = 1e-12 * variances[-1] + 1e-30
    return np.asarray(with_fixed_signs(directions) / np.sqrt(np.maximum(variances, floor)))


def with_fixed_signs(vectors: Floats) -> Floats:
    """Make the largest entry of each column positive.

    LAPACK gives each column either sign, and not the same one everywhere.
    """
    largest = vectors[np.abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])]
    return np.asarray(vectors * np.sign(largest))


class Basis:
    """Evaluates products of Legendre polynomials.

    The first `simulated` coordinates are those of the model, and are turned to the principal axes
    of the places.
    """

    def __init__(self, places: Floats, simulated: int, families: int) -> None:
        count = places.shape[1]
        self.simulated = simulated
        self._middle = places.mean(axis=0)
        spread = places.std(axis=0)
        self._axes = np.diag(1 / np.where(spread > 1e-12, spread, 1))
        if simulated > 1:
            turned = np.flatnonzero(spread[:simulated] > 1e-12)  # whole numbers may all be one
            self._axes[np.ix_(turned, turned)] = principal_axes(places[:, turned])
        degree = {1: 6, 2: 5, 3: 4}.get(simulated, 3)
        while degree > 2 and math.comb(degree + simulated, degree) > families / 3:
            degree -= 1
        terms = sorted(_terms(simulated, count, degree), key=lambda t: (t[0] + t[2], t[1], t))
        self._powers = np.array([term[3] for term in terms]).reshape(len(terms), count)
        # A slope has a group of its own, as that across a ridge dwarfs that along it.
        labels = [term if term[:2] == (1, -1) else term[:3] for term in terms]
        numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
        self._groups = np.array([numbers[label] for label in labels])
        total = self._powers.sum(axis=1)
        lone = self._powers[:, simulated:].max(axis=1, initial=0) == total
        self._for_scale = np.flatnonzero(
            (total <= 2) | (total == 3) & (lone | (count <= 3 < degree))
        )

    def scaled(self, places: Floats) -> Floats:
        return np.asarray((places - self._middle) @ self._axes)

    def at(self, places: Floats) -> Features:
        product = np.ones((len(self._powers), len(places)))
        for axis, powers in zip(self.scaled(places).T / 2, self._powers.T, strict=True):
            table = legendre.legvander(axis, powers.max()).T
            table = table * np.sqrt(2 * np.arange(len(table)) + 1)[:, None]
            for term in np.flatnonzero(powers):
                product[term] *= table[powers[term]]
        return Features(product.T, product[self._for_scale].T)

    def groups(self, features: Features) -> tuple[Integers, Integers]:
        """Return the group of each feature, for the centre and for the scale.

        Each feature beyond the polynomials is a group by itself.
        """

        def extended(groups: Integers, block: Floats) -> Integers:
            groups = np.unique(groups, return_inverse=True)[1]
            return np.append(groups, groups.max() + 1 + np.arange(block.shape[1] - len(groups)))

        scale = self._groups[self._for_scale]
        return extended(self._groups, features.centre), extended(scale, features.scale)


def _terms(simulated: int, count: int, degree: int) -> list[tuple[int, int, int, tuple[int, ...]]]:
    """List each term's degree in the model's parameters, other parameter, its degree and powers."""
    others = range(simulated, count)
    terms = []
    for own in range(degree + 1):
        for factors in itertools.combinations_with_replacement(range(simulated), own):
            terms.append((own, -1, 0, factors))
            for other, power in itertools.product(others, range(1, 5)):
                if own + power <= min(degree, 3) or not own:
                    terms.append((own, other, power, factors + (other,) * power))
    terms += [(0, count * b + a, 2, (a, b)) for a, b in itertools.combinations(others, 2)]
    return [(*term[:3], tuple(map(term[3].count, range(count)))) for term in terms]
