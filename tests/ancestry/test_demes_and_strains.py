"""Genealogies of models with schedules, growth, strains and demes, as tree sequences."""

import json
from collections import Counter

import msprime
import numpy as np
import pytest
import tskit
from matplotlib.figure import Figure

import fishermuller as fm

STRAINS = {"wild": {}, 'sé"x\0': {"r": 0.5, "share": 0.4}}
BASE = fm.Model(N=30, U=0.05, s=0.05)
LAKES = BASE.replace(demes={"west": {}, "east": {"N": 12}}, migration=0.05)
BOTH = LAKES.replace(strains=STRAINS, switching={tuple(STRAINS): 0.02})
GROWING = BOTH.replace(growth=fm.Schedule({0: 0.9, 5: 1.3}, period=10), sites=4)


def run(model=LAKES, **arguments):
    return fm.genealogy(model, **{"generations": 20, "samples": 4, "seed": 1} | arguments)


def described(ts, nodes):
    names = [population.metadata["name"] for population in ts.populations()]
    found = map(ts.node, nodes)
    return [(names[n.population], n.metadata.get("strain"), *n.metadata["levels"]) for n in found]


@pytest.mark.parametrize("by_deme", [False, True])
@pytest.mark.parametrize("model", [BOTH, GROWING], ids=["fixed", "growing"])
def test_a_sample_of_everybody_is_the_population(model, by_deme):
    rows = fm.simulate_classes(model, generations=20, record_every=5, seed=1)
    samples, expected = {}, {}
    for (generation,), part in rows.group_by("generation"):
        sizes = dict(part["deme", "count"].group_by("deme").sum().rows())
        samples[generation] = sizes if by_deme else sum(sizes.values())
        classes = part["deme", "strain", "mutations", "count"].rows()
        expected[generation] = {(deme, strain, *levels): n for deme, strain, levels, n in classes}
    ts = run(model, samples=samples, finite_sites=model is GROWING)
    assert len(expected) == 5
    for generation, counts in expected.items():
        assert Counter(described(ts, ts.samples(time=20 - generation))) == counts
    carried = ts.genotype_matrix(isolated_as_missing=False).sum(axis=0)
    assert carried.tolist() == [sum(one[2:]) for one in described(ts, ts.samples())]


def test_samples_by_deme_come_in_the_model_s_order():
    ts = run(samples={"east": 2, 10: {"east": 1, "west": 2}, "west": 3})
    assert [population.metadata["name"] for population in ts.populations()] == ["west", "east"]
    assert ts.nodes_population[ts.samples()].tolist() == [0, 0, 0, 1, 1, 0, 0, 1]
    assert ts.nodes_time[ts.samples()].tolist() == [0] * 5 + [10] * 3
    assert all(node.metadata.keys() == {"levels"} for node in ts.nodes())
    recorded = json.loads(ts.provenance(0).record)["parameters"]["samples"]
    assert run(samples={int(generation): n for generation, n in recorded.items()}) == ts


def test_demes_without_migration_share_no_ancestor_until_msprime_joins_them():
    ts = run(LAKES.replace(migration=None), generations=600, samples={"west": 5, "east": 5})
    sets = [ts.samples(population=index) for index in range(2)]
    assert ts.divergence(sets, mode="branch") == pytest.approx(1200)
    assert ts.Fst(sets, mode="branch") > 0.5
    demography = msprime.Demography.from_tree_sequence(ts, initial_size=30)
    demography.set_symmetric_migration_rate(["west", "east"], 0.1)
    whole = msprime.sim_ancestry(initial_state=ts, demography=demography, ploidy=1, random_seed=1)
    assert {tree.num_roots for tree in whole.trees()} == {1}
    assert fm.mutation_frequencies(whole).equals(fm.mutation_frequencies(ts))


def test_the_manual_s_map_parts_the_loci_before_generation_0_and_only_between_them():
    ts = run(BASE.replace(N=1e4, r=0.1), generations=0, samples=10)
    between = msprime.RateMap(position=[0, 1e6, 1e6 + 1, 2e6], rate=[0, 0.1, 0])
    settings = {"population_size": 1e4, "ploidy": 1, "random_seed": 1}
    whole = msprime.sim_ancestry(initial_state=ts, recombination_rate=between, **settings)
    assert list(whole.breakpoints()) == [0, 1e6, 2e6]


def test_a_muller_diagram_shows_strains_and_has_a_panel_for_each_locus_if_any_recombines():
    samples = dict.fromkeys(range(0, 21, 5), 30)
    racing = run(BASE.replace(U=0, strains={"a": {}, "b": {"share": 0.4}}), samples=samples)
    (bands,) = fm.plot.muller(racing, ax=Figure().subplots()).collections
    x, y = bands.get_paths()[1].vertices.T
    assert (len(bands.get_paths()), np.ptp(y[x == 0])) == (2, pytest.approx(0.4))
    for model in (BOTH, BASE.replace(r=fm.Schedule({0: 0, 9: 1}, period=10))):
        assert len(fm.plot.muller(run(model, samples=samples), ax=Figure().subplots(2))) == 2


def test_the_command_samples_the_named_demes(cli, tmp_path):
    model = "--N 30 --U 0.1 --s 0.1 --sites 3 --demes 3 --migration 0.1"
    options = "--generations 9 --every 3 --samples 2 --deme 2 --deme 0 --finite-sites"
    status, out, err = cli(f"genealogy {model} {options} --out a.trees --plot a.png")
    ts = tskit.load(tmp_path / "a.trees")
    assert (status, ts.num_sites) == (0, 6)
    assert ts.nodes_population[ts.samples()].tolist() == [0, 0, 2, 2] * 4
    assert err.startswith("seed: ") and out.startswith(err)


@pytest.mark.parametrize(
    ("arguments", "error", "text"),
    [
        ({"samples": {"north": 1}}, ValueError, "unknown deme 'north'.*'west', 'east'"),
        ({"samples": {5: {0: 1}}}, ValueError, "unknown deme 0"),
        ({"samples": {"east": 13}}, ValueError, "deme 'east' in generation 20.*only N = 12"),
        ({"samples": 43}, ValueError, "only N = 42"),
        ({"samples": {"east": 1.5}}, ValueError, "samples of deme 'east' must be a whole"),
        ({"samples": {"east": 1, 20: 3}}, ValueError, "twice for generation 20"),
        ({"samples": {"east": 1, 20: {"east": 3}}}, ValueError, "twice for generation 20"),
        ({"samples": {"east": 0}}, ValueError, "at least one individual"),
        ({"model": BASE, "samples": {5: {"east": 1}}}, TypeError, "model has no demes"),
        ({"model": BASE, "samples": {"east": 1}}, TypeError, "model has no demes"),
        ({"model": BASE.replace(growth=2), "samples": 31}, ValueError, "at most N = 30"),
        ({"model": BASE.replace(growth=0.1)}, ValueError, "generation 20.*extinct.*or had fewer"),
        (
            {"model": BASE.replace(growth=2), "samples": {0: 4}, "initial": {(0, 0): 3}},
            ValueError,
            "generation 0, which has only N = 3",
        ),
    ],
)
def test_bad_samples_are_refused(arguments, error, text):
    with pytest.raises(error, match=text):
        run(**arguments)
