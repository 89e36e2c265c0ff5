"""Genomes of hundreds of loci, which only clones can hold, against the slow twin and references."""

import itertools
import math
from collections import Counter

import numpy as np
import polars as pl
import pytest
from scipy import stats

import fishermuller as fm
from helpers import slow_model
from helpers.plans import plan_of
from helpers.slow_groups import Plan, Steps
from helpers.twin_runs import column_gaps, draw_p_values, populations
from verification import genomes
from verification._goodness import ALARM, chi_square

L = 300
RNG = np.random.default_rng(1)
UNEVEN = RNG.choice([0, 1e-3, 0.02, 0.5], L - 1, p=[0.3, 0.5, 0.19, 0.01]).tolist()
RULES = {
    **{rule: rule for rule in ("communal", "two_parent", "crossover")},
    **{f"tract({k})": f"tract({k})" for k in (1, 70, L - 1)},
    "tight": 0.002,
    "loose": 0.2,
    "free": 0.5,
    "uneven": UNEVEN,
    "chromosomes": fm.genetic_map([1, 0.2, 2], loci=L),
}
each_rule = pytest.mark.parametrize("rule", RULES.values(), ids=RULES)
MIXED = {-2: 0.5, 0: 0.1, 1: 0.3, 3: 0.1}


def offspring(model, initial, replicates=1):
    """The classes of the next generation as rows of an array, and their counts."""
    rows = fm.simulate_classes(
        model, generations=1, replicates=replicates, seed=1, initial=initial
    ).filter(generation=1)
    levels = rows["mutations"].list.to_array(model.loci).to_numpy()
    return np.asfortranarray(levels), rows["count"].to_numpy()


def parentages_at(model, loci):
    """The chance of each way in which some of the loci come from their parents."""
    rule = model.recombination
    if rule == "two_parent":  # the two ways that it leaves out have a chance of 2^-299
        rule = 0.5
    if isinstance(rule, str):
        ways = Counter()
        for way, chance in slow_model.parentages(model).items():
            ways[tuple(way[locus] for locus in loci)] += chance
        return ways
    # An odd number of changes between two loci parts them.
    kept = [1 - 2 * slow_model.at_locus(rule, border) for border in range(L - 1)]
    fractions = [(1 - math.prod(kept[a:b])) / 2 for a, b in itertools.pairwise(loci)]
    ways = itertools.product((0, 1), repeat=len(loci))
    return {way: slow_model.chance_on_map(fractions, way) for way in ways}


@each_rule
def test_a_few_loci_among_many_follow_the_twin(rule):
    watched, gains, lengths = [0, 63, 64, 200, L - 1], (0.3, -0.2, 0.5, 0.1, 0.4), [1, 2, 0, 3, 1]
    few = {(0, 2, 1, 0, 1): 5000, (2, 0, 1, 1, 0): 3000, (1, 1, 0, 2, 2): 2000}

    def spread(values, others):
        whole = np.array(others)
        whole[watched] = values
        return tuple(whole.tolist())

    background = np.arange(L) % 5 - 1
    small = fm.Model(N=1e4, U=0.3, s=gains, r=0.7, loci=5, lengths=lengths, effects={-1: 1})
    model = small.replace(
        loci=L, s=spread(gains, [0.01] * L), lengths=spread(lengths, [0] * L), recombination=rule
    )
    levels, counts = offspring(model, {spread(g, background): n for g, n in few.items()}, 4)
    assert (np.delete(levels - background, watched, axis=1) == 0).all()
    seen = Counter()
    for genotype, count in zip(levels[:, watched].tolist(), counts, strict=True):
        seen[*genotype] += count
    mutated = slow_model.mutate(small, slow_model.select(small, few))
    ways = parentages_at(model, watched).items()
    sexual = [(0.7 * p, slow_model.recombinants([mutated] * L, way)) for way, p in ways]
    expected = slow_model.mixture([(0.3, mutated), *sexual])
    assert seen.keys() <= expected.keys()
    assert chi_square([seen[g] for g in expected], [4e4 * f for f in expected.values()]) > ALARM


