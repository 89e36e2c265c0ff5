"""Demes and strains that share a table, against the slow twin and against separate groups."""

import json
import math
import pickle
import random
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import fishermuller as fm
from helpers.engine import pinned_form
from helpers.plans import BOTH_WAYS, FLIP, RULES, SCHEMES, SEXUAL, plan_of
from helpers.random_plans import Drawing
from helpers.slow_groups import Plan, Steps
from helpers.twin_runs import as_initial, chain_p_value, gap_without_drift, step_p_values
from verification import groups
from verification._goodness import ALARM, chi_square

# The table serves up to 1e40 individuals in all.
HUGE = 10**38


@pytest.fixture
def table():
    with pinned_form("table"):
        yield


def is_in_table(population):
    return json.loads(population.__getstate__()["state"])["form"]["groups"]["plate"]


def assert_stays_in_table(plan, generations, founders=None):
    population = fm.Population(plan.model(), seed=1, initial=as_initial(plan, founders))
    for _ in range(generations):
        population.advance(1)
        assert population.log_mean_fitness == -math.inf or is_in_table(population)


def unlike(size, rarity, count=11, **more):
    """Demes that fill more than a vector, each with its own size and law."""
    demes = {
        str(n): {"N": size * (1 + n % 3), "U": 0.03 * n * rarity, "s": 0.3 - 0.05 * n, "r": n / 20}
        for n in range(count)
    }
    return Plan(**{"N": size, "U": 0, "s": 0, "demes": demes, "migration": 0.1 * rarity} | more)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("kind", ["pairs", "strains", "everything"])
def test_without_drift_a_run_is_the_recursion(kind, scheme, table):
    plan = plan_of(kind, scheme, HUGE)
    if kind == "strains":
        plan = plan.replace(demes={"a": {}, "b": {"r": 0.5}}, migration=0.7)
    generations = 3 if plan.loci == 1 else 2
    assert_stays_in_table(plan, generations)
    assert gap_without_drift(plan, generations, unit=HUGE) < 1e-9


@pytest.mark.parametrize(
    ("rule", "migration"),
    list(zip([*RULES, (0.1, 0, 0.4), "tract(2)"], [0, 0.95, 1, 0.3, 0.3], strict=True)),
    ids=str,
)
def test_so_it_is_for_unlike_demes_under_any_rule_and_rate(rule, migration, table):
    plan = unlike(HUGE, 1, loci=4, sites=(1, 3, 1, 2), recombination=rule, migration=migration)
    assert_stays_in_table(plan, 2)
    assert gap_without_drift(plan, 2, unit=HUGE) < 1e-9


def test_so_it_is_if_only_some_demes_have_poisson_hits_both_ways(table):
    hits = {"loci": 1, "mutation": "poisson", "effects": {-1: 0.7, 1: 0.3}}
    plan = Plan(N=HUGE, U=0, s=0.2, demes={"a": {}, "b": {"U": 0.02}}, migration=0.2, **hits)
    assert_stays_in_table(plan, 3)
    assert gap_without_drift(plan, 3, unit=HUGE) < 1e-9


@pytest.mark.parametrize("growth", [{}, {"growth": 0.9}], ids=["fixed", "growing"])
def test_so_it_is_for_strains_whose_costs_make_up_for_distant_levels(growth, table):
    strains = {"low": {}, "high": {"cost": 999.5}}
    plan = Plan(N=2 * HUGE, U=0.1, s=0.5, loci=1, demes=2, migration=0.1, **growth)
    founders = {(0, 0, (0,)): HUGE, (0, 1, (2000,)): HUGE, (1, 1, (2001,)): 2 * HUGE}
    assert_stays_in_table(plan.replace(strains=strains), 3, founders)
    assert gap_without_drift(plan.replace(strains=strains), 3, founders, HUGE) < 1e-9


@pytest.mark.parametrize("seed", range(30))
def test_so_it_is_for_random_models(seed, table):
    rng = random.Random(seed)
    features = ["demes", *rng.sample(["schedule", "growth", "strains"], 2)]
    plan = Drawing(rng, lambda: rng.randint(1, 9) * HUGE, 3, 1, (1, 1, 2), features).plan()
    if plan.arguments.get("mutation") == "poisson":
        plan = plan.replace(mutation="single")
    assert_stays_in_table(plan, 2)
    assert gap_without_drift(plan, 2, unit=HUGE) < 1e-9, plan


@pytest.mark.parametrize("growth", [{}, {"growth": 1.2}], ids=["fixed", "growing"])
def test_tiny_groups_follow_the_enumerated_chain(growth, table):
    demes = {"a": {"N": 2}, "b": {"U": 0.5}, "c": {"s": -0.4}}
    mixing = {"demes": demes, "migration": 0.3, "strains": SEXUAL, "switching": BOTH_WAYS}
    plan = Plan(N=1, U=0.1, s=0.7, **mixing, **FLIP, **growth)
    assert chain_p_value(plan, 2, 10_000) > ALARM


@pytest.mark.parametrize("growth", [{}, {"growth": Steps({0: 0.6, 3: 1.6}, 5)}], ids=bool)
@pytest.mark.parametrize(
    ("size", "rarity"), [(30, 0.2), (10**5, 1e-3), (10**12, 1e-10), (4 * 10**15, 1e-13)]
)
def test_each_generation_is_drawn_from_the_one_before(size, rarity, growth, table):
    switching = {pair: chance * rarity for pair, chance in BOTH_WAYS.items()}
    plan = unlike(size, rarity, 15, loci=1, strains=SEXUAL, switching=switching, **growth)
    assert_stays_in_table(plan, 8)
    found = step_p_values(plan, generations=8, replicates=2)
    assert min(found.values()) > ALARM / 10, found


