"""Summarises one kind of measurement in one treatment."""

import math

import numpy as np
from scipy import sparse

from fishermuller._util.arrays import Floats, Integers
from fishermuller.fitting.observations import Points


def log_size(squares: Floats, floor: float, random: np.random.Generator | None) -> Floats:
    """Return ln of the root of mean squares, with a floor.

    Sizes below the floor are all alike. Simulations blur it, so that they always vary.
    """
    blur = np.exp(random.normal(0, 0.3, len(squares))) if random else 1.0
    return np.asarray(np.log(squares + floor**2 * blur) / 2)


class Curves:
    """Summarises the curves of one kind of measurement.

    Its methods take the values at the points, with a row for each experiment.

    Time is cut into so many `windows`, or with None into one for each generation. If `anchored`,
    gains count from the first window, and not from 0.
    """

    def __init__(
        self,
        points: Points,
        windows: int | None,
        scatters: list[str],
        floor: float,
        anchored: bool = False,
    ) -> None:
        self.times, time = np.unique(points.generation, return_inverse=True)
        ends = _window_ends(self.times, windows, anchored)
        self._window_of_time = np.searchsorted(ends, np.arange(len(self.times)) + 1)
        window = self._window_of_time[time]
        self._means = averages(window, points.weight)
        self._daily = averages(time, points.weight)
        self._observed = self._daily @ points.mean
        if len(points) >= 2 * len(self.times):
            self._curve = _indicators(time).T
            self._weights = self._daily
        else:  # too few populations at each time, so straight lines join the windows' ends
            knots = np.unique(self.times[[0, *(ends - 1)]])
            hats = [np.interp(points.generation, knots, unit) for unit in np.eye(len(knots))]
            self._curve = np.column_stack(hats)
            root = np.sqrt(points.weight)
            self._weights = np.linalg.pinv(self._curve * root[:, None]) * root
        self._floor = floor
        self._anchored = anchored
        if not np.ptp(points.population):
            scatters = [kind for kind in scatters if kind in ("steps", "bends")]
        possible = contrasts(points, window)
        self._scatters = self._distinct({kind: possible[kind] for kind in scatters}, len(points))
        gains = points.mean - anchored * (self._means @ points.mean)[0]
        size = np.sqrt(np.average(gains**2, weights=points.weight))
        error = 3 * math.hypot(size, floor) / math.sqrt(len(points) / len(ends))
        # At 0.7 times the data's value, asinh bends as the cube root, which makes counts normal.
        self._unit = 0.7 * max(np.abs(self._means @ gains).max(), min(error, size + floor))

    def course(self, values: Floats) -> tuple[Floats, list[Floats], list[Floats]]:
        """Return the final level, the earlier windows against it, and if anchored, the start."""
        means = self._means @ values.T / self._unit
        *early, last = means[1:] - means[0] if self._anchored else means
        shape = [mean / np.hypot(last, 1) for mean in early]
        return np.arcsinh(last), shape, [means[0]] * self._anchored

    def scatter(
        self, values: Floats, random: np.random.Generator | None, robust: bool
    ) -> list[Floats]:
        """Return the ln size of each kind of scatter.

        If `robust`, no single population or measurement can make up most of a scatter.
        """
        residuals = self._residuals(values)
        columns = []
        for kind, sums in self._scatters.items():
            sizes = np.abs(sums @ residuals)
            for _ in range(2 * robust):
                sizes = np.minimum(sizes, 2.5 * sizes.mean(axis=0))
            # A few sweeps move the mean size far less than the mean square. That tells the noise.
            squares = sizes.mean(axis=0) ** 2 if kind == "bends" else np.mean(sizes**2, axis=0)
            columns.append(log_size(squares, self._floor, random))
        return columns

    def roughness(self, values: Floats, random: np.random.Generator | None) -> Floats:
        """Return what neither the windows' means nor a trend explain of the mean curve."""
        share = self.times / self.times[-1]
        trends = [share, np.sqrt(share), *([np.log(share + share[1])] * (len(share) > 12))]
        smooth = np.column_stack([_indicators(self._window_of_time).T.toarray(), *trends])
        daily = self._daily @ values.T
        rough = daily - smooth @ (np.linalg.pinv(smooth) @ daily)
        return log_size(np.mean(rough**2, axis=0), self._floor / 10, random)

    def departure(self, values: Floats, generations: Integers) -> Floats:
        """Return how far the mean curve is from the real data's, at those generations."""
        daily = values @ self._daily.T - self._observed
        place = np.interp(generations, self.times, np.arange(len(self.times)))
        before = place.astype(np.int64)
        after = np.minimum(before + 1, len(self.times) - 1)
        return np.asarray(
            daily[:, before] + (place - before) * (daily[:, after] - daily[:, before])
        )

    def _distinct(
        self, scatters: dict[str, sparse.csr_array], points: int
    ) -> dict[str, sparse.csr_array]:
        """Drop the scatters that tell nothing new.

        With few points, a scatter may be always zero, or always a multiple of another.
        """
        probes = self._residuals(np.random.default_rng(0).normal(size=(2, points)))
        kept = {}
        ratios: list[float] = []
        for kind, sums in scatters.items():
            one, other = np.sum((sums @ probes) ** 2, axis=0)
            if other > 1e-18 and not any(math.isclose(one / other, ratio) for ratio in ratios):
                kept[kind] = sums
                ratios.append(one / other)
        return kept

    def _residuals(self, values: Floats) -> Floats:
        return np.asarray(values.T - self._curve @ (self._weights @ values.T))


