"""Estimators and formulas that could take a long genome or a modifier for a simpler model."""

import pytest

import fishermuller as fm
from fishermuller.estimators.time_scales import scales_of

SEXUAL = fm.Model(N=100, U=0.02, s=0.1, r=0.1)


def test_harmful_hits_settle_no_slower_for_being_shared_among_many_loci():
    model = fm.Model(N=1e6, U=1e-3, s=-0.01, r=1)
    memories = {scales_of(model.replace(loci=loci)).slowest.memory for loci in (1, 2, 10_000)}
    assert len(memories) == 1
    # Where the whole genome's rate is far above s, each locus still needs its 1 / s.
    assert scales_of(model.replace(U=20, mutation="poisson", s=-1e-3, loci=10**5)).slowest[0] >= 2e3


@pytest.mark.parametrize(
    "kept", [{"payoffs": {("b", "b"): -1}}, {"switching": {("a", "b"): 0.1, ("b", "a"): 0.1}}]
)
def test_a_modifier_that_stays_variable_sets_its_locus_apart(kept):
    strains = {"a": {}, "b": {"cost": -0.5, "share": 0.5}}
    model = SEXUAL.replace(strains=strains, strain_locus=0, **kept)
    with pytest.warns(fm.NullResultWarning, match="linked to a modifier"):
        assert fm.mni(fm.simulate(model, generations=1000, seed=1))["mni"].item() is None


@pytest.mark.parametrize(("loci", "size"), [(16, 'N="inf"'), (17, "a finite N")])
def test_the_advice_for_a_map_is_a_run_that_is_served(loci, size):
    with pytest.raises(ValueError, match=f"Use simulate with {size}"):
        fm.theory.log_mean_fitness(SEXUAL.replace(loci=loci, recombination=0.1), 10)


def test_a_strain_locus_is_a_column_of_whole_numbers():
    models = fm.grid(SEXUAL.replace(strains=["a", "b"]), strain_locus=[None, 1])
    column = fm.with_parameters(fm.simulate(models, generations=0, seed=1))["strain_locus"]
    assert column.dtype.is_integer() and column.to_list() == [None, 1]
