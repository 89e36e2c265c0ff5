"""Strains that interbreed, and payoffs, against the slow twin in every form."""

import json
import random
from collections import Counter

import polars as pl
import pytest

import fishermuller as fm
from helpers import slow_groups
from helpers import twin_genealogies as twin
from helpers.engine import pinned_form
from helpers.plans import BOTH_WAYS, FLIP, SCHEMES, SEXUAL, VALLEY, plan_of
from helpers.random_plans import random_plan
from helpers.slow_groups import Plan, Steps
from helpers.twin_runs import chain_p_value, gap_without_drift, step_p_values
from verification import modifiers
from verification._goodness import ALARM, chi_square

PAYOFFS = {("wild", "sexual"): 0.7, ("sexual", "sexual"): -0.9, ("mutator", "wild"): 0.4}
GAME = {("asexual", "sexual"): 1.1, ("sexual", "sexual"): -0.8, ("sexual", "asexual"): 0.3}
MUTATOR = {"asexual": {"U": 0.02}, "sexual": {"r": 0.9, "U": 0.4, "s": -0.3, "share": 0.5}}
APART = {(0, 0, (1, 0)): 2, (0, 1, (0, 1)): 1}
THREE_LOCI = {(0, 0, (1, 0, 1)): 1, (0, 1, (0, 1, 0)): 1}

# Small enough to enumerate: the plan, the generations and the founders.
TINY = {
    **{
        f"a modifier at locus {locus}": (
            Plan(N=3, U=0.1, s=(0.5, -0.2), sites=1, strains=MUTATOR, strain_locus=locus),
            2,
            APART,
        )
        for locus in (0, 1)
    },
    "in the middle of a map": (
        Plan(N=2, s=0.4, sites=1, loci=3, recombination=(0.1, 0.4), strains=MUTATOR).replace(
            strain_locus=1
        ),
        2,
        THREE_LOCI,
    ),
    "a communal mutator": (
        Plan(N=2, s=0.4, r=0.9, sites=1, loci=3, strains=MUTATOR, strain_locus=1),
        2,
        THREE_LOCI,
    ),
    "with growth, lethals and switching": (
        Plan(N=3, U=0.2, sites=1, landscape=VALLEY, growth=1.5, strains=SEXUAL).replace(
            switching=BOTH_WAYS, strain_locus=0, payoffs=GAME
        ),
        2,
        APART,
    ),
    "payoffs": (
        Plan(N=4, U=0.2, s=0.5, strains=SEXUAL, payoffs=Steps({0: GAME, 1: {}}, 2), **FLIP),
        3,
        None,
    ),
    "payoffs in growing demes": (
        Plan(N=2, U=0, s=0, loci=1, growth=1.2, strains=SEXUAL, payoffs=GAME).replace(
            demes=2, migration=0.3
        ),
        3,
        None,
    ),
}


def interacting(kind, scheme, size, rarity=1, locus=0, **changes):
    plan = plan_of(kind, scheme, size, rarity).replace(**changes)
    if plan.loci > 2 and plan.arguments["recombination"] == "communal":
        strains = {name: own | {"r": 0.6} for name, own in plan.strains.items()}
        plan = plan.replace(strains=strains)
    payoffs = (
        Steps({0: PAYOFFS, 1: {}, 2: {("wild", "wild"): -2}}) if kind != "strains" else PAYOFFS
    )
    return plan.replace(strain_locus=locus % plan.loci, payoffs=payoffs)


def forms(plan):
    return ["window", "list", "table" if len(plan.demes) > 1 else None]


def is_in_table(model, generations):
    population = fm.Population(model, seed=1)
    population.advance(generations)
    form = json.loads(population.__getstate__()["state"])["form"]
    return "strains" in form or form["groups"]["plate"]


@pytest.mark.parametrize("locus", [0, 1, 2])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_without_drift_a_run_is_the_recursion(scheme, locus):
    plan = interacting("everything" if locus == 1 else "strains", scheme, 10**100, locus=locus)
    for form in ("window", "list"):
        with pinned_form(form):
            assert gap_without_drift(plan, 2 if plan.loci > 2 else 3, unit=10**100) < 1e-9, form


@pytest.mark.parametrize("locus", range(4))
@pytest.mark.parametrize("rule", ["communal", "tract(2)", (0.1, 0.5, 0.02)], ids=str)
def test_so_it_is_with_four_loci(rule, locus):
    genome = {"loci": 4, "sites": 1, "s": (0.3, -0.2, 0.5, 0.1), "recombination": rule}
    plan = interacting("strains", "two loci", 10**100, locus=locus, **genome)
    for form in ("window", "list"):
        with pinned_form(form):
            assert gap_without_drift(plan, 2, unit=10**100) < 1e-9, form


