"""The sampler against exact distributions. `python -m verification` makes 1e8 draws of each."""

import math
from collections import Counter

import numpy as np
import polars as pl
import pytest
from scipy import stats

import fishermuller as fm
from fishermuller import _core
from helpers.engine import counts_of
from verification import samplers
from verification._goodness import ALARM, chi_square, two_sided


@pytest.mark.parametrize("regime", samplers.REGIMES, ids=lambda regime: regime.name)
def test_each_regime_fits_its_distribution(regime):
    draws = 3_000_000 if regime.size == samplers.UNBOUNDED else 500_000
    assert min(samplers.fit(regime, draws).values()) > ALARM


def test_a_planted_bias_is_caught():
    regime = next(regime for regime in samplers.REGIMES if regime.watched == 43.3)
    assert samplers.fit(regime, 3_000_000, bias=0.001)["mean"] < ALARM


@pytest.mark.parametrize(
    ("size", "means", "table"),
    [
        *((4, [1.7, 1.2, 0.7, 0.397, 0.003], table) for table in (False, True)),
        *((30, [12, 9.5, 8.5], table) for table in (False, True)),
        # The window draws this in stages, and the table has it in three rows.
        *((3, [0.2] * 5 + [0] * 6 + [0.1] * 10 + [0.5, 0.5], table) for table in (False, True)),
    ],
)
def test_the_joint_distribution_is_multinomial(size, means, table):
    draws = 300_000
    seen = Counter(
        map(bytes, _core.draw(means, size, draws, 1, table).astype(np.uint8).reshape(draws, -1))
    )
    outcomes = np.array([list(outcome) for outcome in seen])
    chances = stats.multinomial.pmf(outcomes, size, np.array(means) / size)
    assert chances.min() > 0
    unseen = max(1 - chances.sum(), 0)
    assert chi_square([*seen.values(), 0], draws * np.append(chances, unseen)) > ALARM


def test_the_clock_rings_in_each_rare_cell_by_its_mean():
    means = np.tile([0, 0.003, 1e-4, 0, 0.0007, 5.0, 0.001], 30)
    counts = _core.draw(means.tolist(), 1e40, 50_000, 2).reshape(-1, len(means)).sum(axis=0)
    rare = means < 1
    assert chi_square(counts[rare], means[rare] / means[rare].sum() * counts[rare].sum()) > ALARM


@pytest.mark.parametrize(
    ("N", "U"),
    [
        (1, 0.3),
        (1000, 4e-4),
        (1e15, 7e-16),
        (8e15, 1e-6),
        (1e18, 3e-18),
        (1e18, 0.4),
        (2**64 - 1, 1e-18),
        (1e22, 1e-6),
        (1e22, 1e-23),
        (1e308, 2e-308),
        ("1e320", 1e-300),
    ],
)
@pytest.mark.parametrize("loci", [1, 2, 8])
def test_one_generation_has_binomial_mutants(N, U, loci):
    model, replicates = fm.Model(N=N, U=U, s=0.01, loci=loci), 20_000
    if model.N > 1e300 and loci == 8:
        replicates = 300
    runs = fm.simulate(model, generations=1, replicates=replicates, seed=1)
    mean = math.exp(math.log(model.N) + math.log(U)) if model.N > 1e308 else model.N * U
    variance = mean * (1 - U)
    mutants = runs.filter(pl.col("generation") == 1)["mean_mutations"].to_numpy() / U * mean
    assert two_sided((mutants - mean).mean() / math.sqrt(variance / replicates)) > ALARM
    spread = math.sqrt((variance * (1 - 6 * U * (1 - U)) + 2 * variance**2) / replicates)
    assert two_sided((((mutants - mean) ** 2).mean() - variance) / spread) > ALARM
    none = math.exp(mean / U * math.log1p(-U)) if model.N < 1e300 else math.exp(-mean)
    assert stats.binomtest(int((mutants == 0).sum()), replicates, none).pvalue > ALARM
    if mean < 1e6:
        assert np.abs(mutants - mutants.round()).max() <= 1e-6


def test_the_smallest_rate_gives_no_mutants():
    model = fm.Model(N=2**31, U=2.2e-308, s=0.01)
    assert fm.simulate(model, generations=1, replicates=20_000, seed=1)["mean_mutations"].max() == 0


def test_drift_below_rounding_leaves_the_mean():
    population = fm.Population(fm.Model(N=1e308, U=0.01, s=0.01), seed=1)
    population.advance(1)
    expected = {(0, 0): 0.99e308, (0, 1): 0.005e308, (1, 0): 0.005e308}
    assert counts_of(population) == pytest.approx(expected, rel=1e-15)
