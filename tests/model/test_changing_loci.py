"""A genetic map keeps its length in Morgans when the number of loci changes."""

import pickle

import pytest

import fishermuller as fm

BASE = fm.Model(N=100, U=0.01, s=0.1, r=1, loci=10)


@pytest.mark.parametrize("morgans", [[1], [2.8, 1.5], [1 / 3], [2.8] * 10])
def test_a_map_that_was_given_as_text(morgans):
    model = BASE.replace(recombination=f"genetic_map({morgans})").replace(N=200)
    assert fm.grid(pickle.loads(pickle.dumps(model)), loci=[10, 40]) == [
        BASE.replace(N=200, loci=loci, recombination=fm.genetic_map(morgans, loci=loci))
        for loci in (10, 40)
    ]
    assert model.replace(recombination=0.1).replace(loci=40).recombination == 0.1


@pytest.mark.parametrize("morgans", [[1], [2.8, 1.5]])
def test_a_map_that_was_given_as_fractions_or_by_an_id(morgans):
    model = fm.Model.from_id(BASE.replace(recombination=fm.genetic_map(morgans, loci=10)).id)
    finer = BASE.replace(loci=40, recombination=fm.genetic_map(morgans, loci=40))
    assert model.replace(loci=40) == finer


@pytest.mark.parametrize("rule", [0, 1e-20, 0.01, 0.5, "tract(3)", "crossover"])
def test_a_fraction_or_a_rule_stays(rule):
    assert BASE.replace(recombination=rule).replace(loci=40).recombination == rule
