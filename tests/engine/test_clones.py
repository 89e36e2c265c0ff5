"""Clones are the same however they are run, and are branched, saved and refused as classes are."""

import copy
import functools
import json
import math
import operator

import numpy as np
import polars as pl
import pytest

import fishermuller as fm
from fishermuller.simulation.form import uses_clones
from helpers import slow_model
from helpers.engine import counts_of, pinned_form

L = 300
RNG = np.random.default_rng(1)
MAP = fm.genetic_map([1, 0.2, 2], loci=L)
MIXED = {-2: 0.5, 0: 0.1, 1: 0.3, 30: 0.1}
BASE = fm.Model(N=300, U=0.3, s=RNG.normal(0.02, 0.03, L), r=0.3, loci=L, recombination=MAP)
MODELS = {
    "map": BASE,
    "poisson": BASE.replace(U=1, mutation="poisson", effects=MIXED, recombination="two_parent"),
    "sites": BASE.replace(sites=[1, 3, 2] * (L // 3), recombination="tract(70)", epistasis=0.5),
    "landscape": BASE.replace(s=None, sites=2, landscape=[0.01, -0.02, 0.2], recombination=0.5),
    "mapping": BASE.replace(U=None, mutation={(0,) * L: 0.9, (1, 0, -1) * (L // 3): 0.1}),
    "communal": BASE.replace(N=fm.Cycle([5, 300]), recombination="communal"),
    "rare mutants": BASE.replace(N=1e4, U=1e-5, s=0.2, recombination="crossover", r=1e-3),
    "groups": BASE.replace(
        N=100,
        growth=1.5,
        r=fm.Schedule({0: 0, 9: 1}, period=10),
        strains={"wild": {}, "mutator": {"U": 0.9, "s": 0.01, "share": 0.3}},
        switching={("wild", "mutator"): 0.01},
        demes=3,
        migration=0.05,
    ),
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


@pytest.mark.parametrize("name", [name for name in MODELS if name != "groups"])
def test_the_last_row_describes_the_classes_after_many_generations(name):
    model = MODELS[name].replace(N=6)
    population = fm.Population(model, seed=1)
    population.advance(300)
    row = fm.simulate(model, generations=300, seed=1).row(-1, named=True)
    # One hit has the mean effect of a Poisson number, which the twin could not list.
    law = model.replace(mutation="single") if name == "poisson" else model
    for column, value in slow_model.row(law, counts_of(population)).items():
        assert row[column] == (value if value is None else pytest.approx(value, 1e-9, 1e-11))


@each_model
def test_a_replicate_is_the_same_however_it_is_run(model, monkeypatch, tmp_path):
    run = {"generations": 75, "seed": 1}
    among = fm.simulate([BASE.replace(N=7), model], replicates=3, threads=2, **run)
    among = among.filter(model=model.id, replicate=2)
    assert among["lead"].is_null().to_list() == [True] * 75 + [False]
    for cap in ["avx2", "scalar"]:
        monkeypatch.setenv("FISHERMULLER_SIMD", cap)
        assert fm.simulate(model, replicates=range(2, 3), threads=1, **run).equals(among), cap
    monkeypatch.delenv("FISHERMULLER_SIMD")
    assert fm.simulate(model, replicates=3, record_every=75, **run).row(-1) == among.row(-1)
    stepped = fm.Population(model, seed=1, replicate=2)
    for _ in range(3):
        stepped.advance(25)
        stepped.classes()
        stepped.save(tmp_path / "one.checkpoint")
        stepped = fm.Population.load(tmp_path / "one.checkpoint")
    assert stepped.log_mean_fitness == among["log_mean_fitness"][-1]
    highest = stepped.classes()["mutations"].list.to_array(L).to_numpy().max(axis=0)
    assert highest.tolist() == among["lead"][-1].to_list()


def totals(classes, *by):
    return classes.group_by("mutations", *by).agg(pl.sum("count")).sort(pl.all())


@each_model
def test_a_branch_begins_with_the_classes_of_its_source(model):
    source = fm.Population(model, seed=1)
    source.advance(41)
    for initial in source, source.classes():
        assert fm.Population(model, initial=initial).classes().equals(source.classes())
    runs = [
        fm.simulate(model, generations=5, seed=1, initial=s) for s in (source, copy.copy(source))
    ]
    assert runs[0].equals(runs[1])


@pytest.mark.parametrize("loci", [12, L])
def test_clones_are_pooled_copied_and_shared_out(loci):
    model = fm.Model(N=200, U=0.3, s=0.02, r=0.5, loci=loci, recombination=0.1)
    halves = {"a": {}, "b": {"share": 0.5}}
    with pinned_form("clones"):
        one, two = (fm.Population(model.replace(demes=n), seed=1) for n in (None, 2))
        one.advance(20)
        two.advance(20)
        pooled = fm.Population(model, initial=two).classes()
        assert totals(pooled).equals(totals(two.classes()))
        swapped = fm.Population(model.replace(demes=["1", "0"]), initial=two).classes()
        assert totals(swapped, "deme").equals(totals(two.classes(), "deme"))
        copied = fm.Population(model.replace(demes=2), initial=one).classes()
        assert totals(copied.filter(deme="1")).equals(totals(one.classes()))
        shared = fm.Population(model.replace(demes=2, strains=halves), initial=two).classes()
        assert totals(shared, "deme").equals(totals(two.classes(), "deme"))
        assert shared.filter(strain="b")["count"].sum() == 200
        before = one.classes()
        one.model = model.replace(strains=halves)
        assert totals(one.classes()).equals(totals(before))


def test_a_population_passes_between_clones_and_classes():
    mapped = fm.Model(N=200, U=0.3, s=0.02, r=0.5, loci=20, recombination=0.1)
    population = fm.Population(mapped, seed=1)
    counted = mapped.replace(r=0, recombination="crossover")
    assert uses_clones(mapped) and not uses_clones(counted)
    for model in counted, mapped:
        population.advance(10)
        before = population.classes()
        assert fm.Population(model, initial=population).classes().equals(before)
        population.model = model
        assert population.classes().equals(before)
    population.advance(10)
    infinite = mapped.replace(N="inf", U=0, r=0, recombination="communal")
    for model in infinite, infinite.replace(strains={"a": {}, "b": {"share": 0.5}}):
        start = fm.Population(model, initial=population)
        assert start.log_mean_fitness == pytest.approx(population.log_mean_fitness)


def test_a_start_beyond_the_sites_of_a_locus_is_refused():
    model = fm.Model(N=10, U=0.1, s=0.1, loci=3, sites=[2, 9, 5])
    for form in "list", "clones":
        with pinned_form(form), pytest.raises(ValueError, match="sites"):
            fm.Population(model, initial={(3, 3, 3): 10})


@pytest.mark.parametrize(
    "changes", [{"growth": 0.5}, {"s": 1, "epistasis": 9, "effects": {-1: 1}, "U": 1}], ids=str
)
def test_clones_that_have_died_out_stay_so(changes):
    model, run = BASE.replace(N=5, r=0, **changes), {"generations": 80, "seed": 1}
    last = fm.simulate(model, **run).row(-1, named=True)
    assert (last["log_mean_fitness"], last["mean_mutations"]) == (-math.inf, None)
    assert len(last["lead"]) == L
    population = fm.Population(model, seed=1)
    population.advance(70)
    population = copy.copy(population)
    population.advance(10)
    assert (population.generation, population.log_mean_fitness) == (80, -math.inf)
    assert population.classes().is_empty()


DAMAGES = {
    "genomes.blocks.base": [lambda x: x[:-1], lambda x: [2**62] * len(x), lambda x: [-1, *x[1:]]],
    "genomes.blocks.planes": [lambda x: 0, lambda x: x + 1, lambda x: 64],
    "genomes.blocks.bits": [lambda x: x[:-1], lambda x: [], lambda x: [2**64 - 1] * len(x)],
    "genomes.rows": [lambda x: x[:-1], lambda x: [10**6, *x[1:]], lambda x: [x[1], *x[1:]]],
    "counts": [lambda x: x[:-1], *(lambda x, n=n: [n, *x[1:]] for n in (0, -1, None))],
    "serials": [lambda x: x[:-1], lambda x: [2**63, *x[1:]]],
    "groups": [
        lambda x: [],
        lambda x: x[::-1],
        lambda x: [*x[:-1], [6, x[-1][1]]],
        lambda x: [[x[0][0], x[0][1] + 1], *x[1:]],
    ],
}


@pytest.mark.parametrize("field", DAMAGES)
def test_a_damaged_checkpoint_is_refused(field):
    population = fm.Population(MODELS["groups"].replace(sites=3), seed=1)
    population.advance(10)
    saved = population.__getstate__()
    *path, name = ["form", "clones", *field.split(".")]
    for damage in DAMAGES[field]:
        state = json.loads(saved["state"])
        owner = functools.reduce(operator.getitem, path, state)
        owner[name] = damage(owner[name])
        with pytest.raises(ValueError, match=r"damaged|unreadable|sites"):
            population.__setstate__(saved | {"state": json.dumps(state)})


@pytest.mark.parametrize(
    "changes", [{"r": 0}, {"demes": 3}, {"N": 1e299}, {"growth": 1.1}], ids=str
)
def test_too_many_clones_are_refused_before_any_is_made(changes):
    with pytest.raises(fm.SizeLimitError, match="N, U or r"):
        fm.simulate(BASE.replace(N=1e13).replace(**changes), generations=1)


@pytest.mark.parametrize("effects", [None, {-(10**6): 0.5, 10**6: 0.5}], ids=["short", "long"])
def test_a_population_that_outgrows_its_memory_stays_whole(monkeypatch, effects):
    model = BASE.replace(N=100, s=0, effects=effects, r=1)
    model = model.replace(N=fm.Schedule({t: 100 * 2**t for t in range(9)}))
    stopped, unbroken = fm.Population(model, seed=1), fm.Population(model, seed=1)
    with monkeypatch.context() as patch, pytest.raises(fm.SizeLimitError, match="MEMORY_GB"):
        patch.setenv("FISHERMULLER_MEMORY_GB", "0.001")
        stopped.advance(9)
    assert 0 < stopped.generation < 9
    stopped.advance(1)
    unbroken.advance(stopped.generation)
    assert stopped.classes().equals(unbroken.classes())


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, True),
        ({"loci": 5}, False),
        ({"loci": 12, "recombination": "communal", "r": 0.01}, False),
        ({"loci": 30, "recombination": "communal"}, True),
        ({"r": 0}, False),
        ({"U": 1e-6}, False),
        ({"N": 1e6, "U": 1e-5, "r": 0.01}, False),
        ({"s": -0.02}, False),
        ({"s": -0.02, "U": 0.1}, True),
        ({"sites": 1}, False),
        ({"N": 1e12, "loci": 32}, False),
        ({"N": "inf"}, False),
        ({"N": 1e12, "loci": 33}, True),
    ],
)
def test_few_loci_take_clones_only_if_most_newborn_would_be_classes(changes, expected):
    varied = fm.Model(N=1e4, U=1e-3, s=0.02, r=1, loci=14, recombination="two_parent")
    assert uses_clones(varied.replace(**changes)) == expected
