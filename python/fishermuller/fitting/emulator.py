"""The likelihood of the observed summaries, learnt from simulated experiments.

The summaries are taken in turn, each given those before it, as polynomials of the parameters.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from fishermuller._arrays import Floats, Integers
from fishermuller.fitting.regression import Features, Regression, regress


@dataclass(frozen=True)
class Cases:
    """Simulated experiments. Those of a family are one simulation, measured again and again."""

    places: Floats
    family: Integers
    # The summaries less the observed ones, which are therefore zero.
    summaries: Floats
    # The columns that tell how far the experiment got. The others depend on these the most.
    levels: list[int]


class Emulator:
    def __init__(self, basis: "_Basis", regressions: list[Regression]) -> None:
        self._basis = basis
        self._regressions = regressions

    @classmethod
    def learn(cls, cases: Cases, simulated: int) -> Self:
        basis = _Basis(cases.places, simulated, len(np.unique(cases.family)))
        regressions = [
            regress(features, basis.groups(features), values, cases.family)
            for features, values in _in_turn(basis, cases)
        ]
        return cls(basis, regressions)

    def resampled(self, cases: Cases, random: np.random.Generator) -> "Emulator":
        """What other simulations might have taught: a Bayesian bootstrap of the families."""
        weights = random.exponential(size=cases.family.max() + 1)[cases.family]
        steps = zip(self._regressions, _in_turn(self._basis, cases), strict=True)
        return Emulator(self._basis, [one.reweighted(*step, weights) for one, step in steps])

    def log_likelihood(self, places: Floats) -> Floats:
        features = self._basis.at(places)
        return np.asarray(np.sum([one.log_density(features, 0) for one in self._regressions], 0))

    def p_value(self, cases: Cases, posterior: Floats) -> float:
        """How often a simulation is as far from its own parameters as the data are from these."""
        features = self._basis.at(posterior)
        observed = sum(one.normal_scores(features, 0) ** 2 for one in self._regressions)
        steps = zip(self._regressions, _in_turn(self._basis, cases), strict=True)
        simulated = np.sort(sum(one.normal_scores(*step) ** 2 for one, step in steps))
        worse = len(simulated) - np.searchsorted(simulated, observed)
        return float((worse.mean() + 1) / (len(simulated) + 1))


def _in_turn(basis: "_Basis", cases: Cases) -> Iterator[tuple[Features, Floats]]:
    """Each summary's features and values. The features of earlier ones vanish at the data."""
    features = basis.at(cases.places)
    slopes = features.centre[:, 1 : 1 + basis.simulated]
    centre, scale = [features.centre], [features.scale]
    for index, values in enumerate(cases.summaries.T):
        yield Features(_joined(centre), _joined(scale)), values
        distance = values[:, None] / values.std()
        bounded = 2 * np.tanh(distance / 2)
        centre += [distance, bounded**2]
        scale += [bounded]
        if index in cases.levels:
            centre += [bounded**3, bounded * slopes]
            scale += [bounded**2]


def _joined(blocks: list[Floats]) -> Floats:
    return np.concatenate([block.T for block in blocks]).T


class _Basis:
    """Products of Legendre polynomials, along the axes of the simulated places."""

    def __init__(self, places: Floats, simulated: int, families: int) -> None:
        count = places.shape[1]
        self.simulated = simulated
        self._middle = places.mean(axis=0)
        self._axes = np.diag(1 / places.std(axis=0))
        if simulated > 1:
            variances, directions = np.linalg.eigh(np.cov(places[:, :simulated].T))
            self._axes[:simulated, :simulated] = directions / np.sqrt(variances)
        degree = {1: 6, 2: 5, 3: 4}.get(simulated, 3)
        while degree > 2 and math.comb(degree + simulated, degree) > families / 3:
            degree -= 1
        # The degree in the model's parameters, another parameter, its degree, and all the powers.
        terms = []
        for powers in itertools.product(range(degree + 1), repeat=simulated):
            own = sum(powers)
            if own <= degree:
                terms.append((own, -1, 0, (*powers, *[0] * (count - simulated))))
            for other, power in itertools.product(range(count - simulated), range(1, 5)):
                if own + power <= min(degree, 3) or not own:
                    rest = [power * (i == other) for i in range(count - simulated)]
                    terms.append((own, other, power, (*powers, *rest)))
        terms.sort(key=lambda term: (term[0] + term[2], term[1], term))
        self._powers = np.array([term[3] for term in terms])
        # A slope has a group of its own, as that across a ridge dwarfs that along it.
        labels = [term if term[:2] == (1, -1) else term[:3] for term in terms]
        numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
        self._groups = np.array([numbers[label] for label in labels])
        self._for_scale = int(np.sum(self._powers.sum(axis=1) <= (3 if count <= 3 < degree else 2)))

    def at(self, places: Floats) -> Features:
        scaled = (places - self._middle) @ self._axes / 2
        product = np.ones((len(self._powers), len(places)))
        for axis, powers in zip(scaled.T, self._powers.T, strict=True):
            table = legendre.legvander(axis, powers.max()).T
            used = np.flatnonzero(powers)
            product[used] *= table[powers[used]] * np.sqrt(2 * powers[used, None] + 1)
        return Features(product.T, product[: self._for_scale].T)

    def groups(self, features: Features) -> tuple[Integers, Integers]:
        """Each feature of an earlier summary is a group by itself."""

        def extended(groups: Integers, block: Floats) -> Integers:
            return np.append(groups, groups.max() + 1 + np.arange(block.shape[1] - len(groups)))

        scale = self._groups[: self._for_scale]
        return extended(self._groups, features.centre), extended(scale, features.scale)
