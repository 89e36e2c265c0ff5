"""Whole generations against the slow model, in every form of the engine."""

import functools
import json
import math
from collections import Counter, defaultdict

import numpy as np
import polars as pl
import pytest
from scipy import stats

import fishermuller as fm
from fishermuller.simulation.timeline import engine_model
from helpers import slow_model
from helpers.engine import counts_of, pinned_form
from verification._goodness import ALARM, chi_square

# Gains in no simple ratio, so that mean fitness tells populations apart.
S = (0.31415, 0.57721, -0.23026, 0.14142, 0.86603)
MIXED = {-2: 0.5, 0: 0.1, 1: 0.3, 3: 0.1}
RULES = ("communal", "two_parent", "crossover")
LETHAL = -math.inf
OPTIMUM = {-0.9: LETHAL, -0.5: -0.7, 0.6: 0.4, 1.5: 0.1}
VALLEY = {(0, 0): 0, (0, 1): LETHAL, (1, 0): -0.31415, (1, 1): 0.57721}


def model(loci, **arguments):
    if "landscape" not in arguments:
        arguments["s"] = S[:loci]
    return fm.Model(**{"N": 1} | arguments, loci=loci)


SCHEMES = [
    model(1, U=0.3),
    model(2, U=0.3),
    model(2, U=1, r=1),
    model(2, U=0.3, r=0.4, mutation="double", recombination="two_parent"),
    model(2, U=0.3, r=0.4, mutation="double", effects=MIXED),
    model(2, r=0.4, mutation={(0, 0): 0.7, (2, 0): 0.1, (1, 1): 0.15, (-1, 9): 0.05}),
    model(2, U=0.02, r=0.4, mutation="poisson", effects={-1: 0.7, 1: 0.3}),
    model(1, U=0.9, sites=7),
    model(2, U=0.5, r=0.3, sites=2, landscape=[[0.1, -0.4, 0.6], [0, 0.3, 0.2]]),
    *(model(3, U=0.4, r=0.6, effects=MIXED, recombination=rule) for rule in RULES),
    *(model(4, U=0.6, r=0.6, sites=2, recombination=rule) for rule in RULES),
    *(model(5, U=0.2, r=1, recombination=rule) for rule in RULES),
    model(3, r=0.5, recombination="two_parent", mutation={(0, 0, 0): 0.6, (1, 1, 1): 0.4}),
    model(1, U=0.3, epistasis=3),
    model(2, U=0.5, r=1, effects=MIXED, epistasis=1.3),
    model(2, U=0.5, r=0.3, sites=3, epistasis=-0.2),
    model(2, U=0.5, r=0.3, sites=2, landscape=[0.1, -0.4, 0.6], epistasis=2),
    *(model(3, U=0.4, r=0.6, effects=MIXED, recombination=r, epistasis=OPTIMUM) for r in RULES),
    # Loci that differ
    model(3, U=0.4, r=0.6, lengths=[6, 0, 1], effects=[MIXED, None, {-1: 0.5, 2: 0.5}]),
    model(2, U=0.3, r=0.4, mutation="double", effects=[MIXED, {-1: 1}]),
    model(2, U=0.03, r=0.4, mutation="poisson", lengths=[1, 4], effects=[{-1: 0.7, 1: 0.3}, None]),
    model(3, U=0.7, r=0.5, sites=[2, 9, 5]),
    model(3, U=0.7, r=0.5, sites=[2, 9, 5], lengths=[1, 1, 0], recombination="crossover"),
    model(2, U=0.7, sites=3, lengths=[1, 5]),
    model(2, U=0.5, r=0.3, sites=[2, 3], landscape=[[0.1, -0.4, 0.6], [0, 0.3, 0.2, -0.5]]),
    # Maps and tracts
    model(2, U=0.3, r=0.8, recombination=0.2),
    model(2, U=0.3, r=1, recombination="tract(1)"),
    model(3, U=0.3, r=1, recombination=0),
    model(3, U=0.4, r=0.6, effects=MIXED, recombination=[0.5, 0.05], epistasis=OPTIMUM),
    model(3, r=0.5, recombination=[0, 0.3], mutation={(0, 0, 0): 0.6, (1, 1, -1): 0.4}),
    model(3, U=0.002, r=1, mutation="poisson", recombination=0.25),
    model(4, U=0.6, r=0.6, sites=[2, 3, 2, 4], recombination=[0.1, 0, 0.4]),
    *(model(5, U=0.2, r=1, recombination=rule) for rule in (0.5, 0.1, [0.01, 0.5, 0.2, 0.5])),
    *(model(5, U=0.2, r=0.7, recombination=f"tract({k})") for k in (1, 2, 4)),
    model(4, U=0.5, r=1, lengths=[1, 2, 0, 4], recombination="tract(2)", epistasis=1.3),
]


