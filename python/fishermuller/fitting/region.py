"""The places that no emulator has ruled out, and importance samples of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, stats

from fishermuller._arrays import Floats, Integers

_KERNELS = 192
# Sound fits leak up to 0.002 of their steps, and those with a cut through the posterior over 0.04.
_LEAK = 0.02


@dataclass(frozen=True)
class Cloud:
    places: Floats
    log_weights: Floats

    @property
    def weights(self) -> Floats:
        weights = np.exp(self.log_weights - self.log_weights.max())
        return np.asarray(weights / weights.sum())

    @property
    def effective_size(self) -> float:
        return float(1 / np.sum(self.weights**2))

    def times(self, log_factor: Floats) -> "Cloud":
        return Cloud(self.places, self.log_weights + log_factor)

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """Systematic resampling, shuffled."""
        marks = (np.arange(count) + random.random()) / count
        chosen = np.searchsorted(self.weights.cumsum(), marks).clip(max=len(self.places) - 1)
        return np.asarray(self.places[random.permutation(chosen)])

    def draw_distinct(self, count: int, random: np.random.Generator) -> Floats:
        """Each draw moves a hundredth of the way to another, since equal models would run once."""
        places = self.draw(count, random)
        return places + random.uniform(0, 0.01, (count, 1)) * (np.roll(places, 1, axis=0) - places)


class Region:
    """It begins as the whole prior. `cloud` is uniform within it."""

    def __init__(self, dimensions: int, random: np.random.Generator) -> None:
        self._random = random
        self._cuts: list[tuple[Callable[[Floats], Floats], float]] = []
        places = stats.qmc.Sobol(dimensions, seed=random).random(4096 if dimensions < 5 else 8192)
        self._size = len(places)
        self.cloud = Cloud(places, np.zeros(len(places)))

    def holds(self, places: Floats) -> Integers:
        """The indices of those inside."""
        inside = np.flatnonzero(np.all((places >= 0) & (places <= 1), axis=1))
        for score, least in reversed(self._cuts):
            inside = inside[score(places[inside]) >= least]
        return inside

    def cut(self, score: Callable[[Floats], Floats], least: float, scores: Floats) -> None:
        """Leave only the places with that score. `scores` are those of the cloud."""
        inside = scores >= least
        self.cloud = Cloud(self.cloud.places[inside], self.cloud.log_weights[inside])
        self._cuts.append((score, least))
        self.cloud = self.around(self.cloud, self._size)

    def leak(self, posterior: Floats, score: Callable[[Floats], Floats]) -> Floats | None:
        """Where Metropolis steps take the posterior's draws, if many of them cross a cut.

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
        both = np.concatenate([self.cloud.draw(len(places), self._random), places])
        rough = self.around(Cloud(both, np.zeros(len(both))), self._size)
        self.cloud = self.around(rough, self._size)

    def around(self, guide: Cloud, count: int) -> Cloud:
        """About `count` places, weighted to be uniform, and mostly where `guide` has its weight.

        If the region is too thin to be hit, they are those of `cloud`.
        """
        kernels = _Kernels(guide, self._random)
        batches: list[Floats] = []
        while sum(map(len, batches)) < count / 2 and len(batches) < 8:
            places = kernels.draw(count)
            batches.append(places[self.holds(places)])
        places = np.concatenate(batches)
        if len(places) < _KERNELS:
            return self.cloud
        log_weights = -kernels.log_density(places)
        # Truncated as by Ionides (2008), so that no single place carries the sample.
        most = math.log(np.exp(log_weights).mean() * math.sqrt(len(places)))
        return Cloud(places, np.minimum(log_weights, most))


class _Kernels:
    """Normal kernels on draws from a cloud. A Cholesky factor is unique, where the eigenvectors
    that SciPy would draw with have whatever signs LAPACK gives them."""

    def __init__(self, guide: Cloud, random: np.random.Generator) -> None:
        self._random = random
        self._centres = guide.draw(_KERNELS, random)
        self._middle = self._centres.mean(axis=0)
        covariance = np.atleast_2d(np.cov(self._centres.T))
        covariance += np.diag(1e-8 * np.diag(covariance) + 1e-20)
        # In more dimensions the centres lie further apart.
        width = np.clip(0.5 + 0.04 * (len(covariance) - 4), 0.5, 0.75)
        self._root = width * np.linalg.cholesky(covariance)

    def draw(self, count: int) -> Floats:
        """Up to so many, within the prior's bounds."""
        batches: list[Floats] = []
        while sum(map(len, batches)) < 0.7 * count and len(batches) < 8:
            steps = self._random.standard_normal((count, len(self._root))) @ self._root.T
            places = self._centres[self._random.integers(_KERNELS, size=count)] + steps
            batches.append(places[np.all((places >= 0) & (places <= 1), axis=1)])
        return np.concatenate(batches)[:count]

    def log_density(self, places: Floats) -> Floats:
        """But for a constant."""
        points, centres = (
            linalg.solve_triangular(self._root, (some - self._middle).T, lower=True)
            for some in (places, self._centres)
        )
        exponents = centres.T @ points
        exponents -= np.sum(centres**2, axis=0)[:, None] / 2
        exponents -= np.sum(points**2, axis=0) / 2
        return np.asarray(np.log(np.exp(exponents.astype(np.float32)).sum(axis=0, dtype=float)))