@each_rule
def test_every_border_is_crossed_as_often_as_it_should_be(rule):
    size = 20_000
    model = fm.Model(N=size, U=0, s=0, r=1, loci=L, recombination=rule)
    levels, counts = offspring(model, {(0,) * L: size // 2, (1,) * L: size // 2})
    changes = counts @ (levels[:, 1:] != levels[:, :-1])
    if isinstance(rule, str):
        named = {"communal": 1, "two_parent": 0.5, "crossover": 1 / (L - 1)}
        chance = np.full(L - 1, named.get(rule, 2 / L)) / 2  # half of all couples differ
    else:
        chance = np.broadcast_to(rule, L - 1) / 2
    due = stats.binom(size, chance)
    assert min(due.cdf(changes).min(), due.sf(changes - 1).min()) > ALARM / L
    assert abs(counts @ levels - size / 2).max() < 6 * math.sqrt(size / 4)
    if str(rule).startswith("tract"):
        k = int(rule[6:-1])
        assert set(levels.sum(axis=1).tolist()) == {0, k, L - k, L}


@pytest.mark.parametrize("r", [0, 1])
@pytest.mark.parametrize(("mutation", "U"), [("single", 0.9), ("poisson", 0.2), ("poisson", 4)])
def test_hits_fall_on_every_locus_by_its_length_and_effects(mutation, U, r):
    size, lengths = 10_000, np.arange(L) % 4
    tables = [MIXED, {1: 1}, {-1: 0.5, 2: 0.5}] * (L // 3)
    model = fm.Model(
        N=size, U=U, s=0, r=r, loci=L, mutation=mutation, lengths=lengths, effects=tables
    )
    levels, counts = offspring(model.replace(recombination=0.01), None)
    seen, due = [], []
    for first in range(12):  # every twelfth locus is like it
        rate = U * lengths[first] / lengths.sum()
        alone = fm.Model(N=1, U=rate, s=0, loci=1, mutation=mutation, effects=tables[first])
        steps = slow_model.mutate(alone, {(0,): 1.0})
        for locus, ((step,), chance) in itertools.product(range(first, L, 12), steps.items()):
            if step:
                seen.append(counts @ (levels[:, locus] == step))
                due.append(size * chance)
    assert sum(seen) == counts @ (levels != 0).sum(axis=1)
    assert chi_square(seen, due) > ALARM
    if mutation == "single" and not r:
        assert (levels != 0).sum(axis=1).max() == 1


LONG_STEPS = {-1000: 0.3, -1: 0.3, 1: 0.2, 4097: 0.2}
OPTIMUM = {-0.9: -math.inf, -0.45: -0.7, 0.6: 0.4, 1.5: 0.1}
THREE = Plan(N=20, U=0.3, s=(0.3, -0.2, 0.5), r=0.3, loci=3)
PLANS = {
    "up": THREE.replace(recombination=[0.3, 0.05]),
    "down": THREE.replace(effects={-1: 0.7, -9: 0.3}, s=0.01, r=0),
    "long steps": Plan(N=6, U=0.2, s=(3e-5, -2e-5), r=0.3, effects=LONG_STEPS, recombination=[0.4]),
    "poisson": Plan(N=20, U=0.5, s=0.05, loci=1, mutation="poisson", effects={-1: 0.6, 2: 0.4}),
    "mapping": THREE.replace(
        N=6, U=None, s=1e-4, mutation={(0, 0, 0): 0.8, (300, 0, -1): 0.1, (-2, 1, -70): 0.1}
    ),
    "sites": THREE.replace(U=0.8, sites=[1, 40, 6], lengths=[1, 3, 2], recombination=[0.1, 0.4]),
    "landscape": Plan(N=20, U=0.5, r=0.3, sites=4, landscape=[0, -0.2, 0.3, 0.1, 0.4]),
    "lethals": Plan(N=10, U=0.3, s=(0.31415, -0.23026), r=0.3, effects=MIXED, epistasis=OPTIMUM),
    "schedule": plan_of("schedule", "effects", 10).replace(epistasis=None),
    "groups": plan_of("everything", "sites", 6).replace(growth=3),
}


def among_idle_loci(plan, loci, watched):
    """The model in which the plan's loci are the `watched`, and no other ever mutates."""

    def spread(values, other=0):
        given = dict(zip(watched, values, strict=True))
        return tuple(given.get(locus, other) for locus in range(loci))

    def widened(name, value):
        if isinstance(value, Steps):
            return Steps({t: widened(name, v) for t, v in value.values.items()}, value.period)
        if name == "mutation" and isinstance(value, dict):
            return {spread(step): chance for step, chance in value.items()}
        if name == "recombination":
            return spread([*value, 0])[:-1]
        if name in ("s", "sites", "lengths") and isinstance(value, list | tuple):
            return spread(value, 0 if name == "lengths" else 1)
        if isinstance(value, dict):
            return {key: widened(key, inner) for key, inner in value.items()}
        return value

    lengths = {} if "mutation" in plan.arguments and plan.loci > 1 else {"lengths": [1] * plan.loci}
    return Plan(**widened("", lengths | plan.arguments | {"loci": loci})).model()


@pytest.mark.parametrize(
    ("name", "loci"),
    [*((name, 600) for name in PLANS), ("down", 70), ("long steps", 64), ("sites", 64)],
)
def test_long_runs_follow_the_twin_while_levels_spread_and_move(name, loci):
    """The engine measures the levels anew when one leaves their range, and every 64 generations."""
    plan, border = PLANS[name], {64: 1, 70: 64, 600: 256}[loci]  # of a word, or of a block
    watched = sorted([loci - 1, border, border - 1][: plan.loci])
    model = among_idle_loci(plan, loci, watched)
    run = {"generations": 140, "record_every": 1, "seed": 1}
    classes = fm.simulate_classes(model, **run)
    assert not np.delete(classes["mutations"].list.to_array(model.loci), watched, axis=1).any()
    found = populations(plan, classes.with_columns(pl.col("mutations").list.gather(watched)))
    p_values = draw_p_values(plan, found, 140, replicates=1)
    assert min(p_values.values()) > ALARM / 10, p_values

    rows = fm.simulate(model, **run).with_columns(pl.col("lead").list.gather(watched))
    groups = fm.simulate_groups(model, **run).rows_by_key("generation", named=True)
    for t, row in enumerate(rows.iter_rows(named=True)):
        assert max(column_gaps(plan, t, found[0, t], row, groups[t])) < 1e-9, t
        if name not in ("groups", "schedule") and t % 16 < 2:
            law, counts = plan.law(t, 0, 0), {kind[2]: n for kind, n in found[0, t].items()}
            assert row["guess_speed"] == pytest.approx(slow_model.row(law, counts)["guess_speed"])


@pytest.mark.parametrize("number", range(len(genomes.ROWS)))
def test_the_reference_values(number):
    checks = list(genomes.runs_row(genomes.ROWS[number], 300))
    assert len(checks) == 4 and [check for check in checks if not check[1]] == []


@pytest.mark.parametrize("size", [1e3, 1e30])
def test_two_loci_with_a_fraction_are_the_papers_model(size):
    _, passed, detail = genomes.two_loci(size, 300)
    assert passed, detail
