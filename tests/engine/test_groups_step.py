"""Generations under schedules, growth, strains and demes against the slow twin, in every form."""

import random

import pytest

import fishermuller as fm
from helpers.engine import pinned_form
from helpers.plans import FLIP, KINDS, SCHEMES, SEXUAL, TINY, plan_of
from helpers.random_plans import random_plan
from helpers.slow_groups import Plan, Steps
from helpers.twin_runs import as_initial, chain_p_value, gap_without_drift, step_p_values
from verification._goodness import ALARM

# A scheme acts within a group, so two kinds have every scheme: that with one group, and with all.
CASES = [
    (kind, scheme)
    for kind in KINDS
    for scheme in (SCHEMES if kind in ("growth", "everything") else ["one locus", "sites", "map"])
]


def forms(plan):
    return ["window", "list", *["table"] * (len(plan.demes) > 1)]


def length(plan):
    return 4 if plan.loci == 1 else 3


@pytest.mark.parametrize(("kind", "scheme"), CASES)
def test_without_drift_a_run_is_the_recursion(kind, scheme):
    plan = plan_of(kind, scheme, 10**100).replace(**{"demes": 3} if kind == "islands" else {})
    generations = 2 if kind == "everything" and plan.loci > 1 else length(plan)
    for form in forms(plan):
        with pinned_form(form):
            assert gap_without_drift(plan, generations, unit=10**100) < 1e-9, form


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("digits", "scheme"), [(400, "two loci"), (5000, "sites")])
def test_so_it_is_beyond_the_float_range(kind, digits, scheme):
    assert gap_without_drift(plan_of(kind, scheme, 10**digits), 3, unit=10**digits) < 1e-9


@pytest.mark.parametrize("kind", ["schedule", "strains", "everything"])
@pytest.mark.parametrize(
    ("scheme", "generations"),
    [
        ("one locus", 30),
        ("sites", 20),
        ("double", 5),
        ("mapping", 4),
        ("crossover", 3),
        ("map", 4),
        ("tract", 3),
    ],
)
def test_so_it_is_in_an_infinite_population(kind, scheme, generations):
    assert gap_without_drift(plan_of(kind, scheme, "inf"), generations) < 1e-9


@pytest.mark.parametrize("r", [0, 0.3, 1])
@pytest.mark.parametrize(
    "changes",
    [
        {"lengths": [1, 3], "effects": [{-1: 0.5, 1: 0.5}, None]},
        {"lengths": [1, 0], "recombination": 0.5},
        {"lengths": [1, 3], "mutation": "poisson", "U": 0.002, "effects": {-1: 1}},
        {"sites": [2, 5]},
        {"loci": 3, "sites": [2, 1, 3], "lengths": [1, 2, 2], "recombination": [0.5, 0.5]},
        {"loci": 3, "sites": [2, 1, 3], "recombination": [0, 0.2]},
        {"loci": 4, "sites": [1, 1, 2, 1], "recombination": "tract(2)"},
    ],
    ids=str,
)
def test_and_in_one_whose_loci_differ_under_a_constant_law(changes, r):
    """Such a population may have a closed form, or be followed locus by locus."""
    plan = Plan(**{"N": "inf", "U": 0.2, "s": 0.3, "r": r} | changes)
    assert gap_without_drift(plan, 3 if "mutation" in changes else 8) < 1e-9


@pytest.mark.parametrize("migration", [0, 0.5, 2 / 3, 0.7, 1])
@pytest.mark.parametrize("growth", [{}, {"growth": 1.2}], ids=["fixed", "growing"])
def test_islands_at_any_rate(migration, growth):
    unit = 10**60
    plan = Plan(N=4 * unit, U=0.1, s=0.3, loci=1, demes=3, migration=migration, **growth)
    founders = {(0, 0, (0,)): 4 * unit, (1, 0, (5,)): unit, (1, 0, (2,)): 3 * unit}
    for form in forms(plan):
        with pinned_form(form):
            assert gap_without_drift(plan, 4, founders, unit) < 1e-9, form


