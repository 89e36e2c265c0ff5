"""Genealogies with more loci than classes can have."""

import numpy as np
import polars as pl
import pytest

import fishermuller as fm
from fishermuller.ancestry import backward
from fishermuller.ancestry.frequencies import find_clades
from verification import linkage
from verification.genomes import ROWS

BASE = fm.Model(N=60, U=0.5, s=0.02, r=0.6)
EFFECTS = [{-1: 0.4, 0: 0.2, 3: 0.4}, {1: 1}]
MODELS = {
    "map": BASE.replace(loci=70, recombination=0.03, effects=EFFECTS * 35, lengths=[1, 3] * 35),
    "tract": BASE.replace(loci=300, recombination="tract(40)", mutation="poisson", U=3),
    "free": BASE.replace(loci=257, recombination="two_parent", effects=EFFECTS[0]),
    "communal": BASE.replace(loci=65, r=0.05, mutation="poisson", effects=EFFECTS[0]),
    "demes": BASE.replace(N=20, loci=600, recombination="crossover", demes=3, migration=0.05),
    "sites": BASE.replace(loci=280, recombination=0.01, sites=[1, 3] * 140),
}
RUN = {"generations": 80, "samples": {0: 2, 40: 5, 80: 8}, "seed": 1}


def levels_of(ts):
    return np.array([ts.node(sample).metadata["levels"] for sample in ts.samples()])


def burnt_in(model):
    population = fm.Population(model, seed=2)
    population.advance(60)
    return population


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_steps_add_up_to_levels(model):
    ts = fm.genealogy(model, **RUN, locus_length=1000)
    steps = np.zeros((ts.num_sites, model.loci), int)
    for mutation in ts.mutations():
        assert ts.sites_position[mutation.site] // 1000 == mutation.metadata["locus"]
        steps[mutation.site, mutation.metadata["locus"]] = mutation.metadata["step"]
    genotypes = ts.genotype_matrix(isolated_as_missing=False)
    assert np.array_equal(genotypes.T @ steps, levels_of(ts)) and steps.any()
    assert all(tree.time(root) == 80 for tree in ts.trees() for root in tree.roots)
    assert [node.id for node in ts.nodes() if "levels" in node.metadata] == list(range(15))
    final = fm.mutation_frequencies(ts).filter(generation=80)["frequency"]
    assert np.allclose(final, genotypes[:, :8].mean(axis=1))

    tables = ts.dump_tables()
    tables.edges.squash()
    tables.sort()
    tables.build_index()
    assert tables.edges == ts.tables.edges
    assert np.array_equal(tables.indexes.edge_insertion_order, ts.indexes_edge_insertion_order)
    assert np.array_equal(tables.indexes.edge_removal_order, ts.indexes_edge_removal_order)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_replay_in_stretches_changes_nothing(model, monkeypatch):
    run = RUN | {"generations": 400, "samples": {150: 2, 400: 3}}
    monkeypatch.setattr(backward, "ALLOWANCE", 10**9)
    whole = fm.genealogy(model, **run)
    for allowance in (0, 50_000):
        monkeypatch.setattr(backward, "ALLOWANCE", allowance)
        assert fm.genealogy(model, **run) == whole


def test_a_sample_of_everybody_is_the_population():
    population = fm.Population(MODELS["tract"], seed=1)
    population.advance(30)
    ts = fm.genealogy(MODELS["tract"], generations=30, samples=60, seed=1)
    classes = population.classes()
    expected = np.repeat(classes["mutations"].to_list(), classes["count"].cast(int), axis=0)
    assert sorted(levels_of(ts).tolist()) == expected.tolist()


def test_the_alleles_of_unequal_loci_add_up_to_levels():
    model = MODELS["sites"]
    ts = fm.genealogy(model, **RUN, initial=burnt_in(model), finite_sites=True, locus_length=3)
    locus = ts.sites_position // 3
    assert np.bincount(locus.astype(int)).tolist() == [1, 3] * 140
    alleles = ts.genotype_matrix(isolated_as_missing=False).T
    assert np.array_equal(alleles @ (locus[:, None] == np.arange(280)), levels_of(ts))
    assert (ts.mutations_time == 80).any()


