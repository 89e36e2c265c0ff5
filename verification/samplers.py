"""The samplers against exact distributions, on both sides of each threshold inside them."""

import math
import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from fishermuller import _core
from verification import Check
from verification._goodness import ALARM, chi_square, two_sided

DRAWS = 10**8
PLANTED_BIAS = 0.001

# At this size the classes are drawn independently, and nothing is taken back from them.
UNBOUNDED = 1e40
# Bin edges in standard deviations, out to where 1e8 draws expect nothing.
EDGES = np.concatenate([np.arange(-7, 7.01, 0.125), np.arange(8.0, 40)])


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
    def share(self) -> float:
        return 0.0 if self.size == UNBOUNDED else self.watched / self.size

    @property
    def variance(self) -> float:
        return self.watched * (1 - self.share)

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


def fit(regime: Regime, draws: int, bias: float = 0.0) -> dict[str, float]:
    """The p-value of each test. `bias` plants that relative error in the watched mean."""
    means = np.array(regime.means)
    watched = means == regime.watched
    if regime.size != UNBOUNDED:
        means[~watched] *= 1 - bias * regime.watched / means[~watched].sum()
    means[watched] *= 1 + bias
    sd = math.sqrt(regime.variance)
    edges = np.unique(np.floor(regime.watched + EDGES * max(sd, 1)))
    bins, residues = np.zeros(len(edges) + 1), np.zeros(16)
    total = squares = 0.0
    first_seed = REGIMES.index(regime) << 32  # so that no two regimes see the same numbers
    rows = max(1, min(draws // int(watched.sum()), 2**19 // len(means)))
    for batch in range(-(-draws // (rows * int(watched.sum())))):
        cells = _core.draw(means.tolist(), regime.size, rows, first_seed + batch, regime.table)
        cells = cells.reshape(rows, -1)
        if regime.size <= 2**53 and (cells.sum(axis=1) != regime.size).any():
            return {"sum": 0.0}
        counts = cells[:, watched].ravel()
        bins += np.bincount(np.searchsorted(edges, counts), minlength=len(bins))
        if 100 < sd < 1e7 or regime.size in (2**52, 2**53):
            residues += np.bincount(counts.astype(np.int64) % 16, minlength=16)
        total += (counts - regime.watched).sum()
        squares += ((counts - regime.watched) ** 2).sum()
    n = bins.sum()
    p = regime.share
    # Far tails that round to probability zero keep a trace, since they are not impossible.
    chances = np.diff(regime.cdf(edges), prepend=0, append=1).clip(1e-300)
    fourth_cumulant = regime.variance * (1 - 6 * p * (1 - p))
    spread = math.sqrt((fourth_cumulant + 2 * regime.variance**2) / n)
    tests = {
        "mean": two_sided(total / (sd * math.sqrt(n))),
        "variance": two_sided((squares / n - regime.variance) / spread),
        "shape": chi_square(bins, n * chances),
    }
    if sd > 100 and residues.any():
        tests["last digits"] = chi_square(residues, np.full(16, n / 16))
    return tests


def _is_exact(regime: Regime) -> Check:
    tests = fit(regime, DRAWS)
    detail = ", ".join(f"{name} p = {p:.2g}" for name, p in tests.items())
    return regime.name, all(p > ALARM for p in tests.values()), detail


def _draws_to_show_bias(regime: Regime) -> int:
    """Those that put the planted bias 10 standard errors out."""
    return math.ceil(100 * regime.variance / (PLANTED_BIAS * regime.watched) ** 2)


def _catches_bias(regime: Regime) -> Check:
    worst = min(fit(regime, max(_draws_to_show_bias(regime), 10**5), PLANTED_BIAS).values())
    return f"a planted 0.1% bias is caught: {regime.name}", worst <= ALARM, f"p = {worst:.2g}"


def checks() -> Iterator[Check]:
    within_reach = [regime for regime in REGIMES if _draws_to_show_bias(regime) <= 3 * DRAWS]
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        yield from chain(pool.map(_is_exact, REGIMES), pool.map(_catches_bias, within_reach))
