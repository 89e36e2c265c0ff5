"""Simulate, learn the likelihood, rule places out, and repeat until the intervals stand still.

Every decision rests on the simulations and on the engine's count of work, never on a clock.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fishermuller._arrays import Floats, Integers
from fishermuller.fitting.emulator import Cases, Emulator
from fishermuller.fitting.measuring import measure
from fishermuller.fitting.observations import Observations
from fishermuller.fitting.prior import Prior
from fishermuller.fitting.region import Cloud, Region
from fishermuller.fitting.simulating import Simulator
from fishermuller.fitting.summaries import Summaries

SAMPLES = 4000
MAX_EXPERIMENTS = 6000
QUANTILES = (0.025, 0.5, 0.975)
# Converged means that other simulations would move no end or median by this share of its interval.
TOLERANCE = 0.07

_PILOT = 4  # experiments that tell what one costs
_DEAR = 1e11  # class updates, some minutes
_FEWEST = 16  # experiments that can teach anything
# A cut keeps this share of the posterior, after that has been widened by this power.
_KEPT = 0.999
_POWER = 0.8
# It leaves at least this share of the region, and is not made if it would leave more than that.
_LEAST_LEFT = 0.05
_MOST_LEFT = 0.6
_BOOTSTRAPS = 6
# Data this far from all simulations lie where the likelihood is a guess, and more work is wasted.
_HOPELESS = 0.005


@dataclass(frozen=True)
class Posterior:
    places: Floats
    p_value: float
    # What ended the work before it had converged: "max_work", "experiments" or "misfit".
    stopped_by: str | None
    # Experiments as the fitted model gives them, at the points of fitness and of mutations. None
    # if nothing was learnt.
    predicted: tuple[Floats, Floats] | None


class Rounds:
    def __init__(
        self, data: Observations, prior: Prior, simulate: Simulator, seed: int, max_work: float
    ) -> None:
        self._prior = prior
        self._data = data
        self._summaries = Summaries(data, prior)
        self._simulate = simulate
        self._random = np.random.default_rng(seed)
        self._region = Region(len(prior.parameters), self._random)
        self._work_left = max_work
        self._work_each = 0.0
        self._experiments = 0
        self._sketching = False
        # The simulations that lie in the region.
        self._places: list[Floats] = []
        self._truths: list[Floats] = []

    def run(self) -> Posterior:
        self._simulate_more(_PILOT)
        if self._affordable < _FEWEST - _PILOT:
            cloud = self._region.cloud.times(self._prior.log_density(self._region.cloud.places))
            return Posterior(cloud.draw_distinct(SAMPLES, self._random), np.nan, "max_work", None)
        # Small rounds waste fewer simulations, and large ones less time between them.
        least = 24 + 28 * self._prior.simulated
        dear = 8 * least * self._work_each > min(self._work_left, _DEAR)
        least = wanted = 16 + 10 * self._prior.simulated if dear else least
        if dear and self._simulate.sketch_share <= 0.5:
            self._sketch(least)
        while True:
            limit = self._add(max(wanted - len(self._places), least // 4))
            cases = self._cases()
            emulator = Emulator.learn(cases, self._prior.simulated)
            scores = self._score(emulator)(self._region.cloud.places)
            threshold = self._threshold(scores)
            if threshold is not None and not limit and self._affordable >= least:
                self._region.cut(self._score(emulator), threshold, scores)
                self._prune()
                wanted = max(least, wanted * 3 // 4)
                continue
            # An emulator of far more than the posterior is rough, so its word counts for half.
            cloud = self._posterior(emulator, scores, trust=1.0 if threshold is None else 0.5)
            error = self._error(emulator, cases, cloud) if threshold is None else np.inf
            places = cloud.draw_distinct(SAMPLES, self._random)
            p_value = emulator.p_value(cases, places[:500])
            settled = error <= TOLERANCE and len(self._places) >= 2 * least
            leak = self._region.leak(places, self._score(emulator)) if settled else None
            if leak is not None:
                if not limit and self._affordable >= 2 * least:
                    self._region.reopen(leak)
                    self._forget()  # they no longer cover the region
                    wanted = 2 * least
                    continue
                settled = False
                limit = limit or self._limit
            if p_value < _HOPELESS and len(self._places) >= 4 * least:
                limit = limit or "misfit"
            if settled or limit:
                predicted = self._predict(emulator, cases)
                return Posterior(places, p_value, None if settled else limit, predicted)
            growth = np.clip(1.2 * (error / TOLERANCE) ** 2, 1.3, 1.3 if dear else 2.5)
            wanted = max(2 * least, int(growth * len(self._places)))

    def _sketch(self, count: int) -> None:
        """Make the first cuts with sketches. They scatter more than experiments, and so cut less.

        They get up to about half of the work, and none of them enters the result.
        """
        reserve = self._work_left / 2
        share = self._simulate.sketch_share
        self._sketching = True
        self._work_each *= share
        while self._work_left - count * self._work_each > reserve and self._affordable > count:
            self._add(max(count - len(self._places), count // 4))
            emulator = Emulator.learn(self._cases(), self._prior.simulated)
            scores = self._score(emulator)(self._region.cloud.places)
            if (threshold := self._threshold(scores)) is None:
                break
            self._region.cut(self._score(emulator), threshold, scores)
            self._prune()
        self._sketching = False
        self._work_each /= share
        self._forget()

    def _forget(self) -> None:
        self._places.clear()
        self._truths.clear()

    @property
    def _limit(self) -> str:
        """The nearer one."""
        left = MAX_EXPERIMENTS - self._experiments
        return "experiments" if left < self._work_left / self._work_each else "max_work"

    @property
    def _affordable(self) -> float:
        return min(self._work_left / self._work_each, MAX_EXPERIMENTS - self._experiments)

    def _add(self, count: int) -> str | None:
        """Simulate so many more experiments, or name the limit that allows only fewer."""
        while count > 0:
            if self._affordable < 1 and len(self._places) >= _FEWEST:
                return self._limit
            # Costs differ widely, so no batch counts on more than half of what is left.
            batch = min(count, max(int(self._affordable / 2), 1))
            self._simulate_more(batch)
            count = max(count - batch, _FEWEST - len(self._places))
        return None

    def _simulate_more(self, count: int) -> None:
        places = self._region.cloud.draw(count, self._random)
        truths, work = self._simulate(places, self._sketching)
        self._places += list(places)
        self._truths += list(truths)
        self._work_left -= work.sum()
        earlier = min(self._experiments, 8)  # what the old mean counts for
        self._work_each = max((earlier * self._work_each + work.sum()) / (earlier + count), 1)
        self._experiments += count

    def _prune(self) -> None:
        """Forget the simulations that no way of measuring would put in the region."""
        kept = np.unique(self._measurements(1)[1])
        self._places = [self._places[i] for i in kept]
        self._truths = [self._truths[i] for i in kept]

    def _measurements(self, copies: int) -> tuple[Floats, Integers]:
        """For each simulation, up to so many places in the region that share its model."""
        count = self._prior.simulated
        own = np.array(self._places)
        cloud = self._region.cloud.places
        tries = 2 * copies + 4
        if count:  # the others' values are borrowed from nearby
            variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(cloud[:, :count].T)))
            axes = directions / np.sqrt(variances)
            near = KDTree(cloud[:, :count] @ axes).query(own[:, :count] @ axes, tries)[1]
        else:
            near = self._random.integers(len(cloud), size=(len(own), tries))
        places = cloud[near]
        places[:, :, :count] = own[:, None, :count]
        places = places.reshape(-1, own.shape[1])
        inside = self._region.holds(places)
        family = inside // tries
        first = np.arange(len(family)) - np.searchsorted(family, family) < copies
        return places[inside[first]], family[first]

    def _cases(self) -> Cases:
        places, family = self._measurements(int(np.clip(1200 // len(self._places), 2, 8)))
        rows = max(1, 10**6 // len(self._truths[0]))  # at once
        summaries = [
            self._summaries.simulated(
                np.array([self._truths[i] for i in family[start : start + rows]]),
                places[start : start + rows],
                self._random,
            )
            for start in range(0, len(family), rows)
        ]
        distances = np.concatenate(summaries) - self._summaries.observed
        return Cases(places, family, distances, self._summaries.levels)

    def _score(self, emulator: Emulator) -> Callable[[Floats], Floats]:
        return lambda places: emulator.log_likelihood(places) + self._prior.log_density(places)

    def _threshold(self, scores: Floats) -> float | None:
        """The score below which to cut the region, if a cut is worth it."""
        cloud = self._region.cloud
        widened = cloud.times(_POWER * scores).weights
        least = min(
            np.quantile(scores, 1 - _KEPT, weights=widened, method="inverted_cdf"),
            np.quantile(scores, 1 - _LEAST_LEFT, weights=cloud.weights, method="inverted_cdf"),
            np.sort(scores)[-min(150, len(scores))],
        )
        return float(least) if cloud.weights[scores >= least].sum() <= _MOST_LEFT else None

    def _posterior(self, emulator: Emulator, scores: Floats, trust: float) -> Cloud:
        """Guided by the posterior, widened at least until that guide has enough places."""
        for halvings in range(10):
            guide = self._region.cloud.times(0.7 * trust * scores / 2**halvings)
            if guide.effective_size >= 50:
                break
        cloud = self._region.around(guide, 2 * SAMPLES)
        likelihood = trust * emulator.log_likelihood(cloud.places)
        return cloud.times(likelihood + self._prior.log_density(cloud.places))

    def _predict(self, emulator: Emulator, cases: Cases) -> tuple[Floats, Floats]:
        """The simulations are uniform in the region, so their scores make them the posterior's."""
        copies = np.bincount(cases.family)[cases.family]
        scores = self._score(emulator)(cases.places) - np.log(copies)
        chosen = self._random.choice(len(scores), 400, p=Cloud(cases.places, scores).weights)
        truths = np.array([self._truths[i] for i in cases.family[chosen]])
        return measure(self._data, truths, self._prior.values(cases.places[chosen]), self._random)

    def _error(self, emulator: Emulator, cases: Cases, posterior: Cloud) -> float:
        """The largest standard error of an end or a median, as a share of its interval."""
        asked = [i for i, name in enumerate(self._prior.names) if name not in ("noise", "shared")]
        cloud = Cloud(posterior.places[:2500], posterior.log_weights[:2500])
        shares = np.column_stack(
            [self._prior.parameters[i].share_below(cloud.places[:, i]) for i in asked]
        )

        def marks(weights: Floats) -> Floats:
            return np.quantile(shares, QUANTILES, 0, weights=weights, method="inverted_cdf")

        own = marks(cloud.weights)
        bare = cloud.times(-emulator.log_likelihood(cloud.places))
        others = (emulator.resampled(cases, self._random) for _ in range(_BOOTSTRAPS))
        moved = [marks(bare.times(o.log_likelihood(cloud.places)).weights) - own for o in others]
        errors = np.sqrt(np.mean(np.square(moved), axis=0)) / np.maximum(own[2] - own[0], 1e-300)
        return float(errors.max())