def forms(scheme):
    """Left to choose, the engine takes the table if it can, and else the window or the list."""
    return ["window", "list", "clones", *[None] * engine_model(scheme).uses_table]


def start(loci, unit):
    """Three classes in linkage disequilibrium, `10 * unit` individuals in all."""
    genotypes = [(0, 2, 1, 0, 1), (2, 0, 1, 1, 0), (1, 1, 0, 2, 2)]
    return {g[:loci]: n * unit for g, n in zip(genotypes, (5, 3, 2), strict=True)}


@functools.cache
def slow_generations(scheme):
    frequencies = [start(scheme.loci, 1)]
    for _ in range(3 if scheme.loci < 4 else 2):
        frequencies.append(slow_model.offspring(scheme, frequencies[-1]))
    return frequencies[1:]


def assert_follows_the_recursion(scheme, size, unit):
    population = fm.Population(scheme.replace(N=size), seed=1, initial=start(scheme.loci, unit))
    floor = 1e-16 if scheme.mutation == "poisson" else 0
    for expected in slow_generations(scheme):
        population.advance(1)
        found = {g: math.exp(f) for g, f in counts_of(population, "log_frequency").items()}
        if scheme.mutation != "poisson":  # the two cut off its tail at different places
            assert found.keys() == expected.keys()
        for genotype, frequency in expected.items():
            assert abs(found.get(genotype, 0) - frequency) <= max(1e-12 * frequency, floor), (
                genotype
            )


@pytest.mark.parametrize("scheme", SCHEMES, ids=repr)
def test_without_drift_a_generation_is_the_recursion(scheme, form):
    assert_follows_the_recursion(scheme, 10**70, 10**69)


@pytest.mark.parametrize("scheme", [m for m in SCHEMES if m.mutation != "poisson"], ids=repr)
@pytest.mark.parametrize(
    ("size", "unit"), [(10**5000, 10**4999), ("inf", 0.1)], ids=["huge", "inf"]
)
def test_so_it_is_beyond_the_float_range(scheme, size, unit):
    assert_follows_the_recursion(scheme, size, unit)


@pytest.mark.parametrize("scheme", SCHEMES, ids=repr)
def test_columns_describe_the_classes(scheme):
    scheme, initial = scheme.replace(N=1000), start(scheme.loci, 100)
    for form in forms(scheme):
        with pinned_form(form):
            population = fm.Population(scheme, seed=2, initial=initial)
            runs = fm.simulate(scheme, generations=3, seed=2, initial=initial)
        for row in runs.iter_rows(named=True):
            for name, value in slow_model.row(scheme, counts_of(population)).items():
                expected = value if value is None else pytest.approx(value, 1e-12, 1e-13)
                assert row[name] == expected, (form, name)
            population.advance(1)