@pytest.mark.parametrize("name", TINY)
def test_tiny_populations_follow_the_enumerated_chain(name):
    plan, generations, founders = TINY[name]
    for form in [*forms(plan), "clones"]:
        with pinned_form(form):
            replicates = 2000 if form == "clones" else 10_000
            assert chain_p_value(plan, generations, replicates, founders) > ALARM, form


def test_the_chain_tells_models_apart():
    plan, generations, _ = TINY["islands"]
    assert chain_p_value(plan, generations, 10_000, slow=plan.replace(migration=0.2)) < ALARM


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("size", "rarity"), [(40, 0.2), (10**6, 1e-5), (10**20, 1e-18)])
def test_each_generation_is_drawn_from_the_one_before(kind, size, rarity):
    plan = plan_of(kind, "one locus" if kind == "islands" else "two loci", size, rarity)
    for form in forms(plan):
        with pinned_form(form):
            found = step_p_values(plan, generations=12, replicates=3)
        assert min(found.values()) > ALARM / 10, (form, found)


@pytest.mark.parametrize(("kind", "scheme"), CASES)
def test_so_it_is_among_clones(kind, scheme):
    plan = plan_of(kind, scheme, 1000, 0.2).replace(**{"demes": 3} if kind == "islands" else {})
    with pinned_form("clones"):
        found = step_p_values(plan, generations=length(plan), replicates=4)
    assert min(found.values()) > ALARM / 10, found


@pytest.mark.parametrize("kind", ["growth", "islands", "strains"])
@pytest.mark.parametrize("digits", [7, 20, 290])
def test_and_among_huge_clones(kind, digits):
    rarity = 100 / 10**digits
    plan = plan_of(kind, "two loci", 10**digits, rarity).replace(r=rarity)
    if kind == "strains":
        plan = plan.replace(strains=plan.strains | {"sexual": {"cost": 0.2, "share": 0.3}})
    with pinned_form("clones"):
        found = step_p_values(plan, generations=6, replicates=3)
    assert min(found.values()) > ALARM / 10, found


def test_the_draws_tell_models_apart():
    plan = plan_of("islands", "one locus", 1000)
    assert min(step_p_values(plan, 12, 3, slow=plan.replace(migration=0.5)).values()) < ALARM


def test_a_population_just_at_its_ceiling():
    plan = Plan(N=10**15, U=1e-15, s=0, growth=1, **FLIP)
    assert min(step_p_values(plan, 4, 200).values()) > ALARM


@pytest.mark.parametrize(
    "plan",
    [
        Plan(N=50, U=0.1, s=0.3, loci=1, demes=3, migration=0.002),
        Plan(
            N=50, U=0.1, s=Steps({0: 0.3, 4: -0.3}), loci=1, demes=3, migration={("1", "0"): 0.01}
        ),
    ],
    ids=["islands", "one way"],
)
def test_demes_further_apart_in_fitness_than_floats_reach(plan):
    founders = {(0, 0, (0,)): 50, (1, 0, (3000,)): 50, (2, 0, (-3000,)): 50}
    for form in [*forms(plan), "clones"]:
        with pinned_form(form):
            assert min(step_p_values(plan, 8, 10, founders).values()) > ALARM, form


def test_strains_far_apart_need_no_window_across_the_gap(monkeypatch):
    monkeypatch.setenv("FISHERMULLER_MEMORY_GB", "0.02")
    unit = 10**400
    plan = Plan(N=2 * unit, U=0.1, s=(1e-7, -1e-7), strains=SEXUAL)
    founders = {(0, 0, (0, 0)): unit, (0, 1, (10**6, 10**6)): unit}
    found = fm.simulate_groups(plan.model(), generations=3, initial=as_initial(plan, founders))
    assert found["mean_mutations"][-2:].to_list() == pytest.approx([0.3, 2e6 + 0.3], abs=1e-6)


@pytest.mark.parametrize("seed", range(30))
def test_random_models_without_drift(seed):
    rng = random.Random(seed)
    unit = 10 ** rng.choice([120, 320])
    plan = random_plan(rng, lambda: rng.randint(1, 9) * unit, 3, loci=(1, 1, 2))
    if plan.arguments.get("mutation") == "poisson":
        plan = plan.replace(mutation="single")
    assert gap_without_drift(plan, 3, unit=unit) < 1e-9, plan
