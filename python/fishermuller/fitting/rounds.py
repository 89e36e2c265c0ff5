"""Simulate, learn the likelihood, rule places out, and repeat until the intervals stand still.

Every decision rests on the simulations and on the engine's count of work, never on a clock.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from fishermuller._util.arrays import Floats
from fishermuller.fitting import posterior
from fishermuller.fitting.emulator import Cases, Emulator
from fishermuller.fitting.measurement import measure
from fishermuller.fitting.posterior import SAMPLES
from fishermuller.fitting.prior import Arm, Prior
from fishermuller.fitting.region import SPREAD, Region
from fishermuller.fitting.simulated_experiments import Copies, Truths
from fishermuller.fitting.simulator import Simulator
from fishermuller.fitting.summaries import Summaries
from fishermuller.fitting.training import cases_each, make_cases, measurements
from fishermuller.model import resolve

MAX_EXPERIMENTS = 6000
# Converged means that other simulations would move no end or median by this share of its interval.
TOLERANCE = 0.07

_PILOT = 4  # experiments that tell what one costs
_DEAR = 3e10  # class updates, ten seconds to two minutes
_FEWEST = 16  # experiments that can teach anything
_BOOTSTRAPS = 6
_FEW_DRAWS = 200  # effective ones, too few to show the ends of an interval
# Data this far from all simulations lie where the likelihood is a guess, and more work is wasted.
_HOPELESS = 0.005
# Data that are this unlikely even at the best places, for so many rounds on end, are out of reach.
_OUT_OF_REACH = 1e-4
_STRIKES = 3


@dataclass(frozen=True)
class Posterior:
    places: Floats
    p_value: float
    # The summaries less the parameters: what is left to test the model.
    freedom: int
    # What ended the work before it had converged: "max_work", "experiments" or "misfit".
    stopped_by: str | None
    # Experiments as the fitted model gives them, as from `measure`. None if nothing was learnt.
    predicted: list[list[Floats]] | None
    # The share of the last copies in which too few populations survived.
    without_survivors: float = 0.0


@dataclass(frozen=True)
class _Lesson:
    """What one round has learnt."""

    experiments: Callable[[Floats | None], Truths]
    cases: Cases
    emulator: Emulator
    score: Callable[[Floats], Floats]
    scores: Floats  # of the region's cloud
    threshold: float | None


class Rounds:
    """Runs the rounds of a fit. `tell` is told the round and the work that is likely left."""

    def __init__(
        self,
        prior: Prior,
        simulate: Simulator,
        max_work: float,
        tell: Callable[[int, float], None],
    ) -> None:
        self._prior = prior
        self._simulate = simulate
        self._tell = tell
        self._random = np.random.default_rng(simulate.seed)
        self._region = Region(len(prior.parameters), self._random)
        # Where new copies go.
        self._focus = self._region.cloud
        self._max_work = self._work_left = max_work
        self._experiments = 0
        self._round = 0
        self._refining = False
        self._strikes = 0

    def run(self) -> Posterior:
        arms = self._prior.arms
        # Treatments of one locus cost next to nothing, and rule out most of what is dear in others.
        cheap = [a for a in arms if self._prior.is_one_locus(a) and resolve(a.model).groups == 1]
        if 0 < len(cheap) < len(arms) and self._begin(cheap):
            self._narrow(rough=True, reserve=self._max_work * 0.75)
        if not self._begin(arms):
            cloud = self._region.cloud.times(self._prior.log_density(self._region.cloud.places))
            return Posterior(
                cloud.draw_distinct(SAMPLES, self._random), np.nan, 0, "max_work", None
            )
        if self._copies.is_short:
            self._narrow(rough=True, reserve=self._work_left / 2)
            self._copies.lengthen_the_unblendable()
        wanted = 0
        while True:
            lesson, limit = self._narrow(wanted=wanted)
            least, finished = self._least, lesson.threshold is None
            # An emulator of far more than the posterior is rough, so its word counts for half.
            trust = 1.0 if finished else 0.5
            cloud = posterior.sample(
                self._region, lesson.emulator, self._prior, lesson.scores, trust
            )
            places = cloud.draw_distinct(SAMPLES, self._random)
            p_value = lesson.emulator.p_value(lesson.cases, places[:500])
            error = np.inf
            if finished and len(self._copies) >= 2 * least and cloud.effective_size >= _FEW_DRAWS:
                others = self._others(lesson)
                error = posterior.error(places[:2500], self._prior, lesson.emulator, others)
            settled = error <= TOLERANCE and self._strikes < _STRIKES
            leak = self._region.leak(places, lesson.score) if settled else None
            if leak is not None:
                if not limit and self._affordable >= 2 * least:
                    self._region.reopen(leak)
                    self._focus = self._region.cloud
                    wanted = len(self._copies) + 2 * least
                    continue
                settled = False
                limit = limit or self._limit
            patience = 3 if error > 2 * TOLERANCE else 6
            hopeless = p_value < _HOPELESS and len(self._copies) >= patience * least
            if hopeless or (self._strikes >= _STRIKES and p_value < 10 * _HOPELESS):
                limit = "misfit"
            if settled or limit:
                freedom = len(self._summaries.observed) - len(self._prior.parameters)
                predicted = self._predict(lesson, places)
                stopped_by, lacking = None if settled else limit, self._copies.without_survivors
                return Posterior(places, p_value, freedom, stopped_by, predicted, lacking)
            if self._strikes >= _STRIKES:  # the simulations do not bear them out
                self._strikes = 0
            most = 1.5 if self._copies.is_dear else 2.5
            growth = np.clip(1.2 * min(error / TOLERANCE, 2) ** 2, 1.3, most)
            enough = len(self._copies) >= 2 * least
            wanted = int(growth * len(self._copies)) if enough else 2 * least
            self._refining = True
            if self._region.cloud.times(lesson.scores).effective_size < _FEW_DRAWS:
                self._region.gather(cloud)
            self._aim(lesson)

    def _begin(self, arms: Sequence[Arm]) -> bool:
        """Turn to these treatments. Tells whether enough of their copies can be afforded."""
        self._copies = Copies(arms, self._prior, self._simulate)
        self._summaries = Summaries(arms, self._prior)
        self._strikes = 0
        self._simulate_more(_PILOT)
        return self._affordable >= _FEWEST - _PILOT

    def _narrow(
        self, *, wanted: int = 0, rough: bool = False, reserve: float = 0
    ) -> tuple[_Lesson, str | None]:
        """Cut the region for as long as that pays. Also gives the limit that was met, if any."""
        while True:
            self._round += 1
            least = self._least
            limit = self._add(max(max(wanted, least) - len(self._copies), least // 4))
            lesson = self._learn(rough)
            best = self._region.cloud.places[np.argsort(lesson.scores)[-20:]]
            distance = lesson.emulator.distance(best).min()
            unlikely = special.chdtrc(len(self._summaries.observed), distance) < _OUT_OF_REACH
            self._strikes = self._strikes + 1 if unlikely else 0
            if (
                self._work_left - reserve < least * self._copies.work_each
                or self._affordable < least
            ):
                return lesson, limit
            if lesson.threshold is None or limit or self._strikes >= _STRIKES:
                return lesson, limit
            self._region.cut(lesson.score, lesson.threshold, lesson.scores)
            self._aim(lesson)
            # Copies go if no way of measuring would put them in the region.
            cloud = self._region.cloud.places
            _, kept = measurements(self._copies, self._prior, self._region, cloud, 1, self._random)
            self._copies.keep(kept)
            wanted, self._refining = wanted * 3 // 4, False

    def _aim(self, lesson: _Lesson) -> None:
        cloud = self._region.cloud
        self._focus = cloud.guide(lesson.score(cloud.places), SPREAD)

    @property
    def _least(self) -> int:
        """The copies of a round. Few waste fewer simulations, and many less time in between."""
        count = self._prior.simulated
        return 16 + 10 * count if self._copies.is_dear else 24 + 28 * count

    @property
    def _limit(self) -> str:
        """The name of the limit on work that will be met first."""
        left = MAX_EXPERIMENTS - self._experiments
        return "experiments" if left < self._work_left / self._copies.work_each else "max_work"

    @property
    def _affordable(self) -> float:
        return min(self._work_left / self._copies.work_each, MAX_EXPERIMENTS - self._experiments)

    def _add(self, count: int) -> str | None:
        """Simulate so many more experiments, or name the limit that allows only fewer."""
        goal = max(len(self._copies) + count, _FEWEST)
        while len(self._copies) < goal:
            if self._affordable < 1 and len(self._copies) >= _FEWEST:
                return self._limit
            # Costs differ widely, so no batch counts on more than half of what is left, and the
            # first ones are small.
            known = max(len(self._copies), 12) if self._copies.is_dear else goal
            self._simulate_more(
                int(max(min(goal - len(self._copies), self._affordable / 2, known), 1))
            )
        return None

    def _simulate_more(self, count: int) -> None:
        thrift = self._copies.thrift(self._focus)
        places = self._focus.times(thrift(self._focus.places)).draw(count, self._random)
        self._work_left -= self._copies.add(places, -thrift(places))
        self._experiments += count
        self._copies.suit(min(self._max_work, _DEAR) / (8 * (24 + 28 * self._prior.simulated)))
        # A fit ends with about four rounds' worth in the region, and has ruled out as many before.
        coming = max(8 * self._least - self._experiments, 4 * self._least - len(self._copies))
        left = min(max(coming, len(self._copies) // 3), self._affordable)
        self._tell(max(self._round, 1), max(left, 0) * self._copies.work_each)

    def _learn(self, rough: bool) -> _Lesson:
        cloud = self._region.cloud
        lenders = cloud.places if self._focus is cloud else self._focus.draw(4096, self._random)
        each = cases_each(self._copies, self._prior, final=self._refining)
        where = measurements(self._copies, self._prior, self._region, lenders, each, self._random)
        experiments = self._copies.experiments(rough)
        cases = make_cases(self._summaries, experiments(None), *where, self._stream())
        emulator = Emulator.learn(cases, self._summaries.roles, self._prior)

        def score(places: Floats) -> Floats:
            return emulator.log_likelihood(places) + self._prior.log_density(places)

        scores = score(cloud.places)
        threshold = posterior.threshold(cloud, scores, 1.0 if rough else self._copies.trust)
        return _Lesson(experiments, cases, emulator, score, scores, threshold)

    def _stream(self) -> np.random.Generator:
        """Return the random numbers of this round's cases, which are the same at each call."""
        return np.random.default_rng([*self._simulate.seed.to_bytes(8), self._round])

    def _others(self, lesson: _Lesson) -> Iterator[Emulator]:
        """Yield what other simulations might have taught: a Bayesian bootstrap of the copies."""
        for _ in range(_BOOTSTRAPS):
            weights = self._random.exponential(size=len(self._copies))
            cases = lesson.cases
            if self._copies.is_short:
                truths = lesson.experiments(weights)
                cases = make_cases(
                    self._summaries, truths, cases.places, cases.family, self._stream()
                )
            yield lesson.emulator.reweighted(cases, weights)

    def _predict(self, lesson: _Lesson, draws: Floats) -> list[list[Floats]]:
        """Return experiments of the fitted model: each draw's errors, laid over a likely copy."""
        count = self._prior.simulated
        copies = np.arange(len(self._copies))[-300:]
        places = np.repeat(draws[:40, None], len(copies), axis=1)
        places[:, :, :count] = self._copies.places[copies, :count]
        scores = lesson.score(places.reshape(-1, draws.shape[1])).reshape(len(places), -1)
        scores += self._copies.log_weights[copies]
        draw = np.arange(400) % len(places)
        chosen = np.argmax(
            scores[draw] + self._random.gumbel(size=(len(draw), len(copies))), axis=1
        )
        truths = lesson.experiments(None)(copies[chosen], self._random)
        values = self._prior.values(places[draw, chosen])
        return measure(self._prior.arms, truths, values, self._random)
