"""Genealogies whose sites mutate again and revert."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats

import fishermuller as fm
from verification._goodness import ALARM

MODEL = fm.Model(N=60, U=0.3, s=0.05, r=0.1, sites=5)
RUN = {"generations": 100, "samples": {0: 4, 1: 3, 50: 10, 100: 20}, "seed": 1}


def alleles(ts, loci):
    """By sample, locus and site."""
    return ts.genotype_matrix(isolated_as_missing=False).T.reshape(ts.num_samples, loci, -1)


@pytest.mark.parametrize("initial", [None, {(5, 0): 20, (2, 3): 40}])
@pytest.mark.parametrize("generations", [3, 100])
def test_alleles_add_up_to_levels_on_the_same_trees(initial, generations):
    run = RUN | {"initial": initial, "generations": generations, "samples": {0: 4, generations: 30}}
    ts = fm.genealogy(MODEL, **run, finite_sites=True, locus_length=5)
    assert ts.sites_position.tolist() == list(range(10))
    levels = [ts.node(sample).metadata["levels"] for sample in ts.samples()]
    assert alleles(ts, 2).sum(axis=2).tolist() == levels
    for mutation in ts.mutations():
        before = "A" if mutation.parent < 0 else ts.mutation(mutation.parent).derived_state
        assert before + mutation.derived_state == {1: "AT", -1: "TA"}[mutation.metadata["step"]]
    plain = fm.genealogy(MODEL, **run)
    assert plain.tables.nodes == ts.tables.nodes
    assert np.array_equal(plain.edges_parent, ts.edges_parent)
    own = ts.mutations_time < generations
    assert sorted(ts.mutations_time[own]) == sorted(plain.mutations_time)
    assert (~own).any() == (initial is not None)


def test_founders_of_one_class_are_a_clone():
    ts = fm.genealogy(MODEL, generations=0, samples=5, initial={(2, 1): 60}, finite_sites=True)
    assert list(ts.haplotypes(isolated_as_missing=False)) == ["TTAAATAAAA"] * 5


def test_two_sequences_are_distributed_as_in_a_population_of_sequences():
    N, K, U, s, generations, replicates = 4, 3, 0.3, 0.4, 6, 800
    random = np.random.default_rng(1)
    genomes = np.full((40_000, N), 0b001)
    for _ in range(generations):
        weights = np.exp(s * np.bitwise_count(genomes)).cumsum(axis=1)
        drawn = random.random(genomes.shape) * weights[:, -1:]
        genomes = np.take_along_axis(genomes, (drawn[..., None] > weights[:, None]).sum(axis=2), 1)
        genomes ^= (random.random(genomes.shape) < U) << random.integers(K, size=genomes.shape)
    model = fm.Model(N=N, U=U, s=s, loci=1, sites=K)
    run = {"generations": generations, "samples": 2, "initial": {1: N}, "seed": 1, "threads": 1}
    many = fm.genealogies(model, **run, replicates=replicates, finite_sites=True)
    ours = np.array([alleles(ts, 1)[:, 0] @ 2 ** np.arange(K) for ts in many])
    for summary in (lambda pairs: pairs[:, 0], lambda pairs: pairs[:, 0] ^ pairs[:, 1]):
        counts = [np.bincount(summary(pairs), minlength=2**K) for pairs in (ours, genomes)]
        assert stats.chi2_contingency(counts).pvalue > ALARM


def test_a_seed_keeps_its_alleles():
    ts = fm.genealogy(MODEL, **RUN, replicate=1, finite_sites=True)
    assert list(fm.genealogies(MODEL, **RUN, replicates=2, finite_sites=True))[1] == ts
    assert np.bincount(ts.mutations_site).tolist() == [11, 17, 8, 18, 16, 7, 18, 18, 10, 11]


def test_frequencies_count_the_founders_alleles():
    run = RUN | {"initial": {(2, 0): 60}, "finite_sites": True}
    rows = fm.mutation_frequencies(fm.genealogy(MODEL, **run)).filter(origin=0, generation=100)
    assert Counter(rows["locus"]).keys() == {0}
    assert rows["frequency"].sum() == pytest.approx(2)


@pytest.mark.parametrize(
    ("arguments", "error", "text"),
    [
        ({"model": MODEL.replace(sites=None)}, ValueError, "needs a model with sites"),
        ({"finite_sites": "yes"}, TypeError, "True or False"),
        ({"locus_length": 4}, ValueError, "too short for sites=5"),
        ({"model": MODEL.replace(sites=[2, 9]), "locus_length": 8}, ValueError, "for sites=9"),
        ({"model": MODEL.replace(sites=1e6)}, fm.SizeLimitError, r"all 2e\+06 sites"),
        (
            {"model": MODEL.replace(sites=1e5), "initial": {(1e5, 1e5): 60}},
            fm.SizeLimitError,
            "founders' alleles",
        ),
    ],
)
def test_refusals(arguments, error, text, monkeypatch):
    monkeypatch.setenv("FISHERMULLER_MEMORY_GB", "0.1")
    with pytest.raises(error, match=text):
        fm.genealogy(**{"model": MODEL, "finite_sites": True} | RUN | arguments)
