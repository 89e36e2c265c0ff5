"""Counts of mutations, against what is known without the library: at N = 1 or s = 0 nothing selects
among them."""

import numpy as np
import pytest
from scipy import stats

import fishermuller as fm
from fishermuller.ancestry.assays import Assays, assay, assay_each, require_countable

LIMITS = (1, 2**30, None)
WEAK = fm.gamma_effects(mean=-0.05, shape=0.3, s=0.01, tail=1e-4)
BOTH_WAYS = {-1: 0.3, 0: 0.2, 1: 0.3, 2: 0.2}


def counts(model, clones, replicates=400, means=()):
    return assay(model, Assays([], clones, list(means)), range(replicates), 1, LIMITS).values


def has_moments(values, mean, variance):
    count = len(values)
    assert values.mean() == pytest.approx(mean, abs=4 * np.sqrt(variance / count))
    assert values.var() == pytest.approx(variance, rel=4 * np.sqrt((2 + 1 / variance) / count))


@pytest.mark.parametrize(
    "arguments, mean, variance",
    [
        ({"U": 0.05, "s": 0.01, "effects": dict(WEAK)}, 5, 4.75),
        ({"U": 0.6, "effects": {0: 0.5, 1: 0.5}}, 60, 24),
        ({"U": 0.3, "mutation": "poisson"}, 30, 30),
        ({"U": 2, "mutation": "poisson", "effects": BOTH_WAYS}, 200, 200),
        ({"U": 0.9, "mutation": "poisson", "effects": BOTH_WAYS, "loci": 3, "r": 0.5}, 90, 90),
        ({"U": 0.2, "mutation": "double", "loci": 2}, 28, 100 * (0.36 - 0.28**2)),
        ({"U": 0.2, "effects": {1: 0.5, 3: 0.5}}, 20, 16),
        ({"mutation": {(0, 0): 0.8, (3, 0): 0.1, (1, 1): 0.1}, "loci": 2}, 30, 41),
    ],
)
def test_a_clone_shows_every_hit(arguments, mean, variance):
    model = fm.Model(**{"N": 1, "s": 0, "loci": 1} | arguments)
    has_moments(counts(model, {100: 1})[:, 0], mean, variance)


def test_a_clone_shows_nothing_of_a_mutation_that_reverted():
    once, twice = (1 - 2 * 0.02 / 100) ** 1000, (1 - 4 * 0.02 / 100) ** 1000
    variance = (100 + 100 * 99 * twice - 100**2 * once**2) / 4  # Ehrenfest's urn
    model = fm.Model(N=1, U=0.02, s=0, loci=1, sites=100)
    has_moments(counts(model, {1000: 1})[:, 0], 50 * (1 - once), variance)


def test_hidden_hits_are_inherited():
    model = fm.Model(N=10, U=0.2, s=0, loci=1, mutation="poisson", effects={0: 0.9, 1: 0.1})
    one, other = counts(model, {200: 2}).T
    # Two clones part a geometric time ago, of mean N and variance N (N - 1).
    mean, fourth = 2 * 0.2 * 10, 2 * 0.2 * 10 + 3 * 0.4**2 * 190
    assert np.mean((one - other) ** 2) == pytest.approx(mean, abs=4 * np.sqrt(fourth / 400))
    early, late = counts(model.replace(N=1), {100: 1, 101: 1}).T
    assert set(late - early) <= {0, 1, 2, 3, 4}


def test_the_hits_behind_a_step_follow_the_scheme():
    # With steps of 1 and -1 the hits and the level are both odd or both even.
    model = fm.Model(N=1, U=1.5, s=1, loci=1, mutation="poisson", effects={-1: 0.5, 1: 0.5})
    level, hits = assay(model, Assays([1], {1: 1}, []), range(1000), 1, LIMITS).values.T
    assert np.all((hits - level.round()) % 2 == 0) and np.all(hits >= np.abs(level.round()))
    seen = np.bincount(hits.clip(max=4).astype(int))
    chances = np.diff(stats.poisson.cdf([-1, 0, 1, 2, 3, np.inf], 1.5))
    assert stats.chisquare(seen, 1000 * chances).pvalue > 1e-3