@pytest.mark.parametrize("scheme", SCHEMES, ids=repr)
@pytest.mark.parametrize("size", [20, 10_000])
def test_offspring_follow_the_recursion_where_classes_are_rare(scheme, size):
    scheme, initial = scheme.replace(N=size), start(scheme.loci, size // 10)
    expected = slow_model.offspring(scheme, initial)
    for form in forms(scheme):
        replicates = (1500 if size == 20 else 100) // (5 if form == "clones" else 1)
        assert_offspring_fit(scheme, initial, expected, replicates, form)


def assert_offspring_fit(scheme, initial, expected, replicates, form):
    with pinned_form(form):
        rows = fm.simulate_classes(
            scheme, generations=1, replicates=replicates, seed=3, initial=initial
        ).filter(generation=1)
    totals = rows.group_by("mutations").agg(pl.sum("count")).rows()
    seen = Counter({tuple(levels): count for levels, count in totals})
    total = scheme.N * replicates
    assert seen.total() == total, form
    assert seen.keys() <= expected.keys(), form
    due = [total * f for f in expected.values()]
    assert chi_square([seen[g] for g in expected], due) > ALARM, form


@pytest.mark.parametrize(
    "more",
    [
        {"loci": 6, "recombination": "two_parent", "lengths": [1, 0, 1, 1, 0, 1]},
        {"loci": 7, "recombination": [0.4, 0.01, 0.2, 0.5, 0.03, 0.1], "sites": 2},
        {"loci": 8, "recombination": [0.3, 0.1, 0.2, 0, 0.4, 0.05, 0.5], "sites": 1},
    ],
    ids=repr,
)
def test_so_it_is_where_the_splits_of_a_window_share_their_sums(more):
    scheme = fm.Model(N=1e70, U=0.2, s=(2 * S)[: more["loci"]], r=0.7, **more)
    parents = [(0, 2, 1, 0, 1, 2, 0, 1), (2, 0, 1, 1, 0, 1, 1, 0), (1, 1, 1, 2, 2, 1, 0, 0)]
    cut = (tuple(min(n, scheme.sites or 2) for n in levels[: scheme.loci]) for levels in parents)
    initial = dict(zip(cut, (5 * 10**69, 3 * 10**69, 2 * 10**69), strict=True))
    with pinned_form("window"):
        population = fm.Population(scheme, seed=1, initial=initial)
        population.advance(1)
    found = {g: math.exp(f) for g, f in counts_of(population, "log_frequency").items()}
    assert found == pytest.approx(slow_model.offspring(scheme, initial), rel=1e-12, abs=0)


def test_a_full_box_of_two_parent_classes_is_held_in_the_window():
    """A list would go through each class for each split, at a hundred times the cost."""
    scheme = fm.Model(N=1e9, U=1e-6, s=0.05, r=0.1, loci=8, sites=1, recombination=0.5)
    population = fm.Population(scheme, seed=1)
    population.advance(250)
    assert len(population.classes()) == 2**8
    assert "window" in json.loads(population.__getstate__()["state"])["form"]


@pytest.mark.parametrize("size", [300, 20_000])
@pytest.mark.parametrize("genotypes", [2, 3])
def test_many_splits_among_few_parents(size, genotypes):
    """Here recombinants are drawn by their pair of parents, and not by their split."""
    scheme = fm.Model(N=size, U=0.01, s=0.1, r=1, loci=8, recombination="two_parent")
    parents = [(0,) * 8, (1, 0, 0, 1, 0, 0, 0, 1), (1, 1, 2, 1, 1, 1, 1, 1)][:genotypes]
    initial = dict.fromkeys(parents[1:], size // 20) | {
        parents[0]: size - size // 20 * (genotypes - 1)
    }
    assert_offspring_fit(scheme, initial, slow_model.offspring(scheme, initial), 200, "list")


CHAINS = [
    (model(1, N=4, U=0.3), 3),
    (model(2, N=3, U=0.4, r=0.5), 2),
    (model(2, N=1, U=0.3, r=0.5, mutation="double"), 4),
    (model(1, N=fm.Cycle([2, 1, 4]), U=0.4, effects={-1: 0.5, 1: 0.5}), 3),
    *((model(4, N=2, U=0.9, r=0.7, sites=1, recombination=rule), 2) for rule in RULES),
    # In these, mutants are rare enough for the jump.
    (model(1, N=3, U=0.15), 4),
    (model(2, N=2, U=0.12, r=0.6, mutation="double"), 3),
    (model(1, N=fm.Cycle([1, 3, 2]), U=0.1), 5),
    (model(1, N=3, U=0.16, sites=2), 6),
    (model(2, N=1, U=0.25, r=0.5, mutation="poisson"), 1),
    (model(3, N=2, U=0.1, r=0.7), 2),
    # In these, some classes are lethal and some replicates die out.
    (model(2, N=3, U=0.6, r=0.5, sites=1, landscape=VALLEY), 3),
    (model(2, N=2, U=0.15, r=0.5, sites=1, landscape=VALLEY), 6),
    (model(1, N=fm.Cycle([2, 1, 3]), U=0.5, effects={-2: 0.5, 1: 0.5}, epistasis=1.3), 3),
    (model(3, N=2, U=0.7, r=0.7, epistasis=9, effects={-1: 1}), 2),
    # Loci that differ, maps and tracts
    (model(3, N=2, U=0.7, r=0.7, recombination=[0.4, 0.1], effects=[None, {-1: 1}, None]), 2),
    (model(3, N=2, U=0.1, r=0.7, recombination=0.2, sites=[1, 2, 1]), 3),
    (model(4, N=2, U=0.9, r=0.7, sites=1, recombination="tract(2)"), 2),
]


@pytest.mark.parametrize(("tiny", "generations"), CHAINS, ids=repr)
def test_tiny_populations_follow_the_enumerated_markov_chain(tiny, generations):
    exact = defaultdict(float)
    extinct = -(10**12)  # stands for a ln mean fitness of -inf
    wild_type = {(0,) * tiny.loci: slow_model.size(tiny, 0)}
    for state, p in slow_model.markov_chain(tiny, wild_type, generations).items():
        mean = sum(math.exp(slow_model.log_fitness(tiny, g)) for g in state) / len(state)
        exact[round(math.log(mean) * 1e9) if mean else extinct] += p
    values = np.array(sorted(exact))
    for form in forms(tiny):
        replicates = 6000 if form == "clones" else 60_000
        with pinned_form(form):
            runs = fm.simulate(
                tiny, generations=generations, record_every=10, replicates=replicates, seed=4
            )
        drawn = runs.filter(pl.col("generation") > 0)["log_mean_fitness"].to_numpy() * 1e9
        drawn = np.maximum(drawn, extinct)
        nearest = np.searchsorted((values[1:] + values[:-1]) / 2, drawn)
        assert np.abs(values[nearest] - drawn).max() < 1
        seen = np.bincount(nearest, minlength=len(values))
        assert chi_square(seen, [replicates * exact[value] for value in values]) > ALARM, form


def final_fitness(model, generations, replicates, seed):
    runs = fm.simulate(model, generations=generations, replicates=replicates, seed=seed)
    return runs.filter(pl.col("generation") == generations)["log_mean_fitness"].to_numpy()


@pytest.mark.parametrize(
    "wave",
    [
        fm.Model(N=1e6, U=1e-4, s=0.1, r=0.01, loci=3),
        fm.Model(N=1e4, U=1e-3, s=0.1, r=0.2, loci=3, recombination="two_parent"),
        fm.Model(N=1e20, U=1e-8, s=0.3, r=1),
    ],
    ids=repr,
)
def test_window_and_list_agree_in_distribution(wave):
    samples = []
    for seed, form in enumerate(("window", "list")):
        with pinned_form(form):
            samples.append(final_fitness(wave, 150, 400, seed))
    assert stats.ks_2samp(*samples).pvalue > ALARM
    assert stats.ttest_ind(*samples).pvalue > ALARM
