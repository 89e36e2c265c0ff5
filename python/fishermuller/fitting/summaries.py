"""An experiment as up to 19 numbers: how far it got, its scatter, and the shape of its curve.

Real and simulated data pass through the same functions, so a poor choice here widens a fit and does
not bias it. Each number is scaled to be nearly normal around the real data's value.
"""

import math

import numpy as np
from scipy import sparse

from fishermuller._arrays import Floats, Integers
from fishermuller.fitting.measuring import measure
from fishermuller.fitting.observations import Observations, Points
from fishermuller.fitting.prior import Prior


class Summaries:
    """Those of one experiment's layout. `observed` has the real data's."""

    def __init__(self, data: Observations, prior: Prior) -> None:
        self._data = data
        self._prior = prior
        self._freedom = int(data.fitness.repeats.sum()) - len(data.fitness)
        observed = []
        self.levels = []
        if len(data.fitness):
            self._floor = 3 * prior.parameters[prior.names.index("noise")].low
            windows = 6 if len(np.unique(data.fitness.generation)) > 30 else 5
            kinds = ["between", "wander", "steps", "bends", "first"]
            self._fitness = _Curves(data.fitness, windows, kinds, self._floor)
            within = np.array([data.fitness.squares / max(self._freedom, 1)])
            observed += [_log_size(within, self._floor)] if self._freedom else []
            self.levels.append(len(observed))
            observed += self._fitness.of(data.fitness.mean[None])
        if len(data.mutations):
            kinds = ["between", "steps"] if "shared" in prior.names else ["between"]
            self._counts = _Curves(data.mutations, 4, kinds, floor=0.5)  # half a mutation
            self.levels.append(len(observed))
            observed += self._counts.of(data.mutations.mean[None])
        self.observed = np.concatenate(observed)

    def simulated(self, truth: Floats, places: Floats, random: np.random.Generator) -> Floats:
        """Those of simulated experiments, measured as the parameters at `places` say."""
        values = self._prior.values(places)
        fitness, counts = measure(self._data, truth, values, random)
        columns = []
        if self._freedom:
            chance = random.chisquare(self._freedom, len(places)) / self._freedom
            columns.append(_log_size(values["noise"] ** 2 * chance, self._floor, random))
        if fitness.size:
            columns += self._fitness.of(fitness, random)
        if counts.size:
            # Whole numbers are blurred, since a model may give the same one every time.
            columns += self._counts.of(counts + random.normal(0, 0.2, counts.shape), random)
        return np.column_stack(columns)


def _log_size(squares: Floats, floor: float, random: np.random.Generator | None = None) -> Floats:
    """Sizes below the floor are all alike. Simulations blur it, so that they always vary."""
    blur = np.exp(random.normal(0, 0.3, len(squares))) if random else 1.0
    return np.asarray(np.log(squares + floor**2 * blur) / 2)


class _Curves:
    """The summaries of one kind of measurement."""

    def __init__(self, points: Points, windows: int, kinds: list[str], floor: float) -> None:
        times, time = np.unique(points.generation, return_inverse=True)
        # Early windows are shorter, since most happens early.
        ends = np.unique(np.ceil(len(times) * np.linspace(0, 1, windows + 1)[1:] ** 1.5 - 1e-9))
        window = np.searchsorted(ends, time + 1)
        self._means = _averages(window)
        if len(points) >= 2 * len(times):
            self._curve = _indicators(time).T
            self._weights = _averages(time)
        else:  # too few populations at each time, so straight lines join the windows' ends
            knots = np.unique(times[[0, *(ends.astype(int) - 1)]])
            hats = [np.interp(points.generation, knots, unit) for unit in np.eye(len(knots))]
            self._curve = np.column_stack(hats)
            self._weights = np.linalg.pinv(self._curve)
        self._floor = floor
        possible = _contrasts(points, window)
        if not np.ptp(points.population):
            kinds = [kind for kind in kinds if kind in ("steps", "bends")]
        self._scatters = self._distinct({kind: possible[kind] for kind in kinds}, len(points))
        size = np.sqrt(np.mean(points.mean**2))
        error = 3 * math.hypot(size, floor) / math.sqrt(len(points) / len(ends))
        # At 0.7 times the data's value, asinh bends as the cube root, which makes counts normal.
        self._unit = 0.7 * max(np.abs(self._means @ points.mean).max(), min(error, size + floor))

    def of(self, values: Floats, random: np.random.Generator | None = None) -> list[Floats]:
        """`values` has a row for each experiment."""
        *early, last = self._means @ values.T / self._unit
        residuals = self._residuals(values)
        columns = [np.arcsinh(last)]
        for kind, contrasts in self._scatters.items():
            sizes = np.abs(contrasts @ residuals)
            # A few sweeps move the mean size far less than the mean square. That tells the noise.
            squares = sizes.mean(axis=0) ** 2 if kind == "bends" else np.mean(sizes**2, axis=0)
            columns.append(_log_size(squares, self._floor, random))
        return columns + [mean / np.hypot(last, 1) for mean in early]

    def _distinct(
        self, scatters: dict[str, sparse.csr_array], points: int
    ) -> dict[str, sparse.csr_array]:
        """With few points, a scatter may be always zero, or always a multiple of another."""
        probes = self._residuals(np.random.default_rng(0).normal(size=(2, points)))
        kept = {}
        ratios: list[float] = []
        for kind, contrasts in scatters.items():
            one, other = np.sum((contrasts @ probes) ** 2, axis=0)
            if other > 1e-18 and not any(math.isclose(one / other, ratio) for ratio in ratios):
                kept[kind] = contrasts
                ratios.append(one / other)
        return kept

    def _residuals(self, values: Floats) -> Floats:
        return np.asarray(values.T - self._curve @ (self._weights @ values.T))


def _contrasts(points: Points, window: Integers) -> dict[str, sparse.csr_array]:
    """The sums of residuals whose size measures scatter."""
    population = points.population
    order = np.arange(len(points))
    first = np.searchsorted(population, population)
    last = np.searchsorted(population, population, side="right") - 1
    _, halves = np.unique(2 * population + (2 * order >= first + last), return_inverse=True)
    stretches, stretch = np.unique([population, window], axis=1, return_inverse=True)
    steps = _differences(population)
    return {
        "between": _averages(halves)[np.unique(halves[last])],
        "wander": _differences(stretches[0]) @ _averages(stretch.ravel()),
        "first": sparse.eye_array(len(points), format="csr")[np.unique(first)],
        "steps": steps,
        "bends": _differences(population[order != first]) @ steps,
    }


def _indicators(groups: Integers) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))))


def _averages(groups: Integers) -> sparse.csr_array:
    return sparse.csr_array(_indicators(groups) / np.bincount(groups)[:, None])


def _differences(groups: Integers) -> sparse.csr_array:
    """Each entry less the one before it, within its group."""
    later = np.flatnonzero(np.diff(groups) == 0) + 1
    identity = sparse.eye_array(len(groups), format="csr")
    return identity[later] - identity[later - 1]