@pytest.mark.parametrize("r", [0, 0.6])
def test_founders_of_different_classes_are_clades(r):
    model = MODELS["map"].replace(r=r)
    ts = fm.genealogy(model, **RUN | {"samples": {0: 60, 5: 30}}, initial=burnt_in(model))
    clades = find_clades(ts, across_loci=not r, bytes_per_row=8, founders=True)
    founders = levels_of(ts)[30:]
    for locus, columns in enumerate(founders.T[:, :, None] if r else [founders]):
        counts = np.sort(np.unique(columns, axis=0, return_counts=True)[1])
        own = clades.frequency[(clades.mutation == -1) & (clades.locus == locus), 0]
        assert np.sort(60 * own) == pytest.approx(counts[:-1])
    assert (clades.mutation == -1).sum() > 10
    # No class is made up where a sample of a later generation is all that tells of a founder.
    later = fm.genealogy(model, **RUN, initial={(2,) * 70: 60})
    assert later.num_mutations
    assert find_clades(later, across_loci=not r, bytes_per_row=8, founders=True).mutation.min() >= 0


def test_fixation_weighs_unequal_loci():
    lengths, effects = [1, 0, 3, 2] * 25, [{1: 1}, {1: 1}, {-1: 0.5, 0: 0.5}, {2: 1}] * 25
    model = fm.Model(N=10, U=0.2, s=0, r=0.5, loci=100, recombination=0.1)
    found = fm.fixation(model.replace(lengths=lengths, effects=effects), rel_error=0.02, seed=1)
    assert found.select(pl.col("locus") % 4, "step").rows() == [(0, 1), (2, -1), (3, 2)] * 25
    due = 0.2 * np.tile([1, 1.5, 2], 25) / 150
    assert np.allclose(10 ** found["log10_supply"], 10 * due)
    for step, own in found.with_columns(due=due).partition_by("step", as_dict=True).items():
        error = 4 / np.sqrt(own["substitutions"].sum())
        assert own["substitution_rate"].sum() == pytest.approx(own["due"].sum(), rel=error), step


def test_fixation_refuses_more_loci_and_steps_than_fit(monkeypatch):
    monkeypatch.setenv("FISHERMULLER_MEMORY_GB", "1")
    model = fm.Model(N=10, U=0.1, s=0.01, loci=10_000, effects=dict.fromkeys(range(1000), 0.001))
    with pytest.raises(fm.SizeLimitError, match=r"1e\+07 rows, one for each locus and step"):
        fm.fixation(model)


def test_sex_keeps_harmful_mutations_from_fixing():
    smaller = {"N": fm.serial_transfer(100, doublings=2), "U": 0.1, "s": 0.1, "loci": 80}
    model = linkage.YEAST.replace(
        **smaller,
        effects={-1: 0.99, 5: 0.01},
        r=fm.Schedule({0: 0, 3: 1}, period=4),
        recombination=fm.genetic_map([2.8] * 16, loci=80),
    )
    sexual, asexual = (linkage.harmful_share(one, 0.05) for one in (model, model.replace(r=0)))
    assert asexual[0] - sexual[0] > 4 * np.hypot(sexual[1], asexual[1]) and sexual[2] and asexual[2]


@pytest.mark.parametrize("row", ROWS, ids=range(len(ROWS)))
def test_pair_times_are_those_of_an_independent_pedigree(row):
    assert [check for check in linkage.pedigree_row(row, 60) if not check[1]] == []


@pytest.mark.parametrize("loci", [9, 41])
def test_neutral_pair_times_along_a_map_are_those_of_msprime(loci):
    assert [check for check in linkage.neutral_map(loci, 100, 400) if not check[1]] == []


def test_background_selection_shortens_pair_times():
    _, passed, detail = linkage.background_selection(N=500, U=0.16, s=0.1, morgans=0.2, samples=30)
    assert passed, detail