@pytest.mark.parametrize("effects", [None, {1: 0.5, 2: 0.5}, {0: 0.5, 1: 0.5}])
def test_the_mean_of_a_population_is_that_of_its_clones(effects):
    model = fm.Model(N=300, U=0.1, s=0, loci=1, effects=effects)
    clone, mean = counts(model, {30: 1}, 60, means=[30]).T
    assert mean.mean() == pytest.approx(3, abs=4 * mean.std() / np.sqrt(60))
    assert mean.std() < clone.std() / 2


@pytest.mark.parametrize("times", [[0, 50, 100], [1, 777, 2000]])
@pytest.mark.parametrize("effects", [None, {1: 0.5, 2: 0.5}, {0: 0.5, 1: 0.5}])
def test_fitness_is_that_of_simulate(times, effects):
    model = fm.Model(N=100, U=0.01, s=0.01, r=0.1, effects=effects)
    values = assay(model, Assays(times, {0: 1, times[1]: 2}, []), range(3, 5), 1, LIMITS).values
    runs = fm.simulate(model, generations=times[-1], replicates=range(3, 5), record_every=1, seed=1)
    expected = runs["log_mean_fitness"].to_numpy().reshape(2, -1)[:, times]
    assert np.array_equal(values[:, :4], np.column_stack([expected, [0, 0]]))


@pytest.mark.parametrize("other", [{"U": 0.02}, {"loci": 3}, {"effects": {1: 0.5, 2: 0.5}}])
def test_runs_have_the_same_values_together_as_alone(other):
    model, assays = fm.Model(N=100, U=0.01, s=0.01), Assays([1, 77], {0: 1, 50: 2}, [77])
    runs = [(model, range(130)), (model.replace(**other), range(7, 10))]
    for (one, replicates), found in zip(runs, assay_each(runs, assays, 1, LIMITS), strict=True):
        alone = assay(one, assays, replicates, 1, LIMITS)
        assert np.array_equal(found.values, alone.values)
        assert found.work == alone.work


def test_nothing_is_traced_or_kept_without_counts():
    model = fm.Model(
        N=1e4, U=1e-2, s=0.01, loci=8, r=0.01, recombination="two_parent", effects={2: 1}
    )
    limits = (1, 6 * 2**20, None)
    assert np.isfinite(assay(model, Assays([300], {}, []), range(1), 1, limits).values).all()


def test_passengers_are_counted_at_the_rate_of_each_strain():
    strains = {"a": {}, "b": {"U": 0.3}}
    model = fm.Model(N=1, U=0.1, s=0, effects=BOTH_WAYS, strains=strains, switching={("a", "b"): 1})
    require_countable(model, Assays([], {5: 1}, []))
    has_moments(counts(model, {5: 1})[:, 0], 0.1 + 4 * 0.3, 0.09 + 4 * 0.21)


@pytest.mark.parametrize("mutation", ["single", "poisson"])
def test_a_clone_shows_the_mutations_of_its_genealogy(mutation):
    model = fm.Model(N=20, U=0.5, s=0.02, r=0.2, effects=BOTH_WAYS, mutation=mutation)
    many = fm.genealogies(model, generations=50, samples=4, replicates=3, seed=1)
    for clones, ts in zip(counts(model, {50: 4}, 3), many, strict=True):
        assert sorted(clones) == sorted(ts.genotype_matrix().sum(axis=0))


@pytest.mark.parametrize("effects", [None, [{0: 0.5, 1: 0.5}, {2: 1}] * 5000])
def test_ten_thousand_unequal_loci_are_counted_in_little_memory(effects):
    lengths = [1, 3] * 5000
    model = fm.Model(N=3000, U=0.5, s=0, loci=10_000, lengths=lengths, effects=effects)
    limits = 1, 30 * 2**20, None
    clones = assay(model, Assays([], {6: 20}, []), range(5), 1, limits).values
    has_moments(clones.ravel(), 3, 1.5)
