"""Known results and edges of the models beyond the paper's: Poisson hits, sites, cycles."""

import math

import numpy as np
import pytest
from scipy import stats

import fishermuller as fm
from helpers.engine import counts_of


@pytest.mark.parametrize(("loci", "r"), [(1, 0), (2, 0), (2, 0.3), (3, 1)])
def test_deleterious_poisson_mutation_settles_to_poisson_classes(loci, r):
    N, U, s = 1e12, 0.1, -0.05
    population = fm.Population(fm.Model(N=N, U=U, s=s, r=r, loci=loci, mutation="poisson"), seed=1)
    population.advance(600)
    frequencies = np.zeros(100)
    for genotype, count in counts_of(population).items():
        frequencies[sum(genotype)] += count / N
    # With fitness e^(sn) the mean is U / (1 - e^s), which is U / |s| to first order. Drift adds a
    # variance below 1/N each generation, and about 1/|s| generations of it last.
    noise = math.sqrt(1 / (N * abs(s)))
    expected = stats.poisson.pmf(np.arange(100), U / -math.expm1(s))
    assert frequencies == pytest.approx(expected, abs=5 * noise)
    assert population.log_mean_fitness == pytest.approx(-U, abs=5 * noise)


@pytest.mark.parametrize("digits", [6, 100, 5000])
def test_poisson_mutation_has_every_hit_that_the_size_can_show(digits):
    model = fm.Model(N=10**digits, U=1e-3, s=0, loci=1, mutation="poisson")
    population = fm.Population(model, seed=1)
    population.advance(1)
    found = counts_of(population, "log_frequency")
    log_means = stats.poisson.logpmf(np.arange(2000), 1e-3) + digits * math.log(10)
    for hits in np.flatnonzero(log_means > math.log(100)):
        error = 6 * math.exp(-log_means[hits] / 2) + 1e-10
        assert found[hits,] + digits * math.log(10) == pytest.approx(log_means[hits], abs=error)


def test_neutral_sites_settle_to_the_binomial():
    population = fm.Population(fm.Model(N=1e40, U=0.5, s=0, sites=6, loci=1), seed=1)
    population.advance(300)
    frequencies = population.classes()["count"].to_numpy() / 1e40
    assert frequencies == pytest.approx(stats.binom.pmf(range(7), 6, 0.5), rel=1e-12)


def test_a_cycle_loses_diversity_by_each_of_its_sizes():
    sizes, replicates = [100, 4, 20], 40_000
    model = fm.Model(N=fm.Cycle(sizes), U=0, s=0, loci=1)
    runs = fm.simulate(model, generations=5, replicates=replicates, initial={0: 50, 1: 50}, seed=1)
    expected = 0.25
    for t in range(1, 6):
        p = runs.filter(generation=t)["mean_mutations"].to_numpy()
        expected *= 1 - 1 / sizes[t % 3]
        assert abs((p * (1 - p)).mean() - expected) < 5 * (p * (1 - p)).std() / math.sqrt(
            replicates
        )


def test_poisson_mutation_is_kept_however_rare():
    model = fm.Model(N=100, U=4e-15, s=0, mutation="poisson")
    final = fm.simulate(model, generations=1e15, replicates=200, seed=1).filter(generation=10**15)
    assert abs(final["mean_mutations"].mean() - 4) < 5 * math.sqrt(4 / 200)


def test_poisson_mutation_takes_a_fine_spectrum_of_both_signs():
    bad = fm.gamma_effects(mean=-0.01, shape=0.3, s=0.002)
    effects = {step: 0.9 * p for step, p in bad.items()} | {7: 0.1}
    model = fm.Model(N=1e40, U=0.1, s=0, loci=1, mutation="poisson", effects=effects)
    population = fm.Population(model, seed=1)
    population.advance(1)
    levels, counts = map(np.array, zip(*counts_of(population).items(), strict=True))
    # The cumulants of a compound Poisson sum are U times the moments of one step.
    mean, second = (0.1 * sum(p * step**k for step, p in effects.items()) for k in (1, 2))
    assert levels[:, 0] @ counts / 1e40 == pytest.approx(mean, rel=1e-12)
    assert (levels[:, 0] - mean) ** 2 @ counts / 1e40 == pytest.approx(second, rel=1e-12)


def test_two_parents_among_32_loci_cost_what_the_classes_do():
    model = fm.Model(N=1e12, U=1e-6, s=0.01, loci=32, r=1, recombination="two_parent")
    mutants = fm.simulate(model, generations=3, seed=1)["mean_mutations"][1] * 1e12
    assert abs(mutants - 1e6) < 5 * 1e3


def test_a_generation_too_long_to_interrupt_is_refused():
    model = fm.Model(N="1e400", U=1e-6, s=0.01, loci=12, r=1, recombination="two_parent", sites=2)
    with pytest.raises(fm.SizeLimitError, match="terms in each"):
        fm.simulate(model, generations=100)


def test_a_subnormal_rate_still_mutates():
    runs = fm.simulate(fm.Model(N="1e323", U=5e-324, s=0), generations=1, replicates=4000, seed=1)
    unchanged = runs.filter(generation=1)["lead"].list.sum() == 0
    assert stats.binomtest(unchanged.sum(), 4000, math.exp(-0.4940656)).pvalue > 1e-6
