"""Simulates, learns the likelihood and rules places out, until the intervals stand still.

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
from fishermuller.fitting.simulated_experiments import Copies, TrueValues
from fishermuller.fitting.simulator import Simulator
from fishermuller.fitting.summaries import Summaries
from fishermuller.fitting.training import cases_each, make_cases, measurements
from fishermuller.model import resolve

MAX_EXPERIMENTS = 6000
# Converged means that other simulations would move no end or median by this share of its interval.
TOLERANCE = 0.07

_PILOT = 4  # experiments that tell what one costs
_COSTLY_WORK = 3e10  # class updates, ten seconds to two minutes
_FEWEST = 16  # experiments from which anything can be learnt
_BOOTSTRAPS = 6
_FEW_DRAWS = 200  # effective ones, too few to show the ends of an interval
# Data this far from all simulations lie where the likelihood is a guess, and more work is wasted.
_MISFIT = 0.005
# Data that are this unlikely even at the best places, for so many rounds on end, are out of reach.
_OUT_OF_REACH = 1e-4
_POOR_ROUNDS = 3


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
class _RoundResult:
    """Holds what one round has learnt."""

    experiments: Callable[[Floats | None], TrueValues]
    cases: Cases
    emulator: Emulator
    score: Callable[[Floats], Floats]
    scores: Floats  # of the region's particles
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
        self._focus = self._region.particles
        self._max_work = self._work_left = max_work
        self._experiments = 0
        self._round = 0
        self._refining = False
        self._poor_rounds = 0

    def run(self) -> Posterior:
        arms = self._prior.arms
        # Treatments of one locus cost very little, and rule out most of what is costly in others.
        cheap = [a for a in arms if self._prior.is_one_locus(a) and resolve(a.model).groups == 1]
        if 0 < len(cheap) < len(arms) and self._begin(cheap):
            self._narrow(rough=True, reserve=self._max_work * 0.75)
        if not self._begin(arms):
            particles = self._region.particles.times(
                self._prior.log_density(self._region.particles.places)
            )
            return Posterior(
                particles.draw_distinct(SAMPLES, self._random), np.nan, 0, "max_work", None
            )
        if self._copies.is_short:
            self._narrow(rough=True, reserve=self._work_left / 2)
            self._copies.lengthen_if_many_die()
        wanted = 0
        while True:
            learnt, limit = self._narrow(wanted=wanted)
            least, finished = self._least, learnt.threshold is None
            # An emulator of far more than the posterior is rough, so its likelihood is tempered.
            tempering = 1.0 if finished else 0.5
            particles = posterior.sample(
                self._region, learnt.emulator, self._prior, learnt.scores, tempering
            )
            places = particles.draw_distinct(SAMPLES, self._random)
            p_value = learnt.emulator.p_value(learnt.cases, places[:500])
            error = np.inf
            if (
                finished
                and len(self._copies) >= 2 * least
                and particles.effective_size >= _FEW_DRAWS
            ):
                others = self._bootstrap_emulators(learnt)
                error = posterior.error(places[:2500], self._prior, learnt.emulator, others)
            settled = error <= TOLERANCE and self._poor_rounds < _POOR_ROUNDS
            leak = self._region.leak(places, learnt.score) if settled else None
            if leak is not None:
                if not limit and self._affordable >= 2 * least:
                    self._region.reopen(leak)
                    self._focus = self._region.particles
                    wanted = len(self._copies) + 2 * least
                    continue
                settled = False
                limit = limit or self._limit
            patience = 3 if error > 2 * TOLERANCE else 6
            misfit = p_value < _MISFIT and len(self._copies) >= patience * least
            if misfit or (self._poor_rounds >= _POOR_ROUNDS and p_value < 10 * _MISFIT):
                limit = "misfit"
            if settled or limit:
                freedom = len(self._summaries.observed) - len(self._prior.parameters)
                predicted = self._predict(learnt, places)
                stopped_by, lacking = None if settled else limit, self._copies.without_survivors
                return Posterior(places, p_value, freedom, stopped_by, predicted, lacking)
            if self._poor_rounds >= _POOR_ROUNDS:  # the simulations do not bear them out
                self._poor_rounds = 0
            most = 1.5 if self._copies.is_costly else 2.5
            growth = np.clip(1.2 * min(error / TOLERANCE, 2) ** 2, 1.3, most)
            enough = len(self._copies) >= 2 * least
            wanted = int(growth * len(self._copies)) if enough else 2 * least
            self._refining = True
            if self._region.particles.times(learnt.scores).effective_size < _FEW_DRAWS:
                self._region.gather(particles)
            self._refocus(learnt)

    def _begin(self, arms: Sequence[Arm]) -> bool:
        """Turn to these treatments. Tells whether enough of their copies can be afforded."""
        self._copies = Copies(arms, self._prior, self._simulate)
        self._summaries = Summaries(arms, self._prior)
        self._poor_rounds = 0
        self._simulate_more(_PILOT)
        return self._affordable >= _FEWEST - _PILOT

    def _narrow(
        self, *, wanted: int = 0, rough: bool = False, reserve: float = 0
    ) -> tuple[_RoundResult, str | None]:
        """Cut the region for as long as that pays. Also gives the limit that was met, if any."""
        while True:
            self._round += 1
            least = self._least
            limit = self._add(max(max(wanted, least) - len(self._copies), least // 4))
            learnt = self._learn(rough)
            best = self._region.particles.places[np.argsort(learnt.scores)[-20:]]
            distance = learnt.emulator.distance(best).min()
            unlikely = special.chdtrc(len(self._summaries.observed), distance) < _OUT_OF_REACH
            self._poor_rounds = self._poor_rounds + 1 if unlikely else 0
            if (
                self._work_left - reserve < least * self._copies.work_each
                or self._affordable < least
            ):
                return learnt, limit
            if learnt.threshold is None or limit or self._poor_rounds >= _POOR_ROUNDS:
                return learnt, limit
            self._region.cut(learnt.score, learnt.threshold, learnt.scores)
            self._refocus(learnt)
            # Copies go if no way of measuring would put them in the region.
            particles = self._region.particles.places
            _, kept = measurements(
                self._copies, self._prior, self._region, particles, 1, self._random
            )
            self._copies.keep(kept)
            wanted, self._refining = wanted * 3 // 4, False

    def _refocus(self, learnt: _RoundResult) -> None:
        particles = self._region.particles
        self._focus = particles.guide(learnt.score(particles.places), SPREAD)

    @property
    def _least(self) -> int:
        """Return the number of copies in a round.

        Few waste fewer simulations, and many less time in between.
        """
        count = self._prior.simulated
        return 16 + 10 * count if self._copies.is_costly else 24 + 28 * count

    @property
    def _limit(self) -> str:
        """Return the name of the limit on work that will be met first."""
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
            known = max(len(self._copies), 12) if self._copies.is_costly else goal
            self._simulate_more(
                int(max(min(goal - len(self._copies), self._affordable / 2, known), 1))
            )
        return None

    def _simulate_more(self, count: int) -> None:
        log_cost_factor = self._copies.log_cost_factor(self._focus)
        places = self._focus.times(log_cost_factor(self._focus.places)).draw(count, self._random)
        self._work_left -= self._copies.add(places, -log_cost_factor(places))
        self._experiments += count
        self._copies.adapt_to_cost(
            min(self._max_work, _COSTLY_WORK) / (8 * (24 + 28 * self._prior.simulated))
        )
        # A fit ends with about four rounds' worth in the region, and has ruled out as many before.
        coming = max(8 * self._least - self._experiments, 4 * self._least - len(self._copies))
        left = min(max(coming, len(self._copies) // 3), self._affordable)
        self._tell(max(self._round, 1), max(left, 0) * self._copies.work_each)

    def _learn(self, rough: bool) -> _RoundResult:
        particles = self._region.particles
        nearby = (
            particles.places if self._focus is particles else self._focus.draw(4096, self._random)
        )
        each = cases_each(self._copies, self._prior, final=self._refining)
        where = measurements(self._copies, self._prior, self._region, nearby, each, self._random)
        experiments = self._copies.experiments(rough)
        cases = make_cases(self._summaries, experiments(None), *where, self._stream())
        emulator = Emulator.learn(cases, self._summaries.roles, self._prior)

        def score(places: Floats) -> Floats:
            return emulator.log_likelihood(places) + self._prior.log_density(places)

        scores = score(particles.places)
        threshold = posterior.threshold(particles, scores, 1.0 if rough else self._copies.tempering)
        return _RoundResult(experiments, cases, emulator, score, scores, threshold)

    def _stream(self) -> np.random.Generator:
        """Return the random numbers of this round's cases, which are the same at each call."""
        return np.random.default_rng([*self._simulate.seed.to_bytes(8), self._round])

    def _bootstrap_emulators(self, learnt: _RoundResult) -> Iterator[Emulator]:
        """Yield emulators that other simulations might have given, by a Bayesian bootstrap."""
        for _ in range(_BOOTSTRAPS):
            weights = self._random.exponential(size=len(self._copies))
            cases = learnt.cases
            if self._copies.is_short:
                true_values = learnt.experiments(weights)
                cases = make_cases(
                    self._summaries, true_values, cases.places, cases.family, self._stream()
                )
            yield learnt.emulator.reweighted(cases, weights)

    def _predict(self, learnt: _RoundResult, draws: Floats) -> list[list[Floats]]:
        """Return experiments of the fitted model: each draw's errors, laid over a likely copy."""
        count = self._prior.simulated
        copies = np.arange(len(self._copies))[-300:]
        places = np.repeat(draws[:40, None], len(copies), axis=1)
        places[:, :, :count] = self._copies.places[copies, :count]
        scores = learnt.score(places.reshape(-1, draws.shape[1])).reshape(len(places), -1)
        scores += self._copies.log_weights[copies]
        draw = np.arange(400) % len(places)
        chosen = np.argmax(
            scores[draw] + self._random.gumbel(size=(len(draw), len(copies))), axis=1
        )
        true_values = learnt.experiments(None)(copies[chosen], self._random)
        values = self._prior.values(places[draw, chosen])
        return measure(self._prior.arms, true_values, values, self._random)
