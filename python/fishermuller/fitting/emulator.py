"""Learns the likelihood of the observed summaries from simulated experiments.

The summaries are taken in turn, each given some before it, as polynomials of the parameters.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fishermuller._util.arrays import Floats, Integers
from fishermuller.fitting.basis import Basis
from fishermuller.fitting.prior import Prior
from fishermuller.fitting.regression import Features, Regression, regress


@dataclass(frozen=True)
class Role:
    """Says what a summary depends on: some coordinates of a place, and some earlier summaries."""

    axes: tuple[int, ...]
    given: tuple[int, ...]
    # Whether it tells how far the experiment got. The others depend on these the most.
    is_level: bool
    # How this summary follows the earlier means of fitness changes along the `couplers`.
    is_mean: bool
    couplers: tuple[int, ...]


@dataclass(frozen=True)
class Cases:
    """Holds simulated experiments. Those of a family are one simulation, measured several times."""

    places: Floats
    family: Integers
    # The summaries less the observed ones, which are therefore zero.
    summaries: Floats


class Emulator:
    def __init__(self, design: "_Design", regressions: list[Regression]) -> None:
        self._design = design
        self._regressions = regressions

    @classmethod
    def learn(cls, cases: Cases, roles: Sequence[Role], prior: Prior) -> Self:
        design = _Design(cases, roles, prior)
        regressions = [
            regress(features, design.bases[role.axes].groups(features), values, cases.family)
            for role, (features, values) in zip(roles, design.in_turn(cases), strict=True)
        ]
        return cls(design, regressions)

    def reweighted(self, cases: Cases, weights: Floats) -> "Emulator":
        """Return the emulator that is learnt from these cases with a weight for each family."""
        steps = zip(self._regressions, self._design.in_turn(cases), strict=True)
        own = weights[cases.family]
        return Emulator(self._design, [one.reweighted(*step, own) for one, step in steps])

    def log_likelihood(self, places: Floats) -> Floats:
        total = np.zeros(len(places))
        for start in range(0, len(places), 2048):  # so many stay in the cache
            part = slice(start, start + 2048)
            for one, features in zip(self._regressions, self._design.at(places[part]), strict=True):
                total[part] += one.log_density(features, 0)
        return total

    def distance(self, places: Floats) -> Floats:
        """Sum the data's squared normal scores. That is about a chi-square if the model fits."""
        steps = zip(self._regressions, self._design.at(places), strict=True)
        return np.asarray(np.sum([one.normal_scores(at, 0) ** 2 for one, at in steps], axis=0))

    def p_value(self, cases: Cases, posterior: Floats) -> float:
        """Return how often a simulation is as far from its parameters as the data from these."""
        steps = zip(self._regressions, self._design.in_turn(cases), strict=True)
        simulated = np.sort(sum(one.normal_scores(*step) ** 2 for one, step in steps))
        worse = len(simulated) - np.searchsorted(simulated, self.distance(posterior))
        return float((worse.mean() + 1) / (len(simulated) + 1))


class _Design:
    """Makes the features of each summary. Those from earlier summaries vanish at the data."""

    def __init__(self, cases: Cases, roles: Sequence[Role], prior: Prior) -> None:
        self._roles = roles
        self._prior = prior
        self._units = cases.summaries.std(axis=0) + 1e-300
        places, families = prior.snapped(cases.places), len(np.unique(cases.family))
        self.bases = {
            axes: Basis(places[:, axes], sum(axis < prior.simulated for axis in axes), families)
            for axes in dict.fromkeys(role.axes for role in roles)
        }

    def at(self, places: Floats) -> list[Features]:
        places = self._prior.snapped(places)
        features = {axes: basis.at(places[:, axes]) for axes, basis in self.bases.items()}
        return [features[role.axes] for role in self._roles]

    def in_turn(self, cases: Cases) -> Iterator[tuple[Features, Floats]]:
        distances = (cases.summaries / self._units).T
        bounded = 2 * np.tanh(distances / 2)
        squares = bounded**2
        places = self._prior.snapped(cases.places)
        scaled = {axes: basis.scaled(places[:, axes]).T for axes, basis in self.bases.items()}
        for role, own, values in zip(
            self._roles, self.at(cases.places), cases.summaries.T, strict=True
        ):
            given = list(role.given)
            levels = [index for index in given if self._roles[index].is_level]
            means = [index for index in given if self._roles[index].is_mean]
            slopes = scaled[role.axes][: self.bases[role.axes].simulated]
            centre = [own.centre.T, distances[given], squares[given], (bounded * squares)[levels]]
            centre += [bounded[levels] * slope for slope in slopes]
            centre += [
                distances[means] * scaled[role.axes][role.axes.index(c)] for c in role.couplers
            ]
            scale = [own.scale.T, bounded[given], squares[levels]]
            yield Features(np.concatenate(centre).T, np.concatenate(scale).T), values