def _window_ends(times: Integers, windows: int | None, anchored: bool) -> Integers:
    """Return the number of assays up to the end of each window of time.

    Early windows are short, as most happens early.
    """
    if windows is None:
        return np.arange(len(times)) + 1
    ends = np.ceil(len(times) * np.linspace(0, 1, windows + 1)[1:] ** 1.5 - 1e-9).astype(np.int64)
    return np.unique([1, *ends] if anchored and times[0] == 0 else ends)


def contrasts(points: Points, window: Integers) -> dict[str, sparse.csr_array]:
    """Return the sums of residuals whose size measures scatter.

    Generation 0 is left out, as a lab may have scaled it. Large stated errors count for less.
    """
    later = np.flatnonzero(points.generation > 0)
    population, weight = points.population[later], points.weight[later]
    order = np.arange(len(later))
    first = np.searchsorted(population, population)
    last = np.searchsorted(population, population, side="right") - 1
    _, halves = np.unique(2 * population + (2 * order >= first + last), return_inverse=True)
    stretches, stretch = np.unique([population, window[later]], axis=1, return_inverse=True)
    steps = _differences(population)
    found = {
        "between": averages(halves, weight)[np.unique(halves[last])],
        "wander": _differences(stretches[0]) @ averages(stretch.ravel(), weight),
        "first": sparse.eye_array(len(later), format="csr")[np.unique(first)],
        "steps": steps,
        "bends": _differences(population[order != first]) @ steps,
    }
    chosen = sparse.eye_array(len(points), format="csr")[later]
    for kind, sums in found.items():
        squared = sums.multiply(sums)
        precision = np.sqrt(squared.sum(axis=1) / (squared @ (1 / weight)))
        found[kind] = sparse.csr_array(sums.multiply(precision[:, None])) @ chosen
    return found


def _indicators(groups: Integers) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))))


def averages(groups: Integers, weight: Floats) -> sparse.csr_array:
    shares = weight / np.bincount(groups, weight)[groups]
    return sparse.csr_array((shares, (groups, np.arange(len(groups)))))


def _differences(groups: Integers) -> sparse.csr_array:
    """Return each entry less the one before it, within its group."""
    later = np.flatnonzero(np.diff(groups) == 0) + 1
    identity = sparse.eye_array(len(groups), format="csr")
    return identity[later] - identity[later - 1]
