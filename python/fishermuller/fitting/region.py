"""Tracks the places that no emulator has ruled out, and draws importance samples of them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import stats

from fishermuller._util.arrays import Floats, Integers
from fishermuller.fitting.proposal import GUIDES, Proposal

# How places are spread: over the whole region, the posterior made wider, and the posterior. Without
# the last two, a high but narrow peak would slip between them.
SPREAD = {0.0: 0.55, 0.35: 0.3, 1.0: 0.15}

_FEWEST = 150  # places that can stand for the region
# Sound fits leak up to 0.002 of their steps, and those with a cut through the posterior over 0.04.
_LEAK = 0.02


@dataclass(frozen=True)
class Particles:
    """Holds a weighted sample of places, as in importance sampling."""

    places: Floats
    log_weights: Floats

    @property
    def weights(self) -> Floats:
        weights = np.exp(self.log_weights - self.log_weights.max())
        return np.asarray(weights / weights.sum())

    @property
    def effective_size(self) -> float:
        return float(1 / np.sum(self.weights**2))

    def times(self, log_factor: Floats) -> "Particles":
        return Particles(self.places, self.log_weights + log_factor)

    def guide(self, scores: Floats, shares: Mapping[float, float]) -> "Particles":
        """Return a mixture of the posterior to several powers.

        Each below 1 is lowered further, until it has enough places to show a shape.
        """
        weights = np.zeros(len(scores))
        for power, share in shares.items():
            for lowered in power * 0.7 ** np.arange(20 if power < 1 else 1):
                part = self.times(lowered * scores)
                if part.effective_size >= 25 + 12 * self.places.shape[1]:
                    break
            weights += share * part.weights
        return Particles(self.places, np.log(weights + 1e-300))

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """Draw places by systematic resampling, and shuffle them."""
        marks = (np.arange(count) + random.random()) / count
        chosen = np.searchsorted(self.weights.cumsum(), marks).clip(max=len(self.places) - 1)
        return np.asarray(self.places[random.permutation(chosen)])

    def draw_distinct(self, count: int, random: np.random.Generator) -> Floats:
        """Draw places that all differ.

        Each draw moves a hundredth of the way to another, since equal models would run once.
        """
        places = self.draw(count, random)
        return places + random.uniform(0, 0.01, (count, 1)) * (np.roll(places, 1, axis=0) - places)


class Region:
    """Holds the part of the prior that is not ruled out, at first all of it.

    `particles` are weighted to be uniform within it.
    """

    def __init__(self, dimensions: int, random: np.random.Generator) -> None:
        self._random = random
        self._cuts: list[tuple[Callable[[Floats], Floats], float]] = []
        places = stats.qmc.Sobol(dimensions, seed=random).random(4096 if dimensions < 5 else 8192)
        self._size = len(places)
        self.particles = Particles(places, np.zeros(len(places)))

    def holds(self, places: Floats) -> Integers:
        """Return the indices of the places that are inside."""
        inside = np.flatnonzero(np.all((places >= 0) & (places <= 1), axis=1))
        for score, least in reversed(self._cuts):
            inside = inside[score(places[inside]) >= least]
        return inside

    def cut(self, score: Callable[[Floats], Floats], least: float, scores: Floats) -> None:
        """Leave only the places with that score. `scores` are those of the particles."""
        inside = scores >= least
        self.particles = Particles(
            self.particles.places[inside], self.particles.log_weights[inside]
        )
        self._cuts.append((score, least))
        self.particles = self.around(self.particles.guide(scores[inside], SPREAD), self._size)

    def gather(self, posterior: Particles) -> None:
        """Put more of the particles where the posterior is."""
        both = [one.draw(GUIDES // 2, self._random) for one in (self.particles, posterior)]
        self.particles = self.around(Particles(np.concatenate(both), np.zeros(GUIDES)), self._size)

    def leak(self, posterior: Floats, score: Callable[[Floats], Floats]) -> Floats | None:
        """Return where Metropolis steps take the posterior's draws, if many of them cross a cut.

        The early emulators are rough, and one may have cut through the posterior.
        """
        tried = posterior + (posterior - self._random.permutation(posterior)) / 2
        before, after = score(posterior), score(tried)
        # Tempered, since the present emulator is rough at the edge too. But a step that falls off
        # a curved ridge says nothing against a cut.
        chance = np.exp(np.minimum(after - before, 0) / 4) * (after > np.quantile(before, 0.01))
        taken = tried[self._random.random(len(tried)) < chance]
        taken = taken[np.all((taken >= 0) & (taken <= 1), axis=1)]
        return taken if len(self.holds(taken)) < (1 - _LEAK) * len(taken) else None

    def reopen(self, places: Floats) -> None:
        """Move the cuts back until these places are well inside."""
        self._cuts = [(score, min(least, score(places).min() - 3)) for score, least in self._cuts]
        both = np.concatenate([self.particles.draw(len(places), self._random), places])
        rough = self.around(Particles(both, np.zeros(len(both))), self._size)
        self.particles = self.around(rough, self._size)

    def around(self, guide: Particles, count: int) -> Particles:
        """Draw about `count` places, weighted to be uniform, mostly where `guide` has weight.

        If the region is too thin to be hit, they are those of `particles`.
        """
        proposal = Proposal(guide.draw(GUIDES, self._random), self._random)
        batches: list[Floats] = []
        while sum(map(len, batches)) < count / 2 and len(batches) < 8:
            places = proposal.draw(count)
            batches.append(places[self.holds(places)])
        places = np.concatenate(batches)
        if len(places) < _FEWEST:
            return self.particles
        log_weights = -proposal.log_density(places)
        # Truncated as by Ionides (2008), so that no single place carries the sample.
        most = math.log(np.exp(log_weights).mean() * math.sqrt(len(places)))
        return Particles(places, np.minimum(log_weights, most))