@pytest.mark.parametrize("size", [10**400, 10**5000, "inf"], ids=["1e400", "1e5000", "inf"])
@pytest.mark.parametrize("scheme", ["two loci", "sites", "crossover", "communal"])
def test_and_beyond_the_float_range(scheme, size):
    plan = interacting("everything", scheme, size, locus=1)
    assert gap_without_drift(plan, 2, unit=1 if size == "inf" else size) < 1e-9


def test_a_strain_that_needs_exponents_gives_them_to_its_mates():
    unit, strains = 10**280, {"mild": {}, "steep": {"s": 9, "r": 0.5, "cost": 10, "share": 0.5}}
    plan = Plan(N=unit, U=0.1, s=0.1, strains=strains, strain_locus=0)
    with pinned_form("window"):
        assert gap_without_drift(plan, 3, unit=unit) < 1e-9


# What the table serves: the genome, and the strain locus.
IN_TABLE = {
    "one locus": ({"loci": 1, "effects": {-1: 0.5, 2: 0.5}}, 0),
    **{
        f"{name}, {locus}": (genome, locus)
        for name, genome in {
            "two loci": {},
            "double": {"mutation": "double"},
            "sites": {"sites": 2, "epistasis": 0.3},
        }.items()
        for locus in (0, 1)
    },
    **{
        f"{rule}, {locus}": (
            {"loci": 3, "lengths": (1, 2, 0, 1, 2)[2 - locus : 5 - locus], "recombination": rule},
            locus,
        )
        for rule in ("communal", "two_parent", (0.4, 0.1))
        for locus in (0, 1, 2)
    },
}


def in_table(name, size, **changes):
    genome, locus = IN_TABLE[name]
    gains = (0.31415, -0.23026, 0.57721)[: genome.get("loci", 2)]
    return interacting("strains", "two loci", size, locus=locus, s=gains, **genome | changes)


@pytest.mark.parametrize("name", IN_TABLE)
def test_the_table_serves_them(name):
    unit = 10**26
    for changes in ({}, {"growth": 0.7}):
        plan = in_table(name, unit, **changes)
        assert gap_without_drift(plan, 3, unit=unit) < 1e-7  # the rarest classes drift by 3e-9
        assert is_in_table(plan.model(), 3)


