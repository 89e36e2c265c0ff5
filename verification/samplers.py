"""The samplers against exact distributions, on both sides of each threshold inside them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import fishermuller as fm
from fishermuller import _core
from verification import EFFORT, Check
from verification._goodness import ALARM, chi_square, two_sided
from verification._twin import helper

PLANTED_BIAS = 0.001

# At this size the classes are drawn independently, and nothing is taken back from them.
UNBOUNDED = 1e40
# Bin edges in standard deviations, out to where no draw is expected.
EDGES = np.concatenate([np.arange(-7, 7.01, 0.125), np.arange(8.0, 40)])
_DEMES = 64


@dataclass(frozen=True)
class Regime:
    """Means to draw from. The cells with the mean `watched` are tested."""

    name: str
    means: tuple[float, ...]
    size: float
    watched: float
    table: bool = False
    """Whether the table's sampler draws them, or else the window's."""

    @property
    def draws(self) -> int:
        """Return how many are tested. A Poisson count costs far less than a whole multinomial."""
        return EFFORT * (30_000_000 if self.size == UNBOUNDED else 5_000_000)

    @property
    def share(self) -> float:
        return 0.0 if self.size == UNBOUNDED else self.watched / self.size

    @property
    def mean(self) -> float:
        return self.watched

    @property
    def variance(self) -> float:
        return self.watched * (1 - self.share)

    @property
    def fourth_cumulant(self) -> float:
        return self.variance * (1 - 6 * self.share * (1 - self.share))

    def draw(self, means: NDArray[np.float64], rows: int, seed: int) -> NDArray[np.float64]:
        """Return a row of counts for each draw."""
        return _core.draw(means.tolist(), self.size, rows, seed, self.table).reshape(rows, -1)

    def cdf(self, counts: NDArray[np.float64]) -> NDArray[np.float64]:
        if self.variance > 1e8:  # the first Edgeworth term leaves an error near 1 / variance
            # Beyond 2^53 a float stands for all the counts that round to it.
            half_step = np.maximum(np.spacing(counts), 1) / 2
            z = (counts - self.watched + half_step) / math.sqrt(self.variance)
            skew = (1 - 2 * self.share) / math.sqrt(self.variance)
            return np.array(stats.norm.cdf(z) - stats.norm.pdf(z) * skew * (z * z - 1) / 6)
        if self.share < 1e-9:
            return np.array(stats.poisson.cdf(counts, self.watched))
        return np.array(stats.binom.cdf(counts, self.size, self.share))


@dataclass(frozen=True)
class Generation(Regime):
    """Draws made by one generation of a model, in which the step k has the k-th mean.

    With a `ceiling` the model has growth, and the `size` is unbounded.
    """

    ceiling: float | None = None

    @property
    def draws(self) -> int:
        return EFFORT * (400_000 if self.table else 1_000_000)

    def model(self, means: NDArray[np.float64]) -> fm.Model:
        steps = dict(enumerate((means / means.sum()).tolist()))
        growth = self.ceiling and means.sum() / self.ceiling
        model = fm.Model(N=self.ceiling or self.size, s=0, loci=1, mutation=steps, growth=growth)
        return model if self.table else model.replace(demes=_DEMES, migration=0)

    def draw(self, means: NDArray[np.float64], rows: int, seed: int) -> NDArray[np.float64]:
        model, engine = self.model(means), helper("engine")
        demes = 1 if self.table else _DEMES
        replicates = -(-rows // demes)
        with engine.pinned_form(None if self.table else "table"):
            form = helper("varied_runs").forms_of(model, 1)
            found = fm.simulate_classes(model, generations=1, replicates=replicates, seed=seed)
        if form != {"table" if self.table else "deme table"}:
            raise ValueError(f"{self.name} is drawn in another form: {form}")
        found = found.filter(generation=1)
        deme = 0 if self.table else found["deme"].cast(str).cast(int).to_numpy()
        cells = np.zeros((replicates, demes, len(means)))
        cells[found["replicate"], deme, found["mutations"].list.first()] = found["count"]
        return cells.reshape(-1, len(means))[:rows]


@dataclass(frozen=True)
class NearCeiling(Generation):
    """A generation whose Poisson number of offspring can be cut down to the ceiling."""

    @cached_property
    def law(self) -> Any:
        """Return the watched count's distribution: a binomial, mixed over the number kept."""
        counts, supply = np.arange(int(self.ceiling or 0) + 1), math.fsum(self.means)
        kept = np.diff(stats.poisson.cdf(counts[:-1], supply), prepend=0, append=1)
        chances = stats.binom.pmf(counts[:, None], counts, self.watched / supply) @ kept
        return stats.rv_discrete(values=(counts, chances))

    @property
    def mean(self) -> float:
        return float(self.law.mean())

    @property
    def variance(self) -> float:
        return float(self.law.var())

    @property
    def fourth_cumulant(self) -> float:
        return float(self.law.stats(moments="k")) * self.variance**2

    def cdf(self, counts: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.array(self.law.cdf(counts))


def _poisson(name: str, mean: float) -> Regime:
    return Regime(f"Poisson({mean:.6g}), {name}", (mean,) * 61, UNBOUNDED, mean)


def _multinomial(name: str, size: float, means: list[float], watched: int) -> Regime:
    """One cell is watched: the counts of several would not be independent."""
    scaled = [mean * (size / math.fsum(means)) for mean in means]
    scaled[watched] = math.nextafter(scaled[watched], math.inf)
    return Regime(f"N={size:.6g}, {name}", tuple(scaled), size, scaled[watched])


REGIMES = [
    _poisson("on the clock", 0.0039),
    _poisson("just off the clock", 0.004),
    _poisson("summed", 0.7),
    _poisson("last summed", 7.99),
    _poisson("first by series", 8.0),
    _poisson("by series", 43.3),
    _poisson("last settled by summing", 511.9),
    _poisson("first settled by the long series", 512.0),
    _poisson("by series", 1e6 + 0.5),
    _poisson("by series", 1e16),
    _poisson("by series", 1e26),
    _multinomial("one individual", 1, [0.5, 0.3, 0.2], 1),
    _multinomial("small absorber", 5, [3, 1.5, 0.5, 0.002], 0),
    _multinomial("beside a small absorber", 30, [9, 8.5, 7, 4, 1.5], 1),
    _multinomial("few, not settled first", 1000, [600, 385, 7.5, 7.5], 2),
    _multinomial("few, settled first", 1000, [600, 393, 7], 2),
    _multinomial("absorber", 1e6, [5e5, 3e5, 2e5, 3], 0),
    _multinomial("plain draw", 2**35, [0.6, 0.4], 1),
    _multinomial("in halves", 2**37, [0.6, 0.4], 1),
    _multinomial("in halves, the largest size", 2**53, [0.5, 0.3, 0.2], 1),
    _multinomial("one beside the largest size", 2**53, [2**53, 1.3], 1),
    _multinomial("recentred", 2.0**54, [0.5, 0.3, 0.2], 1),
    _multinomial("stages, an end", 100, [1.0] * 24, 0),
    _multinomial("stages, the middle", 1e9, [1.0] * 24, 9),
]
# The table has no clock and no stages, and its own thresholds.
REGIMES += [
    replace(regime, name=f"{regime.name}, in the table", table=True)
    for regime in [
        *(own for own in REGIMES if own.size not in (2**35, 2**53) and "stages" not in own.name),
        _multinomial("the rarest absorber", 17, [1.01, *[1.0] * 6, 0.5, 0.49], 0),
        _multinomial("beside the rarest absorber", 1e9, [1.01, *[1.0] * 6, 0.5, 0.49], 8),
        _multinomial("the last plain draw", 2**30, [0.6, 0.4], 1),
        _multinomial("the last whole mean", 2**31, [2**31 - 2**22 + 0.5, 2**22 - 0.5], 1),
        _multinomial("the first in halves", 2**31, [2**31 - 2**22, 2**22], 1),
        _multinomial("in halves, the largest size", 2**52, [0.5, 0.3, 0.2], 1),
        _multinomial("one beside the largest size", 2**52, [2**52, 1.3], 1),
        _multinomial("recentred, the largest size", 2.0**88, [0.5, 0.3, 0.2], 1),
    ]
]
# The draws that only a whole generation reaches: of demes side by side, and under growth.
GENERATIONS = [
    Generation(f"{regime.name}, in demes", regime.means, regime.size, regime.watched)
    for regime in [
        _multinomial("one individual", 1, [0.5, 0.3, 0.2], 1),
        _multinomial("small absorber", 5, [3, 1.5, 0.5, 0.002], 0),
        _multinomial("a rare row", 1000, [600, 385, 7.5, 7], 2),
        _multinomial("a common row", 1000, [600, 250, 143, 7], 1),
        _multinomial("the commonest row", 1e6, [3e5, 5e5, 2e5, 3], 1),
        _multinomial("plain draw", 2**30, [0.6, 0.4], 1),
        _multinomial("in halves", 2**45, [0.5, 0.3, 0.2], 1),
        _multinomial("one beside a huge size", 2**52, [2**52, 1.3], 1),
        _multinomial("each column alone", 2.0**54, [0.5, 0.3, 0.2], 1),
    ]
]
GENERATIONS += [
    kind(f"growth, {name}, {where}", means, UNBOUNDED, means[1], where == "in the table", ceiling)
    for where in ("in the table", "in demes")
    for kind, name, means, ceiling in [
        (NearCeiling, "a few below the ceiling", (9.0, 3.0), 100),
        (NearCeiling, "at a low ceiling", (14.0, 6.0), 20),
        (NearCeiling, "at the ceiling", (1300.0, 700.0), 2000),
        (NearCeiling, "surely above the ceiling", (2000.0, 1000.0), 2000),
        (Generation, "far below a huge ceiling", (4e13, 3e13), 1e14),
    ]
]


def fit(regime: Regime, draws: int, bias: float = 0.0) -> dict[str, float]:
    """The p-value of each test. `bias` plants that relative error in the watched mean."""
    means = np.array(regime.means)
    watched = means == regime.watched
    if regime.size != UNBOUNDED:
        means[~watched] *= 1 - bias * regime.watched / means[~watched].sum()
    means[watched] *= 1 + bias
    mean, sd = regime.mean, math.sqrt(regime.variance)
    edges = np.unique(np.floor(mean + EDGES * max(sd, 1)))
    bins, residues = np.zeros(len(edges) + 1), np.zeros(16)
    total = squares = 0.0
    # No two regimes see the same numbers.
    first_seed = (REGIMES + GENERATIONS).index(regime) << 32
    rows = max(1, min(draws // int(watched.sum()), 2**19 // len(means)))
    for batch in range(-(-draws // (rows * int(watched.sum())))):
        cells = regime.draw(means, rows, first_seed + batch)
        if regime.size <= 2**53 and (cells @ np.ones(len(means)) != regime.size).any():
            return {"sum": 0.0}
        counts = np.sort(cells[:, watched], axis=None)
        bins += np.diff(np.searchsorted(counts, edges, "right"), prepend=0, append=len(counts))
        if 100 < sd < 1e7 or regime.size in (2**52, 2**53):
            residues += np.bincount(counts.astype(np.int64) % 16, minlength=16)
        total += (counts - mean).sum()
        squares += ((counts - mean) ** 2).sum()
    n = bins.sum()
    # Far tails that round to probability zero keep a trace, since they are not impossible.
    chances = np.diff(regime.cdf(edges), prepend=0, append=1).clip(1e-300)
    spread = math.sqrt((regime.fourth_cumulant + 2 * regime.variance**2) / n)
    tests = {
        "mean": two_sided(total / (sd * math.sqrt(n))),
        "variance": two_sided((squares / n - regime.variance) / spread),
        "shape": chi_square(bins, n * chances),
    }
    if sd > 100 and residues.any():
        tests["last digits"] = chi_square(residues, np.full(16, n / 16))
    return tests


def _is_exact(regime: Regime) -> Check:
    tests = fit(regime, regime.draws)
    detail = ", ".join(f"{name} p = {p:.2g}" for name, p in tests.items())
    return regime.name, all(p > ALARM for p in tests.values()), detail


def _draws_to_show_bias(regime: Regime) -> int:
    """Return the draws that put the planted bias 10 standard errors out."""
    return math.ceil(100 * regime.variance / (PLANTED_BIAS * regime.mean) ** 2)


def _catches_bias(regime: Regime) -> Check:
    worst = min(fit(regime, max(_draws_to_show_bias(regime), 10**5), PLANTED_BIAS).values())
    return f"a planted 0.1% bias is caught: {regime.name}", worst <= ALARM, f"p = {worst:.2g}"


def checks() -> Iterator[Check]:
    for regime in REGIMES + GENERATIONS:
        yield _is_exact(regime)
        if _draws_to_show_bias(regime) <= regime.draws:
            yield _catches_bias(regime)
