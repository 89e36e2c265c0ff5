"""Single individuals beside huge numbers, against branching processes."""

import math
from fractions import Fraction

import numpy as np
import polars as pl
import pytest
from scipy import stats

import fishermuller as fm
from helpers import slow_groups
from helpers.engine import pinned_form
from helpers.slow_groups import Plan
from helpers.twin_runs import as_initial
from verification._goodness import ALARM, chi_square

DIGITS = [20, 100, 400, 5000]
REPLICATES = 1500
STILL = {"U": 0, "s": 0, "loci": 1}


def last_groups(model, generations, initial=None):
    run = {"generations": generations, "record_every": generations, "initial": initial}
    rows = fm.simulate_groups(model, replicates=REPLICATES, seed=1, **run)
    return rows.filter(generation=generations)


def branching(means, founders=1, arriving=0):
    """The distribution of the last count, if each has a Poisson number of offspring with these
    means in turn, and a Poisson number arrives in every generation."""
    z = np.exp(2j * np.pi * np.arange(512) / 512)
    immigrants = 1
    for mean in reversed(means):
        immigrants, z = immigrants * np.exp(arriving * (z - 1)), np.exp(mean * (z - 1))
    return np.maximum(np.fft.fft(immigrants * z**founders).real / 512, 1e-12)


def assert_follows(counts, distribution):
    assert len(counts) == REPLICATES and (counts == counts.round()).all()
    seen = np.bincount(counts.cast(pl.Int64), minlength=len(distribution))
    assert chi_square(seen, REPLICATES * distribution) > ALARM


@pytest.mark.parametrize("digits", DIGITS)
def test_one_invader_drifts_in_an_adapting_population(digits):
    resident = Plan(N=10**digits, U=0.3, s=0.2, loci=1)
    invader = {"U": 0.3, "s": 0, "cost": -0.3, "share": Fraction(1, 10**digits)}
    path = slow_groups.without_drift(resident, {(0, 0, (0,)): 1}, 4, 10**digits)
    fitness = [slow_groups.row(resident, 0, one)["log_mean_fitness"] for one in path]
    model = resident.replace(strains={"resident": {}, "invader": invader}).model()
    rows = last_groups(model, 5).filter(strain="invader")
    assert_follows(rows["count"], branching(np.exp(0.3 - np.array(fitness))))
    present = rows.filter(pl.col("count") > 0)
    expected = present["count"].log().to_numpy() - digits * math.log(10)
    assert present["log_frequency"].to_numpy() == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("digits", [20, 100, 300])
def test_single_individuals_switch(digits):
    strains = {"wild": {}, "odd": {"cost": 0.5}}
    switching = {("wild", "odd"): 1.5 / 10**digits}
    model = fm.Model(N=10**digits, strains=strains, switching=switching, **STILL)
    counts = last_groups(model, 4).filter(strain="odd")["count"]
    assert_follows(counts, branching([math.exp(-0.5)] * 4, 0, 1.5))


@pytest.mark.parametrize("digits", DIGITS)
def test_one_founder_far_below_the_ceiling(digits):
    model = fm.Model(N=10**digits, growth=fm.Schedule({0: 2, 2: 0.7}, period=3), **STILL)
    assert_follows(last_groups(model, 5, {(0,): 1})["count"], branching([2, 2, 0.7, 2, 2]))


@pytest.mark.parametrize("digits", DIGITS)
def test_a_decline_to_the_last_few(digits):
    steps = digits // 10
    model = fm.Model(N=2 * 10**digits, growth=1e-10, **STILL)
    assert_follows(last_groups(model, steps)["count"], branching([2]))


@pytest.mark.parametrize("digits", DIGITS)
def test_a_bottleneck_of_three(digits):
    sizes = fm.Schedule({0: 10**digits, 2: 3, 3: 10**digits})
    model = fm.Model(N=sizes, U=fm.Schedule({0: 0.4, 1: 0}), s=0, loci=1)
    carriers = (3 * last_groups(model, 4)["mean_mutations"]).round(6)
    assert_follows(carriers, stats.binom.pmf(range(4), 3, 0.4))


@pytest.mark.parametrize("digits", DIGITS)
@pytest.mark.parametrize("growth", [None, 2])
def test_a_tiny_deme_beside_a_huge_one(digits, growth):
    demes = {"sea": {"U": 0.4}, "pool": {"N": 7}}
    model = fm.Model(N=10**digits, growth=growth, demes=demes, migration=0.25, **STILL)
    pool = last_groups(model, 1).filter(deme="pool")
    assert pool["count"].to_list() == [7] * REPLICATES
    carriers = (7 * pool["mean_mutations"]).round(6)
    assert_follows(carriers, stats.binom.pmf(range(8), 7, 0.4 if growth else 0.1))


@pytest.mark.parametrize("form", ["window", "table"])
@pytest.mark.parametrize("digits", [20, 100, 280])
def test_single_migrants_between_huge_demes(digits, form):
    size = 10**digits
    plan = Plan(N=size, demes=2, migration=1.5 / size, **STILL | {"s": -0.5})
    initial = as_initial(plan, {(0, 0, (0,)): size, (1, 0, (1,)): size})
    run = {"generations": 4, "record_every": 4, "replicates": REPLICATES, "seed": 1}
    with pinned_form(form):
        rows = fm.simulate_groups(plan.model(), initial=initial, **run)
    migrants = rows.filter(generation=4, deme="0")["mean_mutations"] * float(size)
    assert_follows(migrants.round(6), branching([math.exp(-0.5)] * 4, 0, 1.5))


@pytest.mark.parametrize("digits", [20, 100, 300])
def test_single_migrants_into_a_sink(digits):
    demes = {"source": {}, "sink": {"N": fm.Schedule({0: 0, 1: "1e400"}), "growth": 0.6}}
    migration = {("source", "sink"): 1 / 10**digits}
    model = fm.Model(N=10**digits, growth=1.5, demes=demes, migration=migration, **STILL)
    assert_follows(last_groups(model, 4).filter(deme="sink")["count"], branching([0.6] * 4, 0, 1.5))


@pytest.mark.parametrize(
    "where",
    [{"N": fm.Schedule({0: 1, 1: 1e80})}, {"N": 1, "demes": {"a": {}, "b": {"N": 1e80}}}],
    ids=["later", "elsewhere"],
)
def test_poisson_mutation_reaches_as_far_as_the_largest_size_needs(where):
    model = fm.Model(U=0.1, s=0, loci=1, mutation="poisson", **where)
    rows = fm.simulate_classes(model, generations=1, seed=1).filter(generation=1)
    thirty = rows.filter(pl.col("mutations").list.first() == 30)["count"].item()
    assert thirty == pytest.approx(1e80 * stats.poisson.pmf(30, 0.1), rel=1e-6)