def test_a_third_locus_with_mutations_keeps_a_modifier_out_of_the_table():
    unit = 10**26
    founders = {(0, 0, (0, 0, 0)): unit // 2, (0, 1, (1, 0, 1)): unit // 2}
    assert gap_without_drift(in_table("two_parent, 2", unit), 2, founders, unit) < 1e-7


@pytest.mark.parametrize("name", ["one locus", "sites, 0", "communal, 0", "(0.4, 0.1), 2"])
@pytest.mark.parametrize("size", [3000, 10**20])
def test_a_replicate_is_the_same_alone_and_among_others(name, size, monkeypatch):
    plan = in_table(name, size, rarity=3 / size, growth=1.5)
    models = [plan.model(), plan.replace(payoffs=Steps({0: PAYOFFS, 9: {}}, 20)).model()]
    run = {"generations": 60, "record_every": 30, "seed": 1, "threads": 1}
    together = fm.simulate_classes(models, replicates=24, **run).filter(replicate=17)
    assert is_in_table(models[0], 8)
    monkeypatch.setenv("FISHERMULLER_SIMD", "scalar")
    assert together.equals(fm.simulate_classes(models, replicates=range(17, 18), **run))


@pytest.mark.parametrize("goal", [-0.05, 0.1])
def test_a_waiting_time_counts_payoffs(goal):
    strains = {"a": {}, "b": {"cost": -0.02, "share": 0.05}}
    payoffs = {("a", "b"): 2 * goal, ("b", "b"): 2 * goal}
    model = fm.Model(N=1e4, U=1e-5, s=1e-3, strains=strains, payoffs=payoffs)
    run = {"generations": 600, "replicates": 20, "seed": 1}
    rows = fm.simulate(model, record_every=1, **run).filter(pl.col("log_mean_fitness") / goal >= 1)
    first = rows.group_by("replicate", maintain_order=True).first()["generation"]
    assert fm.waiting_times(model, log_mean_fitness=goal, **run)["generation"].equals(first)


def test_payoffs_too_large_for_the_table_are_served():
    payoffs = {(a, b): 50 + GAME.get((a, b), 0) for a in SEXUAL for b in SEXUAL}
    plan = Plan(N=10**26, U=0.2, s=0.5, strains=SEXUAL, payoffs=Steps({0: GAME, 1: payoffs}))
    assert gap_without_drift(plan, 2, unit=10**26) < 1e-7


@pytest.mark.parametrize("locus", [0, 1, 2])
@pytest.mark.parametrize("scheme", ["two loci", "double", "sites", "communal", "crossover"])
def test_the_deme_table_serves_them(scheme, locus):
    plan = interacting("everything", scheme, 10**38, locus=locus)
    with pinned_form("table"):
        assert gap_without_drift(plan, 2, unit=10**38) < 1e-9
        assert is_in_table(plan.model(), 2)


def test_a_lone_strain_has_its_payoff():
    plan = Plan(N=10**26, U=0.2, s=0.5, strains={"only": {}}, payoffs={("only", "only"): 0.3})
    assert gap_without_drift(plan, 3, unit=10**26) < 1e-9


@pytest.mark.parametrize("seed", range(20))
def test_random_models_without_drift(seed):
    rng = random.Random(seed)
    unit = 10 ** rng.choice([120, 320])
    while (
        "strains" not in (plan := random_plan(rng, lambda: rng.randint(1, 9) * unit, 3)).arguments
    ):
        pass
    payoffs = {(a, b): round(rng.uniform(-1, 1), 3) for a in plan.strains for b in plan.strains}
    plan = plan.replace(strain_locus=rng.randrange(plan.loci), payoffs=payoffs)
    if plan.arguments["recombination"] == "communal":
        plan = plan.replace(recombination=0.3)
    if plan.arguments.get("mutation") == "poisson":
        plan = plan.replace(mutation="single")
    assert gap_without_drift(plan, 2, unit=unit) < 1e-9, plan


@pytest.mark.parametrize("name", TINY)
def test_tiny_populations_follow_the_enumerated_chain(name):
    plan, generations, founders = TINY[name]
    for form in [*forms(plan), "clones"]:
        with pinned_form(form):
            assert chain_p_value(plan, generations, 10_000, founders) > ALARM, form


def test_the_chain_tells_the_loci_apart():
    plan, generations, founders = TINY["a modifier at locus 0"]
    other = plan.replace(strain_locus=1)
    assert chain_p_value(plan, generations, 10_000, founders, slow=other) < ALARM


@pytest.mark.parametrize("kind", ["strains", "everything"])
@pytest.mark.parametrize(("size", "rarity"), [(40, 0.2), (10**6, 1e-5), (10**20, 1e-18)])
def test_each_generation_is_drawn_from_the_one_before(kind, size, rarity):
    plan = interacting(kind, "two loci", size, rarity)
    for form in forms(plan):
        with pinned_form(form):
            found = step_p_values(plan, generations=10, replicates=2)
        assert min(found.values()) > ALARM / 10, (form, found)


@pytest.mark.parametrize("form", ["list", "clones"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_so_it_is_where_offspring_are_made_one_by_one(scheme, form):
    with pinned_form(form):
        found = step_p_values(interacting("strains", scheme, 2000, locus=1), 3, replicates=4)
    assert min(found.values()) > ALARM / 10, found


def test_strains_far_apart_interbreed_in_the_list(monkeypatch):
    monkeypatch.setenv("FISHERMULLER_MEMORY_GB", "0.02")
    unit = 10**100
    plan = Plan(N=2 * unit, U=0.1, s=(1e-7, -1e-7), strains=SEXUAL, strain_locus=0)
    founders = {(0, 0, (0, 0)): unit, (0, 1, (10**6, 10**6)): unit}
    assert gap_without_drift(plan, 3, founders, unit) < 1e-6


MATING = Plan(N=4, U=0.1, s=(0.7, -0.5, 0.2), loci=3, strains=MUTATOR, strain_locus=1)
PEDIGREES = {
    "two loci": (TINY["a modifier at locus 1"][0], APART),
    "a map": (MATING.replace(recombination=(0.2, 0.5), payoffs=GAME), None),
    "communal": (MATING.replace(r=0.9, strain_locus=2, effects={-1: 0.5, 2: 0.5}), None),
    "everything": (interacting("everything", "two_parent", 3), None),
}


@pytest.mark.parametrize("name", PEDIGREES)
def test_genealogies_are_those_of_a_pedigree(name):
    (plan, founders), samples = PEDIGREES[name], [(3, 2)]
    expected = twin.from_pedigrees(plan, samples, 1000, founders)
    for form in (None, "clones"):
        with pinned_form(form):
            found = twin.compare(twin.traced(plan, samples, 1000, founders), expected, samples)
        assert len(found) > 1
        assert min(found.values()) > ALARM, (form, found)


@pytest.mark.parametrize("locus", [0, 1, 2])
@pytest.mark.parametrize("rule", ["communal", (0.3, 0.1)], ids=str)
def test_lines_lead_to_the_founders_that_a_neutral_marker_names(rule, locus):
    """The last locus is neutral, so the twin can mark each founder's strain there."""
    unit, count = 10**400, 3000
    strains = {"asexual": {"U": 0.05}, "sexual": {"U": 0.5, "r": 0.9, "cost": 0.3, "share": 0.4}}
    plan = Plan(N=unit, s=(0.8, -0.4, 0), r=0.9 if rule == "communal" else 0, loci=3).replace(
        recombination=rule, strains=strains, switching=BOTH_WAYS, strain_locus=locus, payoffs=GAME
    )
    founders = slow_groups.in_units(plan.founders(), unit)
    marked = {(0, strain, (0, 0, 100 * strain)): n for (_, strain, _), n in founders.items()}
    *_, expected = slow_groups.without_drift(plan, marked, 3, unit)
    ts = fm.genealogy(plan.model(), generations=3, samples=count, seed=1, locus_length=10**5)
    seen = Counter(
        (0, strain, (first, second, last + 100 * lines[-1][0][-1][-1]))
        for (_, strain, (first, second, last)), lines in twin.read(plan, ts, 3, 10**5)
    )
    assert seen.keys() <= expected.keys()
    assert (
        chi_square([seen[kind] for kind in expected], [count * n for n in expected.values()])
        > ALARM
    )


@pytest.mark.parametrize("form", [None, "clones"])
def test_hits_on_step_0_come_at_the_rate_of_the_parent_that_gave_the_locus(form):
    strains = {"wild": {"U": 0}, "mutator": {"U": 0.6, "share": 0.3}}
    plan = Plan(N=10**5, s=0, r=0.8, strains=strains, strain_locus=1)
    founders = slow_groups.in_units(plan.founders(), 10**5)
    *_, expected = slow_groups.without_drift(plan, founders, 3, 10**5)
    with pinned_form(form):
        model, count = plan.model().replace(effects={0: 1}), 2000
        ts = fm.genealogy(model, generations=3, samples=count, seed=1, locus_length=10**5)
    hits, trees = {node: [0, 0] for node in ts.samples()}, [ts.first(), ts.last()]
    for mutation in ts.mutations():
        locus = mutation.metadata["locus"]
        for node in trees[locus].samples(mutation.node):
            hits[node][locus] += 1
    strain_of = {node: plan.strain_names.index(ts.node(node).metadata["strain"]) for node in hits}
    seen = Counter((0, strain_of[node], tuple(own)) for node, own in hits.items())
    assert seen.keys() <= expected.keys()
    assert chi_square([seen[k] for k in expected], [count * n for n in expected.values()]) > ALARM


@pytest.mark.parametrize("form", [None, "list", "clones"])
@pytest.mark.parametrize("loci", [2, 3])
def test_a_run_that_is_saved_on_the_way_is_the_same(form, loci, tmp_path):
    strains = {"wild": {}, "more": {"r": 0.2, "U": 2e-3, "cost": -0.2, "share": 0.3}}
    model = fm.Model(N=3000, U=1e-3, s=0.05, loci=loci, recombination=0.3, strains=strains).replace(
        strain_locus=1, payoffs=fm.Schedule({0: {("more", "more"): -0.5}, 30: {}}, period=37)
    )
    with pinned_form(form):
        whole, parted = fm.Population(model, seed=1), fm.Population(model, seed=1)
        whole.advance(300)
        for generations in (1, 130, 125, 44):
            parted.advance(generations)
            parted.save(tmp_path / "state")
            parted = fm.Population.load(tmp_path / "state")
        assert whole.classes()["strain"].n_unique() == 2
        assert parted.classes().equals(whole.classes())


@pytest.mark.parametrize("number", range(len(modifiers.ROWS)))
def test_the_reference_values(number):
    row = modifiers.ROWS[number]
    checks = [*modifiers.runs_row(row, 200), *modifiers.pairs_row(row, 60)]
    assert len(checks) == len(row) - 2
    assert [check for check in checks if not check[1]] == []


def test_two_strains_with_payoffs_reach_their_equilibrium():
    assert [check for check in modifiers.equilibrium() if not check[1]] == []