def draws(counts, replicates, demes=64):
    """One generation of neutral drift from these counts, in every deme of each replicate."""
    plan = Plan(N=sum(counts), U=0, s=0, loci=1, demes=demes, migration=0)
    founders = {(deme, 0, (n,)): x for deme in range(demes) for n, x in enumerate(counts)}
    run = {"generations": 1, "replicates": replicates, "seed": 2}
    rows = fm.simulate_classes(plan.model(), initial=as_initial(plan, founders), **run)
    rows = rows.filter(generation=1)
    found = np.zeros((replicates, demes, len(counts)))
    places = rows["replicate"], rows["deme"].cast(str).cast(int), rows["mutations"].list.first()
    found[tuple(place.to_numpy() for place in places)] = rows["count"].to_numpy()
    return found.reshape(-1, len(counts))


@pytest.mark.parametrize("counts", [(1, 1, 1, 1), (3, 1, 2), (9, 1, 25, 12)], ids=str)
def test_the_draw_is_the_multinomial(counts, table):
    size, seen = sum(counts), Counter(map(tuple, draws(counts, 1000)))
    outcomes = [(*some, size - sum(some)) for some in np.ndindex((size + 1,) * (len(counts) - 1))]
    outcomes = [one for one in outcomes if one[-1] >= 0]
    due = seen.total() * stats.multinomial.pmf(outcomes, size, np.array(counts) / size)
    assert seen.keys() <= set(outcomes)
    assert chi_square([seen[one] for one in outcomes], due) > ALARM


@pytest.mark.parametrize(
    "counts",
    [(1, 30, 9000, 700, 90_000, 5), (40,) * 60, (2, 10**14, 3 * 10**15, 10**7, 5 * 10**15)],
    ids=["rare and common", "none common", "near the last whole float"],
)
def test_large_draws_have_its_moments(counts, table):
    found, size = draws(counts, 300), sum(counts)
    assert (found.astype(np.int64).sum(axis=1) == size).all()
    # Given those before it, each count is binomial, so these are uncorrelated with variance 1.
    left = size - np.cumsum(found, axis=1) + found
    chances = np.array([x / sum(counts[n:]) for n, x in enumerate(counts[:-1])])
    means = left[:, :-1] * chances
    scores = (found[:, :-1] - means) / np.sqrt(means * (1 - chances))
    products = scores[:, 1:] * scores[:, :-1]
    for zero in scores, scores**2 - 1, products:
        assert stats.ttest_1samp(zero, 0).pvalue.min() > ALARM


@pytest.mark.parametrize(
    "row", [row for row in groups.rows("groups.jsonl") if "demes" in row["model"]]
)
def test_the_reference_values(row, table):
    checks = [*groups.runs_row(row, 400), *groups.pairs_row(row, 80)]
    assert checks and [check for check in checks if not check[1]] == []


@pytest.mark.parametrize("cost", [0, -0.1])
def test_an_invader_wins_as_often_as_among_separate_groups(cost):
    resident = fm.Model(N=6, U=0, s=0, loci=1, demes=5, migration=0.2)
    found = []
    for form in ["table", "window"]:
        with pinned_form(form):
            rows = fm.invasion(resident, {"cost": cost, "U": 0.1}, frequency=0.1, seed=1)
        found.append(rows.select("probability", "probability_se").row(0))
    (first, one), (second, other) = found
    assert abs(first - second) < 4.5 * math.hypot(one, other)
    assert cost or abs(first - 0.1) < 4.5 * one


ISLANDS = fm.Model(N=1e4, U=1e-4, s=0.05, r=0.01, demes=21, migration=0.01)
RESTLESS = fm.Schedule({0: 1e-4, 3: 0, 5: 1e-3}, period=7)
MODELS = {
    "an odd deme": ISLANDS.replace(demes={str(n): {} if n else {"U": 1e-3} for n in range(21)}),
    "an empty strain": ISLANDS.replace(strains={"a": {}, "b": {"U": 0}}),
    "a strain that comes and goes": ISLANDS.replace(
        strains={"a": {}, "b": {"U": RESTLESS, "cost": 2}}, switching={("a", "b"): 3e-6}
    ),
    "growing strains": ISLANDS.replace(strains=SEXUAL, switching=BOTH_WAYS, growth=1.1),
    "two parents": ISLANDS.replace(loci=3, recombination="two_parent", U=RESTLESS),
    "nobody stays": ISLANDS.replace(migration=1),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_engine_chooses_the_table_and_no_arrangement_changes_a_bit(name, monkeypatch):
    run = {"generations": 40, "record_every": 40, "replicates": 2, "seed": 3}
    rows = fm.simulate_classes(MODELS[name], threads=1, **run)
    whole, split = fm.Population(MODELS[name], seed=3), fm.Population(MODELS[name], seed=3)
    whole.advance(40)
    for _ in range(40):
        split.advance(1)
        assert is_in_table(split)
        split = pickle.loads(pickle.dumps(split))
    assert split.classes().equals(whole.classes())
    assert split.classes()["count"].equals(rows.filter(replicate=0, generation=40)["count"])
    monkeypatch.setenv("FISHERMULLER_SIMD", "scalar")
    assert fm.simulate_classes(MODELS[name], threads=2, **run).equals(rows)
